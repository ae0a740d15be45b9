"""The sensing graph. The paper's (section 2.1) is undirected and fixed, and has no landmarks."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from bpe_formation.errors import InputError

from .schedule import Schedule
from .units import Bools, Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix


class Graph:
    """Who sees whom. An edge that is given twice is kept once.

    Args:
        n: The number of agents, which are the vertices 0 to n - 1.
        edges: Pairs of vertices, each oriented from first to second. They are kept as (m, 2).
        directed: Whether (i, j) says only that i sees j. Otherwise (j, i) is the same edge.
        landmarks: (l, d) positions in m of fixed things, which are the vertices from n on. They
            see nothing, so each is the second vertex of its edges.
        schedule: Which edges are used when, as a scenario's graph has it. By default all, always.
    """

    def __init__(
        self,
        n: int,
        edges: ArrayLike,
        *,
        directed: bool = False,
        landmarks: ArrayLike = (),
        schedule: Schedule | None = None,
    ) -> None:
        self.landmarks: Floats = np.array(landmarks, dtype=float)
        if self.landmarks.size and not (
            self.landmarks.ndim == 2 and np.isfinite(self.landmarks).all()
        ):
            raise InputError("Landmarks must be finite positions, shaped (l, d).")
        count, pairs = n + len(self.landmarks), np.asarray(edges)
        if pairs.size == 0:
            pairs = np.empty((0, 2), dtype=np.int64)
        if pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu":
            raise InputError("Edges must be pairs of vertex numbers, such as [(0, 1), (1, 2)].")
        bad = ((pairs < 0) | (pairs >= count)).any(axis=1) | (pairs[:, 0] == pairs[:, 1])
        if bad.any():
            raise InputError(
                f"The edge {pairs[bad][0].tolist()} must join two different vertices "
                f"from 0 to {count - 1}."
            )
        if (bad := pairs[:, 0] >= n).any():
            raise InputError(
                f"The edge {pairs[bad][0].tolist()} begins at a landmark, which sees nothing."
            )
        pairs = pairs.astype(np.int64)
        _, first = np.unique(
            (pairs if directed else np.sort(pairs)) @ (count, 1), return_index=True
        )
        self.n, self.directed, self.schedule = n, directed, schedule
        self.edges: Ints = pairs[np.sort(first)]
        self.edges.flags.writeable = self.landmarks.flags.writeable = False
        if schedule and schedule.on.shape[1] != self.m:
            raise InputError(f"The schedule is for {schedule.on.shape[1]} edges, not {self.m}.")

    @property
    def m(self) -> int:
        """The number of edges."""
        return len(self.edges)

    @cached_property
    def to_landmark(self) -> Bools:
        """(m,): the edges that end at a landmark."""
        return self.edges[:, 1] >= self.n

    @cached_property
    def one_way(self) -> Bools:
        """(m,): the edges along which only the first vertex sees."""
        return self.to_landmark | self.directed

    @cached_property
    def arc_edges(self) -> Ints:
        """The number of the edge that each of the `arcs` lies along."""
        return self._arcs_and_edges[1]

    @cached_property
    def arcs(self) -> Ints:
        """Every line of sight, as (observer, neighbour), sorted. A two-way edge gives two."""
        return self._arcs_and_edges[0]

    @cached_property
    def _arcs_and_edges(self) -> tuple[Ints, Ints]:
        back = np.flatnonzero(~self.one_way)
        both = np.concatenate([self.edges, self.edges[back, ::-1]])
        order = np.lexsort((both[:, 1], both[:, 0]))
        arcs = np.asfortranarray(both[order])
        arcs.flags.writeable = False
        return arcs, np.concatenate([np.arange(self.m), back])[order]

    def arcs_of(self, vertex: int) -> slice:
        """The `arcs` along which a vertex sees."""
        return slice(*np.searchsorted(self.arcs[:, 0], [vertex, vertex + 1]).tolist())

    def neighbours(self, vertex: int) -> list[int]:
        """N_i, the vertices that one sees, in ascending order."""
        return self.arcs[self.arcs_of(vertex), 1].tolist()

    def subgraph(self, edges: Bools | Ints) -> Graph:
        """The same vertices with some of the edges, each used as it is here."""
        plan = self.schedule and Schedule(self.schedule.dwell, self.schedule.on[:, edges])
        return Graph(
            self.n,
            self.edges[edges],
            directed=self.directed,
            landmarks=self.landmarks,
            schedule=plan,
        )

    def seen_by(self, agent: int) -> Graph:
        """One agent's own graph: it is vertex 0, and its neighbours follow in their order."""
        seen, own = np.array(self.neighbours(agent), dtype=np.int64), self.arcs_of(agent)
        plan = self.schedule
        return Graph(
            1 + int((seen < self.n).sum()),
            [(0, k + 1) for k in range(len(seen))],
            directed=True,
            landmarks=self.landmarks[seen[seen >= self.n] - self.n],
            schedule=plan and Schedule(plan.dwell, plan.on[:, self.arc_edges[own]]),
        )

    def arcs_to_watch(self, t: float) -> Ints:
        """The arcs that are on at a time of the motion. An agent with none has its next ones."""
        if not self.schedule:
            return np.arange(len(self.arcs))
        observer, watched = self.arcs[:, 0], np.zeros(len(self.arcs), dtype=bool)
        for on in np.roll(self.schedule.on, -self.schedule.phase(t), axis=0):
            idle = np.bincount(observer[watched], minlength=self.n) == 0
            if not idle[observer].any():
                break
            watched |= on[self.arc_edges] & idle[observer]
        return np.flatnonzero(watched)

    def vertices(self, positions: Floats) -> Floats:
        """The agents' (..., n, d) positions, and after them the landmarks'."""
        if not len(self.landmarks):
            return positions
        fixed = np.broadcast_to(self.landmarks, (*positions.shape[:-2], *self.landmarks.shape))
        return np.concatenate([positions, fixed], axis=-2)

    def offsets(self, positions: Floats) -> Floats:
        """(..., m, d): p_j - p_i for each edge (i, j), from the agents' (..., n, d) positions."""
        points = self.vertices(positions)
        return points[..., self.edges[:, 1], :] - points[..., self.edges[:, 0], :]

    def components(self) -> list[list[int]]:
        """The agents of each connected part, whichever way its edges point.

        Landmarks are fixed to each other, so they count as one vertex.
        """
        # Not scipy.sparse.csgraph: every agent process comes here, and none else needs SciPy.
        parent = list(range(self.n + 1))

        def root(vertex: int) -> int:
            while parent[vertex] != vertex:
                parent[vertex] = parent[parent[vertex]]
                vertex = parent[vertex]
            return vertex

        for i, j in np.minimum(self.edges, self.n).tolist():
            parent[root(j)] = root(i)
        parts: dict[int, list[int]] = {}
        for vertex in range(self.n):
            parts.setdefault(root(vertex), []).append(vertex)
        return list(parts.values())

    def incidence(self, d: int = 1) -> csr_matrix:
        """H (x) I_d, (dm, dn): -1 at an edge's tail and +1 at its head, so H p = p_j - p_i.

        A landmark has no column, since it has no error.
        """
        return self._incidence(~self.to_landmark, d)

    def feedback(self, d: int = 1) -> csr_matrix:
        """`incidence(d)` with only the entries of the agents that see along each edge."""
        return self._incidence(~self.one_way, d)

    def _incidence(self, has_head: Bools, d: int) -> csr_matrix:
        from scipy import sparse

        rows, ends = np.nonzero(np.column_stack([np.ones_like(has_head), has_head]))
        entries = 2.0 * ends - 1, (rows, self.edges[rows, ends])
        h = sparse.csr_matrix(entries, shape=(self.m, self.n))
        return sparse.kron(h, sparse.identity(d), format="csr")

    def laplacian(self, d: int = 1) -> csr_matrix:
        """L = H^T H with H = `incidence(d)`, (dn, dn). A one-way edge is only in its tail rows."""
        return (self.feedback(d).T @ self.incidence(d)).tocsr()
