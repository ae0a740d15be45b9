"""Which of a look's detections, which carry no names, is which neighbour.

Everything in view is tracked, so that a false detection is known by not coming again, and another
drone by having been seen beside the neighbour. Each neighbour then gets the track that the
reference and its last sighting predict, unless another would do almost as well.

Distances are those between unit vectors, which are about their angles in rad. Arrays are
(agents, neighbours, tracks), padded where an agent has fewer.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bpe_formation.core.rows import turned
from bpe_formation.core.smooth import low_pass_share
from bpe_formation.core.units import NEVER, SECOND, Bools, Floats, Ints
from bpe_formation.scenario.agents import known_calibration, values_of_key
from bpe_formation.scenario.model import Scenario

from .direction_tracker import CONFIRMED, DirectionTracker, distances, normalised

GATE_DEG = 25.0  # from its desired bearing, within which a neighbour is first looked for
_NOISE_DEG, _LEAST_NOISE_DEG = 1.0, 0.5  # if the agent is told none, and at the least
_CLEARLY = 2.0  # times nearer than any other
_USUAL = 1.5  # times a neighbour's last misfit
_DRIFT = 1.0  # rad/s at which a bearing's error may change
_MEMORY = 0.5  # s over which errors are averaged
_ESTABLISHED = 8  # detections, after which a track may take a name from another
_RIVAL_MISSES = 3  # looks for which a track that is not seen still casts doubt
_MOST_DETECTIONS = 32  # of one look. Those furthest from any neighbour are left out


class Matches(NamedTuple):
    """`arcs` and `doubtful` count the agents' arcs from 0, in rising order."""

    arcs: Ints
    bearings: Floats  # the detections themselves, not filtered
    doubtful: Ints  # left out, though something was seen that could be their neighbour


def resolution(noise: Floats) -> Floats:
    """The angle within which two directions are taken for the same. Both are in rad."""
    return np.radians(1.5) + 3 * noise


def assumed_noise(scenario: Scenario, agents: Sequence[int]) -> Floats:
    """Of each agent's sensor, in rad, until its detections show more."""
    told = values_of_key([scenario.control_of(k) for k in agents], "bearing_noise_deg", _NOISE_DEG)
    return np.radians(np.maximum(told, _LEAST_NOISE_DEG))


class Association:
    """For `agents`, in rising order, whose sensors look at the same moments."""

    def __init__(
        self, scenario: Scenario, agents: Sequence[int], gate_deg: float = GATE_DEG
    ) -> None:
        n, d = len(agents), scenario.dimension
        degrees = np.bincount(scenario.graph.arcs[:, 0], minlength=scenario.graph.n)[list(agents)]
        self._real = np.arange(max(degrees.max(), 1)) < degrees[:, None]
        self._rows = np.arange(n)[:, None]
        self._yaw = np.repeat(known_calibration(scenario, agents).bearing_yaw, degrees)
        self._gate = 2 * np.sin(np.radians(gate_deg) / 2)
        self._tracks, self._stamp = DirectionTracker(assumed_noise(scenario, agents), d), NEVER
        # Each track's recent mean distance from each desired bearing, which is its misfit.
        self._means = np.zeros((*self._real.shape, 1))
        self._other = np.zeros(self._means.shape, dtype=bool)  # known not to be that neighbour
        # Of each neighbour's last sighting: its bearing less the desired one, and its misfit.
        self._error, self._misfit = np.zeros((*self._real.shape, d)), np.zeros(self._real.shape)
        self._sighted = np.full(self._real.shape, NEVER)

    def match(
        self,
        stamp: int,
        desired: Floats,
        owners: Ints,
        directions: Floats,
        in_view: Callable[[Floats], Bools] | None = None,
    ) -> Matches:
        """Take one look of every agent, also if it shows nothing. Stamps rise.

        Args:
            stamp: When it was taken, in ns.
            desired: (arcs, d): each neighbour's offset from its agent in the reference, then.
            owners: Which of `agents`, counted from 0 and in rising order, saw each direction.
            directions: (detections, d) unit vectors in the world frame.
            in_view: Says which of (arcs, d) directions the sensors cover. By default all.
        """
        dt, self._stamp = min(stamp - self._stamp, 10 * SECOND) / SECOND, stamp
        reference = np.zeros_like(self._error)
        reference[self._real] = normalised(turned(desired, self._yaw))
        expected, covered = normalised(reference + self._error), self._real.copy()
        if in_view:
            covered[self._real] = in_view(expected[self._real])
        before = self._tracks.update(dt, *self._padded(owners, directions, expected))
        self._resolution = resolution(np.sqrt(self._tracks.variance))[..., None]
        misfit = self._follow(dt, before, reference)
        distance = distances(expected, self._tracks.direction)
        candidates, rivals = self._candidates(misfit, distance, covered)
        track, matched, doubtful = self._choose(candidates, rivals, misfit, distance, expected)
        self._remember(dt, track, matched, misfit, reference)
        bearings = self._tracks.detection[self._rows, track][matched]
        arcs, doubts = np.flatnonzero(matched[self._real]), np.flatnonzero(doubtful[self._real])
        return Matches(arcs, bearings, doubts)

    def _padded(self, owners: Ints, directions: Floats, expected: Floats) -> tuple[Floats, Bools]:
        counts = np.bincount(owners, minlength=len(expected))
        if counts.max() > _MOST_DETECTIONS:
            apart = distances(directions[:, None], expected[owners])[:, 0]
            order = np.lexsort((np.where(self._real[owners], apart, np.inf).min(axis=1), owners))
            rank = np.arange(len(owners)) - np.searchsorted(owners, owners)
            directions = directions[np.sort(order[rank < _MOST_DETECTIONS])]
        present = np.arange(np.clip(counts.max(), 1, _MOST_DETECTIONS)) < counts[:, None]
        padded = np.zeros((*present.shape, expected.shape[2]))
        padded[present] = directions
        return padded, present

    def _follow(self, dt: float, before: Ints, reference: Floats) -> Floats:
        """Follow the tracks to their new columns, and return their misfits."""
        tracks, columns = self._tracks, before[:, None]
        self._other = np.take_along_axis(self._other, columns, axis=2) & (columns >= 0)
        means = np.take_along_axis(self._means, columns, axis=2)
        share = np.maximum(1 / np.maximum(tracks.hits, 1), low_pass_share(dt, _MEMORY))
        share = (share * (tracks.misses == 0))[:, None]
        self._means = (1 - share) * means + share * distances(reference, tracks.direction)
        return self._blurred(self._means)

    def _blurred(self, distance: Floats) -> Floats:
        """So that noise alone makes nothing clearly nearer than something else."""
        return np.sqrt(distance**2 + self._resolution**2 / 4)

    def _candidates(self, misfit: Floats, distance: Floats, covered: Bools) -> tuple[Bools, Bools]:
        """The tracks that may be given each neighbour's name, and those that cast doubt."""
        tracks, last = self._tracks, self._misfit[..., None]
        hits, misses = tracks.hits[:, None], tracks.misses[:, None]
        unseen = (self._stamp - self._sighted[..., None]) / SECOND
        possible = ~self._other & (distance < self._resolution + _DRIFT * unseen)
        predicted, usual = distance < self._resolution, misfit < _USUAL * last
        # A poor fit waits, since the neighbour itself may only have been missed so far.
        gate = np.where(hits >= _ESTABLISHED, self._gate, self._gate / 2)
        placed = (misfit < gate) & (covered[..., None] | predicted)
        # Tracks can change places, and a first match can be wrong, so `_other` is not final.
        better = _CLEARLY * misfit < last
        fitting = (possible & (placed | usual)) | (predicted & usual)
        fitting |= better & (hits >= _ESTABLISHED)
        # A track that has lost its object may pick up a false detection, but not where it led.
        steady = (misses == 0) & (tracks.surprise[:, None] < _USUAL * self._resolution)
        confirmed = (hits >= CONFIRMED) & self._real[..., None]
        rivals = (possible | fitting | better) & (hits >= CONFIRMED - 1) & (misses <= _RIVAL_MISSES)
        return fitting & confirmed & steady, rivals

    def _choose(
        self, candidates: Bools, rivals: Bools, misfit: Floats, distance: Floats, expected: Floats
    ) -> tuple[Ints, Bools, Bools]:
        """Each neighbour's track, whether that is a match, and whether it is in doubt."""
        tracks, cost = self._tracks, self._blurred(distance)
        present = ((tracks.hits >= CONFIRMED) & (tracks.misses == 0))[:, None]
        # Neighbours in one line may share a track, since the nearer hides the other.
        apart = distances(expected, expected) >= self._resolution
        track, matched = np.zeros(self._real.shape, dtype=np.int64), np.zeros_like(self._real)
        while True:
            best = np.where(rivals & present, misfit, np.inf).min(axis=2, keepdims=True)
            in_the_running = misfit <= _CLEARLY * best
            costs = np.where(candidates & in_the_running, cost, np.inf)
            first, least = costs.argmin(axis=2), costs.min(axis=2)
            elsewhere = rivals & in_the_running & (self._from(first) >= self._resolution)
            clear = ~matched & (_CLEARLY * least < np.where(elsewhere, cost, np.inf).min(axis=2))
            contested = apart & clear[:, None] & (first[..., None] == first[:, None])
            won = clear & (_CLEARLY * least < np.where(contested, least[:, None], np.inf).min(2))
            track, matched = np.where(won, first, track), matched | won
            doubtful = ~matched & candidates.any(axis=2)
            if not (won.any() and doubtful.any()):
                return track, matched, doubtful
            # A track that is taken is no choice for the others, which may settle their doubt.
            taken = apart @ (won[..., None] & (first[..., None] == np.arange(cost.shape[2])))
            candidates, rivals = candidates & ~taken, rivals & ~taken

    def _from(self, track: Ints) -> Floats:
        """How far every track is from each neighbour's."""
        directions = self._tracks.direction
        return distances(directions[self._rows, track], directions)

    def _remember(
        self, dt: float, track: Ints, matched: Bools, misfit: Floats, reference: Floats
    ) -> None:
        tracks, own, apart = self._tracks, track[..., None], self._from(track)
        beside = matched[..., None] & (tracks.misses == 0)[:, None]
        established = (tracks.hits[self._rows, track] >= _ESTABLISHED)[..., None]
        # Of two tracks that meet, either may be the neighbour when they part.
        met = matched[..., None] & (apart < self._resolution)
        self._other = (self._other | (beside & established)) & ~met
        self._means = np.where(met, np.take_along_axis(self._means, own, 2), self._means)
        self._misfit = np.where(matched, np.take_along_axis(misfit, own, 2)[..., 0], self._misfit)
        # Near another track the error changes slowly, or a crossing could carry it off.
        near = (apart < 2 * self._resolution) & (tracks.hits >= CONFIRMED)[:, None]
        alone = matched & ((near.sum(axis=2) == 1) | (self._sighted == NEVER))
        share = np.where(alone, 1.0, matched * low_pass_share(dt, _MEMORY))[..., None]
        self._error += share * (tracks.direction[self._rows, track] - reference - self._error)
        self._sighted[alone] = self._stamp
