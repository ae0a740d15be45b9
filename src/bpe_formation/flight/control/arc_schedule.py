"""Which of the agents' arcs a schedule has on, and for how long their silence is excused."""

import numpy as np

from bpe_formation.core.graph import Graph
from bpe_formation.core.rows import Selection
from bpe_formation.core.segment import Segment
from bpe_formation.core.units import Bools


class ArcSchedule:
    """For the first `count` vertices of a graph that has a schedule. Times are in ns."""

    def __init__(self, graph: Graph, count: int) -> None:
        assert graph.schedule
        self._graph, self._schedule, self._observer = graph, graph.schedule, graph.arcs[:, 0]
        self.shares = self._schedule.shares(0.0, 0.0)[graph.arc_edges]  # of the coming period
        self.watched, self._phase = graph.arcs_to_watch(0.0), 0
        # Since its last bearing: how long each arc has been off, and all of each agent's arcs.
        self.off = np.zeros(len(self._observer), dtype=np.int64)
        self.idle = np.zeros(count, dtype=np.int64)
        self._now = 0

    @property
    def on(self) -> Bools:
        return self.shares > 0.4999  # Not a half, at which rounding would decide.

    def advance(self, now: int, until: int, segment: Segment) -> None:
        if segment.flying(now) and segment.flying(self._now):
            on, elapsed = self.on, now - self._now
            self.off += elapsed * ~on
            self.idle += elapsed * (np.bincount(self._observer[on], minlength=len(self.idle)) == 0)
        else:
            self.off[:] = self.idle[:] = 0
        self._now, tau = now, segment.tau(now)
        self.shares = self._schedule.shares(tau, segment.tau(until))[self._graph.arc_edges]
        if (phase := self._schedule.phase(tau)) != self._phase:
            self.watched, self._phase = self._graph.arcs_to_watch(tau), phase

    def heard(self, arcs: Selection) -> None:
        self.off[arcs] = self.idle[self._observer[arcs]] = 0
