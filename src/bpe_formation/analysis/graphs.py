"""How a sensing graph differs from the paper's, which is two-way, fixed and has no landmarks."""

from functools import lru_cache
from typing import Any

import numpy as np

from bpe_formation.core.graph import Graph
from bpe_formation.core.schedule import Schedule
from bpe_formation.core.units import Bools, Floats, Ints


def has_landmarks(graph: Graph) -> bool:
    return bool(graph.to_landmark.any())


def is_papers(graph: Graph) -> bool:
    graph = simplified(graph)
    return not (graph.directed or graph.schedule or has_landmarks(graph))


def phases(graph: Graph) -> Bools:
    """(phases, m): the edges that are on. A fixed graph has one phase."""
    return graph.schedule.on if graph.schedule else np.ones((1, graph.m), dtype=bool)


def on_shares(schedule: Schedule, times: Floats) -> Floats:
    """(k, m): each edge's share of each interval between k + 1 rising times, however long."""
    on = schedule.on
    dwells, rest = np.divmod(times / schedule.dwell, 1)
    cycles, phase = np.divmod(dwells, len(on))
    index = phase.astype(int)
    earlier: Ints = np.cumsum(on, axis=0) - on
    total = cycles[:, None] * on.sum(axis=0) + earlier[index] + rest[:, None] * on[index]
    shares = np.diff(total, axis=0) / (np.diff(times) / schedule.dwell)[:, None]
    return np.where(shares > 1e-9, shares, 0.0)


def rewired(graph: Graph, edges: Ints, on: Bools, *, directed: bool) -> Graph:
    """Other edges between the same vertices. One that is given twice is on when either is."""
    keys = (edges if directed else np.sort(edges)) @ (graph.n + len(graph.landmarks), 1)
    _, first, same = np.unique(keys, return_index=True, return_inverse=True)
    schedule = None
    if graph.schedule:
        merged = np.zeros((len(first), len(on)), dtype=bool)
        np.logical_or.at(merged, same, on.T)
        dwell = graph.schedule.dwell / (len(on) / len(graph.schedule.on))
        schedule = Schedule(dwell, merged[np.argsort(first)].T)
    kept = edges[np.sort(first)]
    return Graph(graph.n, kept, directed=directed, landmarks=graph.landmarks, schedule=schedule)


def with_edges(graph: Graph, edges: Ints) -> Graph:
    """More edges, which are on in every phase."""
    on = np.pad(phases(graph), ((0, 0), (0, len(edges))), constant_values=True)
    return rewired(graph, np.vstack([graph.edges, edges]), on, directed=graph.directed)


@lru_cache(maxsize=8)
def undirected(graph: Graph) -> Graph:
    """The graph in which both ends see along every edge between agents."""
    return rewired(graph, graph.edges, phases(graph), directed=False) if graph.directed else graph


def unanswered(graph: Graph) -> Bools:
    """(m,): the edges between agents whose reverse is missing, or is on at other times."""
    if not (graph.directed and graph.m):
        return np.zeros(graph.m, dtype=bool)
    count, on = graph.n + len(graph.landmarks), phases(graph)
    keys, wanted = graph.edges @ (count, 1), graph.edges @ (1, count)
    order = np.argsort(keys)
    back = order[np.searchsorted(keys[order], wanted).clip(max=graph.m - 1)]
    return ~graph.to_landmark & ((keys[back] != wanted) | (on[:, back] != on).any(axis=0))


@lru_cache(maxsize=8)
def simplified(graph: Graph) -> Graph:
    """The same loop, which is directed or has a schedule only if that makes a difference."""
    if graph.schedule and not graph.schedule.on.any(axis=0).all():
        graph = graph.subgraph(np.flatnonzero(graph.schedule.on.any(axis=0)))
    if graph.schedule and graph.schedule.on.all():
        graph = Graph(graph.n, graph.edges, directed=graph.directed, landmarks=graph.landmarks)
    return graph if unanswered(graph).any() else undirected(graph)


def adjacency(graph: Graph) -> Any:
    """Sparse, (n, n): 1 where the row's agent sees the column's."""
    from scipy import sparse

    arcs = graph.arcs[graph.arcs[:, 1] < graph.n]
    return sparse.csr_matrix((np.ones(len(arcs)), tuple(arcs.T)), shape=(graph.n, graph.n))
