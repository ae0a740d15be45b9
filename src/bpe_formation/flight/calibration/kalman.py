"""One extended Kalman filter for a swarm: the paper's observer, with each drone's errors as states.

A drone's states are its position, and then its row of `Calibration`. Arrays begin with the number
of swarms, since a batch of seeds is filtered at once.

Bearings do not change when a whole swarm is turned or scaled, together with its velocities. A
plain filter comes to believe that it can see those two, since it linearises at a new estimate each
time. So after each update the covariance is carried along with the estimate, as an invariant
filter does. What nothing shows then keeps its first value and its first uncertainty.
"""

from typing import NamedTuple

import numpy as np

from bpe_formation.core.calibration import BIAS, FRAME_YAW, SCALE, YAW
from bpe_formation.core.rows import dot, turned
from bpe_formation.core.units import Bools, Floats, Ints

_GATE = 5.0  # standard deviations, beyond which a measurement is left out


class Rays(NamedTuple):
    """For each arc: its bearing, and its two ends' odometry from the filter's time to its own."""

    bearing: Floats
    variance: Floats  # NaN for an arc that is not seen
    origin: Floats
    moved: Floats  # (swarms, arcs, 2, d): the observer's, and then the neighbour's
    time: Floats  # in s from the filter's


class Fixes(NamedTuple):
    """For each drone: the coordinates that it knows, with NaN for the others."""

    position: Floats
    variance: float
    moved: Floats
    time: Floats


class SwarmFilter:
    """`arcs` and `landmarks` are those of one swarm. `state` is (swarms, n, 2 d + 3)."""

    def __init__(self, arcs: Ints, landmarks: Floats, errors: Floats, spread: Floats) -> None:
        swarms, n, width = errors.shape
        self._d = d = width - 3
        self._arcs, self._landmarks = arcs, landmarks.reshape(-1, d)
        self.state = np.concatenate([np.zeros((swarms, n, d)), errors], axis=2)
        variances = np.concatenate([np.zeros((swarms, n, d)), spread**2], axis=2)
        self.covariance = variances.reshape(swarms, -1, 1) * np.eye(n * (d + width))
        self.learning = np.zeros(swarms, dtype=bool)  # otherwise the errors count as known
        self._is_error = np.tile(np.arange(d + width) >= d, n)

    @property
    def position(self) -> Floats:
        return self.state[..., : self._d]

    @property
    def errors(self) -> Floats:
        return self.state[..., self._d :]

    @property
    def error_covariance(self) -> Floats:
        """A copy."""
        return self.covariance[:, self._is_error][:, :, self._is_error]

    def restart(self, swarm: int, errors: Floats, covariance: Floats, reach: float) -> None:
        """Give one swarm these errors, and positions that are known only to `reach`, in m."""
        self.errors[swarm] = errors
        self.covariance[swarm] = np.diag(reach**2 * ~self._is_error)
        self.covariance[swarm][np.ix_(self._is_error, self._is_error)] = covariance

    def predict(self, moved: Floats, dt: float, variances: Floats) -> None:
        """`moved` is the odometry's change, and `variances` are added to the states'."""
        swarms, n, width = self.state.shape
        shift, slopes = self._displacement(self.errors, moved, np.full((swarms, n), dt))
        self.position[:] += shift
        for _ in range(2):
            rows = self.covariance.reshape(swarms, n, width, -1)
            rows[:, :, : self._d] += slopes @ rows[:, :, self._d :]
            self.covariance = np.ascontiguousarray(self.covariance.swapaxes(1, 2))
        diagonal = np.arange(n * width)
        self.covariance[:, diagonal, diagonal] += variances.reshape(swarms, -1)

    def update(self, rays: Rays, fixes: Fixes | None) -> Bools:
        """Returns the arcs whose bearings were too far from what was expected, and left out."""
        miss, slopes, noise = self._bearing_rows(rays)
        count = miss.shape[1]
        if fixes:
            parts = zip((miss, slopes, noise), self._position_rows(fixes), strict=True)
            miss, slopes, noise = (np.concatenate(pair, axis=1) for pair in parts)
        shared = slopes @ self.covariance
        spread = shared @ slopes.swapaxes(1, 2)
        diagonal = np.arange(miss.shape[1])
        wild = miss**2 > _GATE**2 * (spread[:, diagonal, diagonal] + noise)
        rejected = wild[:, :count].reshape(len(miss), len(self._arcs), -1).any(axis=2)
        wild[:, :count] = np.repeat(rejected, self._d - 1, axis=1)
        used = ~wild & np.isfinite(noise)
        shared *= used[..., None]
        spread *= used[:, None] & used[..., None]
        spread[:, diagonal, diagonal] += np.where(used, noise, 1.0)
        gain = np.linalg.solve(spread, shared).swapaxes(1, 2)
        change = (gain @ np.where(used, miss, 0.0)[..., None]).reshape(self.state.shape)
        self.state += change
        self.covariance -= gain @ shared
        self._carry_covariance(change)
        return rejected

    def _displacement(self, errors: Floats, moved: Floats, time: Floats) -> tuple[Floats, Floats]:
        """The true displacement that goes with an odometry's, and its slopes by the `errors`."""
        flown = turned(moved, errors[..., FRAME_YAW]) * np.exp(errors[..., SCALE, None])
        slopes = np.zeros((*flown.shape, errors.shape[-1]))
        slopes[..., FRAME_YAW], slopes[..., SCALE] = _quarter_turned(flown), flown
        slopes[..., BIAS] = time[..., None, None] * np.eye(self._d)
        slopes[~self.learning] = 0.0
        return flown + errors[..., BIAS] * time[..., None], slopes

    def _bearing_rows(self, rays: Rays) -> tuple[Floats, Floats, Floats]:
        """The innovations, their slopes by the states, and their noise: d - 1 rows for each arc."""
        (swarms, n, width), d, arcs = self.state.shape, self._d, self._arcs
        fixed = np.zeros((swarms, len(self._landmarks), width))
        fixed[..., :d] = self._landmarks
        ends, moves = np.concatenate([self.state, fixed], axis=1)[:, arcs], (arcs < n)[..., None]
        shift, by_errors = self._displacement(
            ends[..., d:], rays.moved * moves, rays.time[..., None] * moves[..., 0]
        )
        places, own = ends[..., :d] + shift, ends[:, :, 0, d:]
        offset = places[:, :, 1] - places[:, :, 0] - rays.origin
        distance = np.maximum(np.sqrt(dot(offset, offset)), 1e-9)
        expected = offset / distance[..., None]
        across = _axes_across(expected)
        seen = turned(rays.bearing, own[..., FRAME_YAW] - own[..., YAW])
        miss = (across @ seen[..., None])[..., 0]
        # The angle and not its sine, so that a bearing from behind is not taken for a good one.
        sine = np.sqrt(dot(miss, miss))
        miss *= (np.arctan2(sine, dot(seen, expected)) / np.maximum(sine, 1e-12))[..., None]

        by_offset = (across / distance[..., None, None])[:, :, None] * np.array([[[-1]], [[1]]])
        by_ends = np.concatenate([by_offset, by_offset @ by_errors], axis=-1)
        turning = (across @ _quarter_turned(expected)[..., None])[..., 0]
        turning[~self.learning] = 0.0
        by_ends[:, :, 0, :, d + YAW] += turning
        by_ends[:, :, 0, :, d + FRAME_YAW] -= turning
        slopes = np.zeros((swarms, len(arcs), n + 1, d - 1, width))
        slopes[:, np.arange(len(arcs))[:, None], np.minimum(arcs, n)] = by_ends
        slopes = slopes[:, :, :n].swapaxes(2, 3).reshape(swarms, -1, n * width)
        noise = rays.variance[..., None] + self._curvature(
            offset / distance[..., None] ** 2, across / distance[..., None, None]
        )
        return miss.reshape(swarms, -1), slopes, noise.reshape(swarms, -1)

    def _curvature(self, along: Floats, across: Floats) -> Floats:
        """The variance that linearising adds, which matters while the ranges are still unknown."""
        (swarms, n, width), d = self.state.shape, self._d
        blocks = np.zeros((swarms, n + 1, n + 1, d, d))
        whole = self.covariance.reshape(swarms, n, width, n, width)
        blocks[:, :n, :n] = whole[:, :, :d, :, :d].swapaxes(2, 3)
        i, j = np.minimum(self._arcs, n).T
        offset = blocks[:, i, i] + blocks[:, j, j] - blocks[:, i, j] - blocks[:, j, i]
        ranging = dot(along, (offset @ along[..., None])[..., 0])
        return ranging[..., None] * dot(across @ offset, across)

    def _position_rows(self, fixes: Fixes) -> tuple[Floats, Floats, Floats]:
        """As `_bearing_rows`, for each coordinate that some drone knows."""
        (swarms, n, width), d = self.state.shape, self._d
        shift, by_errors = self._displacement(self.errors, fixes.moved, fixes.time)
        drone, axis = np.nonzero(np.isfinite(fixes.position).any(axis=0))
        miss = (fixes.position - self.position - shift)[:, drone, axis]
        slopes, rows = np.zeros((swarms, len(drone), n, width)), np.arange(len(drone))
        slopes[:, rows, drone, axis], slopes[:, rows, drone, d:] = 1.0, by_errors[:, drone, axis]
        noise = np.where(np.isfinite(miss), fixes.variance, np.nan)
        return miss, slopes.reshape(swarms, len(drone), n * width), noise

    def _carry_covariance(self, change: Floats) -> None:
        """So that it stays as wide along a turn, and a scaling, of the swarm as it now stands."""
        (swarms, n, width), d = self.state.shape, self._d
        moved = np.zeros((swarms, n, width, 3))
        for vectors in (slice(d), slice(d + 3, None)):
            part = change[..., vectors]
            moved[:, :, vectors, :2] = np.stack([_quarter_turned(part), part], axis=-1)
        # A swarm that does not turn also looks the same if it is turned against its cameras.
        moved[:, :, :d, 2] = -moved[:, :, :d, 0]
        moved = moved.reshape(swarms, -1, 3) * self.learning[:, None, None]
        for _ in range(2):
            rows = self.covariance.reshape(swarms, n, width, -1)
            means = rows[:, :, [d + FRAME_YAW, d + SCALE, d + YAW]].mean(axis=1)
            self.covariance = (self.covariance + moved @ means).swapaxes(1, 2)
        self.covariance = (self.covariance + self.covariance.swapaxes(1, 2)) / 2


def _quarter_turned(vectors: Floats) -> Floats:
    """Their rate of change under a turn about z."""
    result = np.zeros_like(vectors)
    result[..., 0], result[..., 1] = -vectors[..., 1], vectors[..., 0]
    return result


def _axes_across(directions: Floats) -> Floats:
    """(..., d - 1, d): unit vectors across each direction, from a Householder reflection."""
    normal = directions.copy()
    normal[..., -1] += np.where(directions[..., -1] < -0.5, -1.0, 1.0)
    scaled = 2 * normal / dot(normal, normal)[..., None]
    return np.eye(directions.shape[-1])[:-1] - scaled[..., :-1, None] * normal[..., None, :]
