"""Following the smallest distance between any two agents, exactly, from step to step.

Positions are (d, n, copies) here. `look` also says which copies may have come within a limit
since the last step, so that few are searched for a collision.
"""

import math

import numpy as np

from bpe_formation.core.rows import between, some, squares
from bpe_formation.core.snapshot import Fit, ShapeSnapshot
from bpe_formation.core.units import Bools, Floats

from .metrics import Approach, closest_listed

ALL_PAIRS_UP_TO = 100  # agents
_LISTED = 14  # neighbours an agent; more than can be equally near in space
_ROUNDING = 1 + 1e-9


class AllPairs:
    def __init__(self, n: int, copies: int) -> None:
        self._first, self._second = np.triu_indices(n, 1)
        self._least = np.full(copies, np.inf)  # squared
        self._pair = np.zeros(copies, dtype=np.int64)

    def closest(self, copy: int) -> Approach:
        k = self._pair[copy]
        return Approach(math.sqrt(self._least[copy]), int(self._first[k]), int(self._second[k]))

    def look(self, before: Floats, after: Floats, limit: float) -> Bools:
        offsets = after.take(self._second, axis=1, mode="clip")
        offsets -= after.take(self._first, axis=1, mode="clip")
        distances = squares(offsets)
        gap = distances.min(axis=0)
        if some(closer := gap < self._least):
            self._least[closer], self._pair[closer] = gap[closer], distances[:, closer].argmin(0)
        moves = after - before
        longest = math.sqrt(len(moves)) * abs(moves).max()
        if not some(near := ~(gap > ((limit + 2 * longest) * _ROUNDING) ** 2)):
            return near
        moves -= moves.sum(axis=1, keepdims=True) / moves.shape[1]
        return np.sqrt(gap) < (limit + 2 * np.sqrt(squares(moves).max(axis=0))) * _ROUNDING


class NearPairs:
    """For one large swarm: only pairs that were near in a snapshot, while no other can be.

    A formation mostly turns and scales as a whole, which brings no new pair close, so a snapshot
    lasts long however fast the agents fly.
    """

    def __init__(self) -> None:
        self._closest = Approach(math.inf, 0, 1)
        self._fit: Fit | None = None

    def closest(self, copy: int) -> Approach:
        return self._closest

    def look(self, before: Floats, after: Floats, limit: float) -> Bools:
        before, after = before[..., 0], after[..., 0]
        earlier = self._fit
        fit = earlier and self._snapshot.fitted(after, earlier.rotation)
        if not (earlier and fit) or self._needed(earlier, fit, limit) >= self._covered:
            fit = self._take_snapshot(after)
            earlier = self._snapshot.fitted(before, fit.rotation)
        self._fit = fit
        count = np.searchsorted(self._distances, self._needed(fit, fit, 0.0), side="right")
        if count:
            first, second = self._pairs[:, :count]
            distances = squares(between(after.T, first, second).T)
            k = distances.argmin()
            pair = Approach(math.sqrt(distances[k]), int(first[k]), int(second[k]))
            self._closest = min(self._closest, pair)
        return np.array([self._may_touch(before, after, _reach(earlier, fit, limit), limit)])

    def _needed(self, earlier: Fit, fit: Fit, limit: float) -> float:
        return max(_reach(fit, fit, self._closest.distance), _reach(earlier, fit, limit))

    def _may_touch(self, before: Floats, after: Floats, reach: float, limit: float) -> bool:
        if reach >= self._covered:
            return True
        first, second = self._pairs[:, : np.searchsorted(self._distances, reach, side="right")]
        if not len(first):
            return False
        begin, end = (between(p.T, first, second).T for p in (before, after))
        return bool((np.sqrt(squares(end)) - np.sqrt(squares(end - begin)) < limit).any())

    def _take_snapshot(self, position: Floats) -> Fit:
        from scipy.spatial import cKDTree

        tree = cKDTree(position.T, balanced_tree=False)
        distances, nearest = tree.query(position.T, k=_LISTED + 1)
        agents = np.arange(len(nearest))[:, None]
        # Every pair that is nearer than this is listed, at both of its ends.
        self._covered = float(distances[:, -1].min())
        listed = (distances <= self._covered) & (nearest > agents)
        order = np.argsort(distances[listed], kind="stable")
        self._distances = distances[listed][order]
        self._pairs = np.array([np.nonzero(listed)[0], nearest[listed]]).take(order, axis=1)
        self._closest = min(self._closest, closest_listed(distances, nearest))
        self._snapshot = ShapeSnapshot(position)
        return Fit(np.eye(len(position)), 1.0, 0.0)


def _reach(begin: Fit, end: Fit, distance: float) -> float:
    """How far apart in the snapshot two agents can be that come within `distance` on the way."""
    change = float(np.linalg.norm(end.scale * end.rotation - begin.scale * begin.rotation))
    least_scale = min(begin.scale, end.scale) - change / 2
    if least_scale <= 0:
        return math.inf
    return (distance + 2 * max(begin.stray, end.stray)) / least_scale * _ROUNDING
