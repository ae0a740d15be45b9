"""The undirected sensing graph (section 2.1 of the paper)."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from bpe_formation.errors import InputError

from .units import Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix


class Graph:
    """Who sees whom. An edge that is given twice, in either direction, is kept once.

    Args:
        n: The number of agents, which are the vertices 0 to n - 1.
        edges: Pairs of vertices, each oriented from first to second. They are kept as (m, 2).
    """

    def __init__(self, n: int, edges: ArrayLike) -> None:
        pairs = np.asarray(edges)
        if pairs.size == 0:
            pairs = np.empty((0, 2), dtype=np.int64)
        if pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu":
            raise InputError("Edges must be pairs of vertex numbers, such as [(0, 1), (1, 2)].")
        bad = ((pairs < 0) | (pairs >= n)).any(axis=1) | (pairs[:, 0] == pairs[:, 1])
        if bad.any():
            raise InputError(
                f"The edge {pairs[bad][0].tolist()} must join two different vertices "
                f"from 0 to {n - 1}."
            )
        pairs = pairs.astype(np.int64)
        _, first = np.unique(pairs.min(axis=1) * n + pairs.max(axis=1), return_index=True)
        self.n = n
        self.edges: Ints = pairs[np.sort(first)]
        self.edges.flags.writeable = False

    @property
    def m(self) -> int:
        """The number of edges."""
        return len(self.edges)

    @cached_property
    def arcs(self) -> Ints:
        """(2m, 2): every edge in both directions, as (observer, neighbour), sorted."""
        both = np.concatenate([self.edges, self.edges[:, ::-1]])
        arcs = np.asfortranarray(both[np.lexsort((both[:, 1], both[:, 0]))])
        arcs.flags.writeable = False
        return arcs

    def neighbours(self, vertex: int) -> list[int]:
        """N_i, in ascending order."""
        first, last = np.searchsorted(self.arcs[:, 0], [vertex, vertex + 1])
        return self.arcs[first:last, 1].tolist()

    def components(self) -> list[list[int]]:
        """The connected parts. The graph has a spanning tree if there is one part."""
        # Not scipy.sparse.csgraph: every agent process comes here, and none else needs SciPy.
        parent = list(range(self.n))

        def root(vertex: int) -> int:
            while parent[vertex] != vertex:
                parent[vertex] = parent[parent[vertex]]
                vertex = parent[vertex]
            return vertex

        for i, j in self.edges.tolist():
            parent[root(j)] = root(i)
        parts: dict[int, list[int]] = {}
        for vertex in range(self.n):
            parts.setdefault(root(vertex), []).append(vertex)
        return list(parts.values())

    def incidence(self, d: int = 1) -> csr_matrix:
        """H (x) I_d, (dm, dn): -1 at an edge's tail and +1 at its head, so H p = p_j - p_i."""
        from scipy import sparse

        rows = np.repeat(np.arange(self.m), 2)
        signs = np.tile([-1.0, 1.0], self.m)
        h = sparse.csr_matrix((signs, (rows, self.edges.ravel())), shape=(self.m, self.n))
        return sparse.kron(h, sparse.identity(d), format="csr")

    def laplacian(self, d: int = 1) -> csr_matrix:
        """L = H^T H with H = `incidence(d)`, (dn, dn)."""
        h = self.incidence(d)
        return (h.T @ h).tocsr()
