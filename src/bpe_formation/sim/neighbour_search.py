"""Finding the agents that are near some points or lines. An agent at NaN is near nothing."""

from collections.abc import Callable
from itertools import chain

import numpy as np

from bpe_formation.core.rows import by_axis, dot, norm, pick
from bpe_formation.core.snapshot import ShapeSnapshot
from bpe_formation.core.units import Floats, Ints

SMALL = 100  # agents, up to which it is quickest to compare all
_SKIN = 0.5  # times the usual distance to the nearest agent
_LINES = 2000  # that are searched at once

Pairs = tuple[Ints, Ints]


class NeighbourList:
    """Keeps what a search has found for as long as the swarm keeps its shape: Verlet's list.

    `search(position, skin)` finds all pairs within their reach plus `skin`. `reach` is the longest
    of those, in m. A formation mostly turns and scales as a whole, which needs no new search.
    """

    def __init__(self, search: Callable[[Floats, float], Pairs], reach: float, agents: int) -> None:
        self._search, self._reach, self._small = search, reach, agents <= SMALL
        self._snapshot: ShapeSnapshot | None = None

    def pairs(self, position: Floats) -> Pairs:
        """All that are within their reach, and perhaps more."""
        if self._small or not np.isfinite(position.sum()):
            return self._search(position, 0.0)
        if not self._still_holds(position):
            from scipy.spatial import cKDTree

            some = position[:: len(position) // SMALL]
            self._skin = _SKIN * np.median(cKDTree(position).query(some, k=[2])[0])
            self._snapshot, self._rotation = ShapeSnapshot(position.T), np.eye(position.shape[1])
            self._pairs = self._search(position, self._skin)
        return self._pairs

    def _still_holds(self, position: Floats) -> bool:
        if self._snapshot is None:
            return False
        self._rotation, scale, stray = self._snapshot.fitted(position.T, self._rotation)
        return 2 * stray + max(1 - scale, 0.0) * self._reach < scale * self._skin


def near_points(
    position: Floats, owners: Ints, centres: Floats, reach: Floats, copies: int
) -> Pairs:
    """Every (row of `centres`, agent) that are within that row's `reach`, in rising order.

    In a batch of `copies`, only the agents of the same copy as the row's owner count.
    """
    n = len(position) // copies
    if copies == 1 and n > SMALL:
        return _near_points_by_tree(position, centres, reach)
    copy = owners // n
    offsets = position.T.reshape(-1, copies, n).take(copy, axis=1)
    offsets -= centres.T[:, :, None]
    rows, agents = np.nonzero(norm(offsets.transpose(1, 2, 0)) <= reach[:, None])
    return rows, agents + n * copy[rows]


def _near_points_by_tree(position: Floats, centres: Floats, reach: Floats) -> Pairs:
    from scipy.spatial import cKDTree

    there, rows = (np.flatnonzero(np.isfinite(p).all(axis=1)) for p in (position, centres))
    tree = cKDTree(position[there])
    found = tree.query_ball_point(centres[rows], reach[rows], return_sorted=True)
    rows = np.repeat(rows, [len(agents) for agents in found])
    return rows, there[np.fromiter(chain.from_iterable(found), int, len(rows))]


def near_lines(position: Floats, begin: Floats, line: Floats, reach: float) -> Pairs:
    """Every (row, agent) for which the agent is within `reach` of the way from `begin` by `line`.

    A line may cross the whole swarm, so it is followed down a tree of ever smaller bounding balls.
    """
    there = np.flatnonzero(np.isfinite(position).all(axis=1))
    found = [(there[:0], there[:0])]
    if not len(there):
        return found[0]
    levels, leaves = _bounding_balls(position[there])
    squared = np.maximum(dot(line, line), 1e-300)
    for first in range(0, len(begin), _LINES):
        rows = np.arange(first, min(first + _LINES, len(begin)))
        balls = np.zeros_like(rows)
        for centres, radii in levels:
            rows, balls = np.tile(rows, 2), np.concatenate([2 * balls, 2 * balls + 1])
            offset, way = pick(centres, balls) - pick(begin, rows), pick(line, rows)
            offset -= way * np.clip(dot(offset, way) / squared[rows], 0, 1)[:, None]
            near = np.flatnonzero(norm(offset) <= radii[balls] + reach)
            rows, balls = rows[near], balls[near]
        real = leaves[balls] < len(there)
        found.append((rows[real], there[leaves[balls[real]]]))
    rows, agents = np.concatenate(found, axis=1)
    return rows, agents


def _bounding_balls(points: Floats) -> tuple[list[tuple[Floats, Floats]], Ints]:
    """The centres and radii around the halves of `points`, their halves, and so on.

    Also the point in each of the last balls. Those from len(points) on are only padding.
    """
    groups, levels = np.arange(max(1 << (len(points) - 1).bit_length(), 2))[None], []
    members = points.T.take(groups, axis=1, mode="wrap")
    extent = np.ptp(members, axis=2)
    while half := groups.shape[1] // 2:
        widest = members[extent.argmax(axis=0), np.arange(len(groups))]
        groups = np.take_along_axis(groups, widest.argpartition(half), axis=1).reshape(-1, half)
        members = points.T.take(groups, axis=1, mode="wrap")
        low, high = members.min(axis=2), members.max(axis=2)
        extent = high - low
        levels.append((by_axis((low + high).T / 2), norm(extent.T) / 2))
    return levels, groups[:, 0]
