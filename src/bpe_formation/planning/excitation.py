"""Whether some of a swarm's agents, with the neighbours that they can see, hold their shape."""

import numpy as np

from bpe_formation.core.cameras import EDGE
from bpe_formation.core.rows import norm, unit
from bpe_formation.core.units import Bools, Floats

from .limits import Limits

_ZERO = 1e-9


def arcs_among(limits: Limits, members: Bools) -> Bools:
    """(..., arcs): those that join members to each other and to landmarks."""
    fixed = np.ones((*members.shape[:-1], len(limits.graph.landmarks)), dtype=bool)
    present, (observer, neighbour) = np.concatenate([members, fixed], -1), limits.graph.arcs.T
    return present[..., observer] & present[..., neighbour]


def in_view(limits: Limits, position: Floats, used: Bools) -> Bools:
    """Those of the `used` arcs that are seen at one moment, from each agent's best heading."""
    graph, views = limits.graph, limits.views
    (observer, neighbour), places = graph.arcs[used].T, graph.vertices(position)
    offsets = places[neighbour] - places[observer]
    seen = norm(offsets) <= limits.sight[observer]
    if views and len(observer):
        heading = views.best_turn(observer, offsets, np.zeros(graph.n))[0]
        seen &= views.margins(observer, offsets, heading[observer, None])[:, 0] > EDGE
    result = used.copy()
    result[used] = seen
    return result


def is_connected(limits: Limits, members: Bools) -> bool:
    graph = limits.graph
    edges = np.unique(graph.arc_edges[arcs_among(limits, members)])
    parts = [part for part in graph.subgraph(edges).components() if members[part].any()]
    return len(parts) == 1 and members.sum() > 1


def excitation(limits: Limits, positions: Floats, members: Bools) -> float:
    """From 0 to 1, over the (k, n, d) `positions` of a turn: 0 if some error is never seen.

    It is the slowest rate of the mean bearing Laplacian, over that of the graph's own Laplacian.
    """
    graph, (count, n, d), used = limits.graph, positions.shape, arcs_among(limits, members)
    observer, neighbour = graph.arcs.T
    places = graph.vertices(positions)
    offsets = places[:, neighbour] - places[:, observer]
    bearings = unit(offsets.reshape(-1, d)).reshape(offsets.shape)
    weights = np.array([in_view(limits, position, used) for position in positions]) / count
    if graph.schedule:
        weights = weights * graph.schedule.on.mean(axis=0)[graph.arc_edges]
    projectors = np.eye(d) - bearings[..., None] * bearings[..., None, :]

    def rates(blocks: Floats) -> Floats:
        width = blocks.shape[-1]
        matrix = np.zeros((n, len(places[0]), width, width))
        np.add.at(matrix, (observer, observer), blocks)
        np.add.at(matrix, (observer, neighbour), -blocks)
        matrix = matrix[members][:, np.flatnonzero(members)].swapaxes(1, 2)
        return np.sort(np.linalg.eigvals(matrix.reshape(members.sum() * width, -1)).real)

    plain = rates(used[:, None, None].astype(float))
    # One zero is the shift of the whole swarm, which only a landmark shows.
    if (shifts := int((plain < _ZERO).sum())) > 1 or shifts == len(plain):
        return 0.0
    mean = np.einsum("ka,kaij->aij", weights, projectors)
    return max(float(rates(mean)[shifts * d] / plain[shifts]), 0.0)
