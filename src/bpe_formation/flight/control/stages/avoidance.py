"""Keeping a distance. Each of two agents answers for half of the gap between them.

Two rules bound the command along the direction of each thing that is near. The early one is gentle
and allows for lag, latency and a thing that moves away. The last one assumes an ideal vehicle and
can always be met, which is what the guarantee in docs/safety.md rests on.
"""

import numpy as np

from bpe_formation.core.units import NEVER, SECOND, Bools, Floats, Ints

from ..bearing_buffer import given_up
from ..obstacle_tracker import ObstacleTracker

EARLY_MARGIN, _LAST_MARGIN = 1.1, 1.01  # times the safety distance
_EARLY_RATE = 3.0  # 1/s
_PROJECTIONS = 8
_LINGER = SECOND // 4  # of the state, which would otherwise change at every step


class Avoidance:
    """`distance` is 0 for an agent that does not avoid. `braking` is its limit in m/s^2."""

    def __init__(
        self,
        tracker: ObstacleTracker,
        distance: Floats,
        braking: Floats,
        timeout: Ints,
        *,
        double_integrator: bool,
    ) -> None:
        self.tracker = tracker
        self._agents = distance > 0
        self._distance, self._braking = distance[:, None], braking[:, None]
        self._timeout = timeout
        self._double = double_integrator
        self._flown = False
        self._changed = np.full(len(distance), NEVER)

    def stale(self, now: int) -> Bools:
        return self._agents & (now - self.tracker.stamps > self._timeout)

    def missed(self, now: int, go: int) -> Bools:
        """Stale, where a first scan cannot be still on its way."""
        return self.stale(now) & (now - go > self._timeout)

    def blind(self, now: int, go: int) -> Bools:
        return self._agents & given_up(now, go, self.tracker.stamps, self._timeout)

    def active(self, now: int) -> Bools:
        return now - self._changed <= _LINGER

    def apply(
        self, now: int, dt: float, command: Floats, velocity: Floats, lag: Floats, *, flying: bool
    ) -> Floats:
        near = self.tracker
        near.forget(np.flatnonzero(self.stale(now)))
        normals = near.direction * near.squash[:, None]
        toward = _along(normals, velocity)
        age = np.clip(now - near.stamps, 0, None)[:, None] / SECOND
        distance = near.distance + (near.retreat - toward) * age

        retreat = np.maximum(near.retreat, 0.0)
        closing = toward - retreat
        room = (distance - EARLY_MARGIN * self._distance) / 2
        # Before its first flight nothing sets an agent in motion.
        self._flown |= flying
        if not self._flown:
            room = np.maximum(room, 0.0)
        room -= lag[:, None] * closing + np.maximum(closing, 0.0) ** 2 / (2 * self._braking)
        rate = min(_EARLY_RATE, 0.25 / dt)
        if self._double:
            # As sharply as the vehicle can follow, so that a push from afar is left alone.
            quick = np.maximum(rate, 0.25 / np.maximum(dt, lag / 2))[:, None]
            bounds = quick * (rate * room - closing) - rate * closing
        else:
            bounds = np.maximum(retreat + rate * room, -np.inf if self._flown else 0.0)
        safe = _projected(command, normals, bounds)

        # These gains put the sampled gap's poles at 1/2. `stop` alone meets every bound.
        stop = -0.875 / dt * velocity * self._double
        gain = 0.25 / dt**2 if self._double else 0.5 / dt
        bounds = gain * np.maximum(distance - _LAST_MARGIN * self._distance, 0.0) / 2
        if (beyond := (_along(normals, safe - stop) > bounds).any(axis=1)).any():
            normals, bounds = normals[beyond], bounds[beyond]
            rest = _projected((safe - stop)[beyond], normals, bounds)
            # The slack keeps rounding from stopping an agent that slides along a bound of 0.
            share = (bounds + 1e-9) / np.maximum(_along(normals, rest), bounds + 1e-9)
            safe[beyond] = stop[beyond] + rest * share.min(axis=1, keepdims=True)
        self._changed[(safe != command).any(axis=1)] = now
        return safe


def _along(normals: Floats, vectors: Floats) -> Floats:
    return np.einsum("nkd,nd->nk", normals, vectors)


def _projected(vectors: Floats, normals: Floats, bounds: Floats) -> Floats:
    """Toward normals . vector <= bounds, the worst first. For one bound it is the nearest point."""
    vectors = vectors.copy()
    rows = np.arange(len(vectors))
    for _ in range(_PROJECTIONS):
        excess = _along(normals[rows], vectors[rows]) - bounds[rows]
        broken = excess.max(axis=1) > 1e-12
        if not broken.any():
            break
        rows, excess = rows[broken], excess[broken]
        normal = normals[rows, excess.argmax(axis=1)]
        vectors[rows] -= normal * (excess.max(axis=1) / (normal**2).sum(axis=1))[:, None]
    return vectors
