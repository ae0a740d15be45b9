"""The shape error, and how close agents come."""

import math
from typing import NamedTuple

import numpy as np

from bpe_formation.core.bearings import lengths
from bpe_formation.core.health import State
from bpe_formation.core.rows import some
from bpe_formation.core.units import Bools, Floats, Ints

_ALL_PAIRS_UP_TO = 40  # agents; beyond that a tree is faster

_MOST_PAIRS = 4_000_000
_LANDING = 5.0  # s between the first and the last touchdown of one landing, at most


class Approach(NamedTuple):
    distance: float
    first: int
    second: int
    fraction: float = 1.0  # of the way from the previous positions to these


def shape_deviation(position: Floats, desired: Floats) -> Floats:
    """Each agent's |p - p*| with the swarm's mean error taken off: (..., n, d) gives (..., n)."""
    error = position - desired
    return lengths(error - error.mean(axis=-2, keepdims=True))


def shape_error(position: Floats, desired: Floats, counted: Bools | None = None) -> Floats:
    """The RMS over agents of `shape_deviation`, or over the (..., n) that are `counted`."""
    if counted is None or counted.all():
        return np.sqrt(np.mean(shape_deviation(position, desired) ** 2, axis=-1))
    return np.sqrt((position - desired).var(axis=-2, where=counted[..., None]).sum(axis=-1))


def counted_agents(landed: Bools, last_aloft: Floats) -> Bools:
    """(..., n): those that fly or, once fewer than two do, those that land together.

    `last_aloft` is when each was last in the air, in s, and -inf if it never was.
    """
    together = last_aloft >= last_aloft.max(axis=-1, keepdims=True) - _LANDING
    return ~landed | (together & ((~landed).sum(axis=-1, keepdims=True) < 2))


class Counted:
    """Follows `counted_agents` through a flight of one swarm, or of its `copies`."""

    def __init__(self, n: int, copies: int = 1) -> None:
        self.agents: Bools | None = None  # (copies, n), or None while none has been on the floor
        self.all_landed = False
        self._last_aloft = np.full((copies, n), -np.inf)

    def look(self, t: float, states: Ints) -> None:
        if self.agents is not None or some(states == int(State.LANDED)):
            landed = (states == State.LANDED).reshape(self._last_aloft.shape)
            self._last_aloft[~landed] = t
            self.agents, self.all_landed = counted_agents(landed, self._last_aloft), landed.all()

    def rows(self, copy: int = 0) -> Bools | slice:
        return slice(None) if self.agents is None else self.agents[copy]


def rms_errors(position: Floats, desired: Floats) -> tuple[float, float]:
    """One frame's `shape_error`, and the same with the mean left in."""
    error = np.subtract(position.T, desired.T, order="C")
    n = error.shape[1]
    whole = np.square(error).sum()
    error -= error.sum(axis=1, keepdims=True) / n
    return math.sqrt(np.square(error, out=error).sum() / n), math.sqrt(whole / n)


def closest_pair(position: Floats) -> Approach:
    if len(position) <= _ALL_PAIRS_UP_TO:
        distance = lengths(position[:, None] - position)
        np.fill_diagonal(distance, np.inf)
        i, j = divmod(int(distance.argmin()), len(position))
        return Approach(float(distance[i, j]), i, j)
    from scipy.spatial import cKDTree

    return closest_listed(*cKDTree(position).query(position, k=2))


def closest_listed(distance: Floats, nearest: Ints) -> Approach:
    """From a tree's answer to which agents are nearest to each."""
    i = int(distance[:, 1].argmin())
    j = next(int(k) for k in nearest[i] if k != i)
    return Approach(float(distance[i, 1]), min(i, j), max(i, j))


def collision(before: Floats, after: Floats, gap: float, limit: float) -> Approach | None:
    """The closest pass within `limit` on straight paths, given the smallest distance `after`.

    Looking between steps catches agents that fly through each other.
    """
    moves = after - before
    reach = limit + 2 * lengths(moves - moves.mean(axis=0)).max()
    if gap >= reach:
        return None
    pairs = _pairs_within(after, reach)
    if not len(pairs):
        return None
    i, j = pairs.T
    offset, move = before[j] - before[i], moves[j] - moves[i]
    toward = -np.einsum("ij,ij->i", offset, move)
    fraction = np.clip(toward / np.maximum(lengths(move) ** 2, 1e-300), 0, 1)
    distance = lengths(offset + fraction[:, None] * move)
    k = distance.argmin()
    if distance[k] >= limit:
        return None
    return Approach(float(distance[k]), int(i[k]), int(j[k]), float(fraction[k]))


def _pairs_within(position: Floats, reach: float) -> Ints:
    from scipy.spatial import cKDTree

    tree = cKDTree(position)
    if tree.count_neighbors(tree, reach) <= _MOST_PAIRS:
        return tree.query_pairs(reach, output_type="ndarray")
    # Bounded: when a large swarm is flying apart, every pair is within reach.
    _, nearest = tree.query(position, k=16, distance_upper_bound=reach)
    i, k = np.nonzero((nearest < len(position)) & (nearest != np.arange(len(position))[:, None]))
    return np.sort(np.column_stack([i, nearest[i, k]]), axis=1)
