"""Edges and a gain to start from, for a motion that is given."""

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import pdist, squareform

from bpe_formation.core.graph import Graph
from bpe_formation.core.motion import Motion
from bpe_formation.core.units import Floats

from .excitation import bpe_level
from .formation import Formation
from .loop import LinearLoop
from .rates import Rates
from .tuning import fastest_kp

_GOOD_MU = 0.1
_NEIGHBOURS = (2, 3, 4, 6)


def propose_edges(motion: Motion, length: float) -> tuple[Formation, float]:
    """Few edges between agents that stay near each other for `length` seconds, and their mu."""
    first = pdist(motion.at(0.0).position)
    farthest, nearest = first, first
    for t in np.linspace(0, length, 101)[1:]:
        distance = pdist(motion.at(t).position)
        farthest, nearest = np.maximum(farthest, distance), np.minimum(nearest, distance)
    # Rounded, so that ties fall the same way everywhere. Agents that meet have no bearing.
    cost = squareform(np.where(nearest > 1e-6, farthest.round(6), 1e12))
    tree = np.column_stack(minimum_spanning_tree(cost).nonzero())
    tried: list[tuple[Formation, float]] = []
    for count in _NEIGHBOURS:
        edges = np.unique(np.sort(np.vstack([tree, _nearest(cost, count)]), axis=1), axis=0)
        formation = Formation(Graph(len(cost), edges), motion)
        tried.append((formation, bpe_level(formation)))
        if tried[-1][1] >= _GOOD_MU or count >= len(cost) - 1:
            break
    best = max(mu for _, mu in tried)
    return next(option for option in tried if option[1] >= min(best / 2, _GOOD_MU))


def _nearest(cost: Floats, count: int) -> Floats:
    others = np.argsort(cost, axis=1, kind="stable")[:, 1 : count + 1]
    pairs = np.column_stack([np.indices(others.shape)[0].ravel(), others.ravel()])
    return pairs[cost[pairs[:, 0], pairs[:, 1]] < 1e12]


def propose_kp(
    formation: Formation, mu: float, rate_hz: float
) -> tuple[float, float] | tuple[None, None]:
    """A single integrator's fastest decay rate and its kp, as `tune` finds them, if it can."""
    rates, dt = Rates(formation), 1 / rate_hz
    tunable = mu and rates.can_find(LinearLoop(1.0, None, dt))
    return (tunable and fastest_kp(rates, None, dt)) or (None, None)
