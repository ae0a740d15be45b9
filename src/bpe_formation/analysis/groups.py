"""The strongly connected components of a one-way graph, which are called groups here.

An agent's error does not act on those that it sees. So L_B is block triangular, with a block for
each group, and the loop's modes are those of the blocks. Found apart they are also exact, where a
chain of equal blocks makes the whole matrix's eigenvalues ill-conditioned.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from bpe_formation.core.graph import Graph
from bpe_formation.core.units import Bools, Floats, Ints

from .excitation import mean_projectors
from .formation import Formation
from .graphs import adjacency

_PACKED = 8  # groups of one agent that share a block, which saves calls
_DENSE_UP_TO = 40  # edges
_TESTED_UP_TO = 1500  # rows of a block
_ROUNDING = 1e-11


class Block:
    """Some agents' rows and columns of L_B + W. `labels` numbers every vertex's group."""

    def __init__(self, graph: Graph, weights: Floats, agents: Ints, labels: Ints) -> None:
        self.agents, self._weights = agents, weights[agents]
        local = np.full(len(labels), -1)
        local[agents] = np.arange(len(agents))
        own = local[graph.arcs[:, 0]] >= 0
        self._arcs, self._local = graph.arcs[own], local
        self.edges, self._column = np.unique(graph.arc_edges[own], return_inverse=True)
        self._inside = labels[self._arcs[:, 0]] == labels[self._arcs[:, 1]]
        # The axes along which the agents can drift together.
        self.free: Bools = (self._weights.sum(axis=0) == 0) & self._inside.all()

    @classmethod
    def of_all(cls, graph: Graph, weights: Floats) -> "Block":
        labels = np.arange(graph.n + len(graph.landmarks)) >= graph.n
        return cls(graph, weights, np.arange(graph.n), labels.astype(int))

    @property
    def rows(self) -> int:
        return (len(self.agents) - int(self.free.all())) * len(self.free)

    @cached_property
    def _pattern(self) -> sparse.csr_matrix:
        """From the edges' projectors to the matrix's (d, d) entries."""
        n, inside, (i, j) = len(self.agents), self._inside, self._local[self._arcs].T
        signs = np.concatenate([np.ones(len(i)), -np.ones(inside.sum())])
        entries = np.concatenate([i * n + i, (i * n + j)[inside]])
        columns = np.concatenate([self._column, self._column[inside]])
        return sparse.csr_matrix((signs, (entries, columns)), shape=(n * n, len(self.edges)))

    @cached_property
    def _shapes(self) -> Floats:
        return linalg.helmert(len(self.agents))

    @cached_property
    def _reduced_pattern(self) -> Floats:
        """`_pattern` without the translations."""
        return self._without_translations(self._pattern.toarray())

    def _without_translations(self, entries: Floats) -> Floats:
        n = len(self.agents)
        left = (self._shapes @ entries.reshape(n, -1)).reshape(n - 1, n, -1)
        return (self._shapes @ left).reshape((n - 1) ** 2, -1)

    def matrices(self, projectors: Floats, drift: float) -> Floats:
        """(k, rows, rows), from (k, edges, d, d).

        A translation that is free along every axis is left out. Otherwise the free axes get the
        stiffness `drift`, so that they are not the slowest. Neither changes the other modes.
        """
        (k, m, d, _), n = projectors.shape, len(self.agents)
        columns = projectors.swapaxes(0, 1).reshape(m, k * d * d)
        if not self.free.all():
            entries = self._pattern @ columns
        elif m <= _DENSE_UP_TO:
            entries, n = self._reduced_pattern @ columns, n - 1
        else:
            entries, n = self._without_translations(self._pattern @ columns), n - 1
        matrices = entries.reshape(n, n, k, d, d).transpose(2, 0, 3, 1, 4).reshape(k, n * d, n * d)
        if self.free.all():
            return matrices
        held = np.kron(np.full((n, n), drift / n), np.diag(self.free)) if self.free.any() else 0.0
        return matrices + (np.diag(self._weights.ravel()) + held)

    def displacement(self, vector: Floats) -> Floats:
        """(agents, d), from a vector on which `matrices` act."""
        moves = vector.reshape(-1, len(self.free))
        return self._shapes.T @ moves if self.free.all() else moves


def _groups(graph: Graph) -> tuple[Ints, list[Ints], Bools]:
    """Every vertex's group, each group's agents, and whether they see only each other."""
    count, labels = connected_components(adjacency(graph), connection="strong")
    members = np.split(np.argsort(labels, kind="stable"), np.bincount(labels).cumsum()[:-1])
    labels = np.concatenate([labels, np.full(len(graph.landmarks), count)])
    tails, heads = labels[graph.arcs].T
    return labels, members, ~np.isin(np.arange(count), tails[tails != heads])


def blocks(graph: Graph, weights: Floats) -> list[Block]:
    labels, members, closed = _groups(graph)
    apart = [agents for agents, own in zip(members, closed, strict=True) if own or len(agents) > 1]
    followers = np.setdiff1d(np.arange(graph.n), np.concatenate([np.empty(0, int), *apart]))
    apart += [followers[k : k + _PACKED] for k in range(0, len(followers), _PACKED)]
    found = (Block(graph, weights, agents, labels) for agents in apart)
    return [block for block in found if block.rows]


def independent_groups(graph: Graph, weights: Floats) -> list[list[int]]:
    """The groups that see nobody else and keep an error that the rest cannot share.

    The swarm can follow one such group, unless landmarks or position feedback hold it elsewhere.
    """
    _, members, closed = _groups(graph)
    groups = sorted((members[k] for k in np.flatnonzero(closed)), key=lambda agents: agents[0])
    free = np.array([weights[agents].sum(axis=0) == 0 for agents in groups], dtype=bool)
    free = free.reshape(len(groups), weights.shape[1])
    held = weights.any(axis=0) | graph.to_landmark.any()
    disputed = free.sum(axis=0) + held > 1
    return [
        agents.tolist() for agents, own in zip(groups, free & disputed, strict=True) if own.any()
    ]


def unseen_moves(formation: Formation, parts: list[Block]) -> Iterator[Floats]:
    """(n, d): displacements that no bearing of the agents who make them ever sees."""
    for means in mean_projectors(formation):
        for block in parts:
            if block.rows > _TESTED_UP_TO:
                continue
            (matrix,) = block.matrices(means[block.edges][None], 1.0)
            _, values, vectors = np.linalg.svd(matrix)
            if values[-1] < _ROUNDING:
                mode = np.zeros(formation.points.shape)
                mode[block.agents] = block.displacement(vectors[-1])
                yield mode
