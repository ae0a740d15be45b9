"""`design` with one-way edges, landmarks, a schedule or motions of single agents.

Each candidate is a whole scenario, and is rated as `check` would rate it.
"""

from dataclasses import replace

import numpy as np

from bpe_formation.core.graph import Graph
from bpe_formation.scenario.agents import position_weights
from bpe_formation.scenario.model import Scenario

from .annealing import PHASES, VIEW_MARGIN, Budget, Candidate, Edge, Search
from .bounds import least_kd
from .loop import LinearLoop
from .rates import Rates
from .spectra import laplacian_norm
from .subject import formation_of
from .visibility import visibility

# In the unit of `Rates.work`: the whole search, and what a trial costs beside its rate.
_WORK, _TRIAL_WORK, _CAMERA_WORK = 6e10, 2e7, 4e7
_LEAST_TRIALS = 40
_UNRATED = -1e3


class ExtendedSearch(Search):
    """A candidate's edges are those between agents. The landmarks' stay as they are.

    A schedule names its edges, so then they all stay. So does a motion with `agents`.
    """

    def __init__(
        self, scenario: Scenario, loop: LinearLoop, budget: Budget, *, one_way: bool
    ) -> None:
        super().__init__(scenario, loop, budget)
        graph, self._one_way = scenario.graph, one_way
        self._kept = graph.edges[graph.to_landmark]
        self._weights = position_weights(scenario)
        self._most_work = _WORK  # of one trial

    def scenario_of(self, candidate: Candidate) -> Scenario:
        kept = self._scenario.motion_spec.agents
        scenario = self._scenario if kept else self._rotated(candidate)
        if scenario.graph.schedule:
            return scenario
        return replace(scenario, graph=self._graph(candidate.edges), edge_pattern=None)

    def _graph(self, edges: frozenset[Edge]) -> Graph:
        pairs = [*sorted(edges), *self._kept.tolist()]
        landmarks = self._scenario.graph.landmarks
        return Graph(self._n, pairs, directed=self._one_way, landmarks=landmarks)

    def own_edges(self) -> frozenset[Edge]:
        graph = self._scenario.graph
        pairs = graph.edges[~graph.to_landmark].tolist()
        return frozenset((i, j) if graph.directed else (min(i, j), max(i, j)) for i, j in pairs)

    def fits(self, edges: frozenset[Edge]) -> bool:
        budget, graph = self._budget, self._graph(edges)
        return bool(
            0 < graph.m <= budget.edges
            and all(budget.allowed[edge] for edge in edges)
            and np.bincount(graph.edges.ravel())[: self._n].max() <= budget.degree
            and len(graph.components()) == 1
        )

    def _trials(self) -> int:
        axis, plane = self._axis(np.zeros(3), 1), self._plane()
        typical = Candidate(self.own_edges(), axis, plane, self._budget.angular_speed)
        formation = formation_of(self.scenario_of(self._limited(typical)))
        # Two-way, since any candidate may be one large group.
        work = Rates(formation.undirected, weights=self._weights).work(self._loop, searching=True)
        views = _CAMERA_WORK * (10 if formation.graph.schedule else 1) if self._cameras else 0
        self._most_work = 4 * min(work, _WORK / _LEAST_TRIALS) + _TRIAL_WORK
        trials = min(_WORK / (work + _TRIAL_WORK + views), 100 * self._n**2)
        return max(int(min(trials, 300) if formation.graph.schedule else trials), _LEAST_TRIALS)

    def _options(self, use_own: bool) -> list[Candidate]:
        options = super()._options(use_own)
        if self._d == 3 and not self._cameras:
            # Landmarks and heights are most often placed for a turn about the vertical.
            options += [replace(option, axis=(0.0, 0.0, 1.0)) for option in options[-8:]]
        # Without the copies that differ only in what is kept.
        turns = not self._scenario.motion_spec.agents
        return list({(c if turns else c.edges): c for c in options}.values())

    def _joined(self) -> tuple[list[int], list[int], int]:
        seeing = self._kept[:, 0]
        part = np.where(np.isin(np.arange(self._n), seeing), self._n, np.arange(self._n))
        return part.tolist(), np.bincount(seeing, minlength=self._n).tolist(), len(seeing)

    def _random_edges(self, attempt: int) -> frozenset[Edge]:
        if self._scenario.graph.schedule:
            return self.own_edges()
        edges = super()._random_edges(attempt)
        if not self._one_way:
            return edges
        # Every edge points toward the agents that know their place, so there is no cycle.
        held = {*np.flatnonzero(self._weights.all(axis=1)).tolist(), *self._kept[:, 0].tolist()}
        order = sorted(held) or [int(self._random.integers(self._n))]
        for agent in order:
            order += sorted({k for edge in edges if agent in edge for k in edge} - {*order})
        return frozenset((i, j) if order.index(i) > order.index(j) else (j, i) for i, j in edges)

    def _neighbour(self, old: Candidate) -> Candidate | None:
        random, kind = self._random, self._random.random()
        if self._scenario.graph.schedule:
            return self._turned(old, 0.4 * kind, 10 ** random.uniform(-2, 0))
        if kind < 0.4 and not self._scenario.motion_spec.agents:
            return self._turned(old, kind, 10 ** random.uniform(-2, 0))
        edges, kind = set(old.edges), random.random()
        i, j = self._pairs[random.integers(len(self._pairs))]
        added = (j, i) if self._one_way and random.random() < 0.5 else (i, j)
        if edges and kind > 0.2:
            gone = sorted(edges)[random.integers(len(edges))]
            edges.remove(gone)
            if self._one_way and kind < 0.7:
                # The same agent looks at another, or the edge is turned round.
                added = (gone[0], added[1]) if kind < 0.55 else (gone[1], gone[0])
        if kind < 0.9 and added[0] != added[1]:
            edges.add(added)
        new = frozenset(edges)
        return replace(old, edges=new) if new != old.edges and self.fits(new) else None

    def _rated(self, candidate: Candidate) -> Candidate:
        candidate, loop = self._limited(candidate), self._loop
        scenario = self.scenario_of(candidate)
        formation = formation_of(scenario)
        if self._cameras and formation.graph.schedule:
            seen = visibility(scenario, formation, 10 * PHASES, VIEW_MARGIN).graph
            if not seen.m:
                return replace(candidate, rate=-1.0)
            formation = formation.with_graph(seen)
        elif self._cameras:
            steps = PHASES if formation.rotating else 4 * PHASES
            shares = visibility(scenario, formation, steps, VIEW_MARGIN).shares
            if shares.min() < 1:
                return replace(candidate, rate=-float(np.mean(1 - shares)))
        rates = Rates(formation, weights=self._weights)
        if loop.kd is not None and not rates.one_way:
            excess = least_kd(loop.kp, laplacian_norm(formation.graph)) - loop.kd
            if excess >= -1e-9:
                return replace(candidate, rate=-1 - excess)
        if rates.work(loop, searching=True) > self._most_work or not rates.can_find(loop):
            return replace(candidate, rate=_UNRATED)
        return replace(candidate, rate=rates(loop, searching=True))
