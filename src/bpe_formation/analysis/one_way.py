"""Whether a formation with one-way edges can converge, and the cycle that makes it unstable."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from bpe_formation.core.graph import Graph
from bpe_formation.core.units import Bools, Floats, Ints

from .graphs import adjacency, phases, rewired, unanswered
from .groups import unseen_moves
from .loop import LinearLoop
from .rates import GROWTH, Rates

_MOST_CYCLES = 12
_WORK = 4e9  # for trying cycles, in the unit of `Rates.work`


def unseen_move(rates: Rates) -> Floats | None:
    return next(unseen_moves(rates.formation, rates.groups), None)


def stray_move(rates: Rates) -> Floats | None:
    """(n, d): an error that is never corrected, of an independent group if there is one."""
    if not (groups := rates.independent_groups):
        return unseen_move(rates)
    mode = np.zeros(rates.formation.points.shape)
    mode[groups[-1], 0] = 1
    return mode


def unstable_cycle(rates: Rates, loop: LinearLoop) -> list[int] | None:
    """Agents of whom each sees the next, or None if the gains would be unstable without cycles.

    Of the short cycles in the fastest growing group, it is one that is unstable by itself if
    there is any, and the one that it helps most to make two-way.
    """
    formation, graph = rates.formation, rates.formation.graph

    def rate(changed: Graph) -> float:
        other = Rates(formation.with_graph(changed), weights=rates.weights)
        return other(loop, searching=True) if other.can_find(loop) else 0.0

    def two_way(edges: Bools) -> Graph:
        pairs = np.vstack([graph.edges, graph.edges[edges, ::-1]])
        on = phases(graph)
        return rewired(graph, pairs, np.hstack([on, on[:, edges]]), directed=True)

    def blame(cycle: list[int]) -> tuple[bool, float]:
        pairs = np.column_stack([cycle, np.roll(cycle, -1)])
        size = graph.n + len(graph.landmarks)
        edges = np.isin(graph.edges @ (size, 1), pairs @ (size, 1))
        return rate(graph.subgraph(edges)) < -GROWTH, round(rate(two_way(edges)), 9)

    count = int(np.clip(_WORK / (2 * rates.work(loop)), 1, _MOST_CYCLES))
    cycles = sorted(islice(_cycles(graph, rates.slowest_group(loop)), 50), key=len)[:count]
    if not cycles or rate(two_way(~graph.to_landmark)) <= rates(loop):
        return None
    return max(cycles, key=blame) if len(cycles) > 1 else cycles[0]


def _cycles(graph: Graph, agents: Ints) -> Iterator[list[int]]:
    """The shortest cycle through each one-way edge of these agents, each once."""
    sees, found = adjacency(graph), []
    for i, j in graph.edges[unanswered(graph) & np.isin(graph.edges, agents).all(axis=1)][:200]:
        before = breadth_first_order(sees, j)[1]
        path = [int(i)]
        while before[path[-1]] >= 0:
            path.append(int(before[path[-1]]))
        cycle = np.roll(path[::-1], -int(np.argmin(path[::-1]))).tolist()
        if len(cycle) > 1 and cycle not in found:
            found.append(cycle)
            yield cycle
