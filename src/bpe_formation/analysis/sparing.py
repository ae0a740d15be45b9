"""The agents that a formation can do without."""

import numpy as np

from bpe_formation.core.graph import Graph
from bpe_formation.core.units import Floats

from .excitation import edge_pe_levels, mean_projectors
from .formation import Formation
from .graphs import has_landmarks, simplified
from .groups import Block, blocks, independent_groups

_MOST_WORK = 3e9  # matrices times their rows cubed
_ROUNDING = 1e-11


def can_spare(formation: Formation, weights: Floats) -> list[int] | None:
    """Those without any one of which the rest is connected and BPE. None if it is too large.

    With one-way edges, the rest must also see each of its errors, given the position `weights`.
    """
    formation = formation.simplified
    graph, (n, d) = formation.graph, formation.points.shape
    if formation.steady and d <= 3 and not (graph.directed or has_landmarks(graph)):
        # It is then BPE exactly when its PE edges connect it.
        return _spared_by(graph.subgraph(edge_pe_levels(formation) > 0)) if n > 2 else []
    if n * (n * d) ** 3 > _MOST_WORK:
        return None
    means = np.array(list(mean_projectors(formation)))
    if len(means) * n * (n * d) ** 3 > _MOST_WORK:
        return None
    return [agent for agent in range(n) if _excited_without(graph, means, weights, agent)]


def _excited_without(graph: Graph, means: Floats, weights: Floats, agent: int) -> bool:
    kept = (graph.edges != agent).all(axis=1)
    if not kept.any():
        return False
    some = graph.subgraph(kept)
    rest = Graph(
        graph.n - 1,
        some.edges - (some.edges > agent),
        directed=graph.directed,
        landmarks=graph.landmarks,
        schedule=some.schedule,
    )
    if len(rest.components()) > 1:
        return False
    one_way = simplified(rest).directed
    weights = np.delete(weights, agent, axis=0) * one_way
    if one_way and independent_groups(rest, weights):
        return False
    parts = blocks(rest, weights) if one_way else [Block.of_all(rest, weights)]
    matrices = (block.matrices(means[:, kept][:, block.edges], 1.0) for block in parts)
    return all(np.linalg.svd(m, compute_uv=False).min() > _ROUNDING for m in matrices)


def _spared_by(graph: Graph) -> list[int]:
    """The vertices without which the others are connected."""
    parts = sorted(graph.components(), key=len)
    if len(parts) > 1:
        return parts[0] if len(parts) == 2 and len(parts[0]) == 1 else []
    return sorted({*range(graph.n)} - _cut_vertices(graph))


def _cut_vertices(graph: Graph) -> set[int]:
    """Of a connected graph, by Hopcroft and Tarjan's depth-first search."""
    neighbours: list[list[int]] = [[] for _ in range(graph.n)]
    for i, j in graph.arcs.tolist():
        neighbours[i].append(j)
    depth, lowest, path = {0: 0}, {0: 0}, [0]
    cut, branches = set(), 0
    while path:
        vertex = path[-1]
        if neighbours[vertex]:
            if (other := neighbours[vertex].pop()) in depth:
                lowest[vertex] = min(lowest[vertex], depth[other])
            else:
                depth[other] = lowest[other] = len(path)
                path.append(other)
            continue
        path.pop()
        if len(path) == 1:
            branches += 1
        elif path:
            lowest[path[-1]] = min(lowest[path[-1]], lowest[vertex])
            if lowest[vertex] >= depth[path[-1]]:
                cut.add(path[-1])
    return cut | {0} if branches > 1 else cut
