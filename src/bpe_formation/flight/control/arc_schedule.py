"""Which of the agents' arcs are on, and for how long their silence is excused.

An arc is off while a schedule has it so, and while either of its ends is out of the formation.
"""

import numpy as np

from bpe_formation.core.graph import Graph
from bpe_formation.core.rows import Selection, any_by
from bpe_formation.core.segment import FlightMode, Segment
from bpe_formation.core.smooth import smooth_step
from bpe_formation.core.units import NEVER, SECOND, Bools, Ints

_FADE_IN = SECOND  # of an arc whose ends have come into the formation
_SETTLING = 4 * SECOND  # in which its error is still that of their odometry


class ArcSchedule:
    """For the first `count` vertices of a graph. Times are in ns."""

    def __init__(self, graph: Graph, count: int) -> None:
        self._graph, self._schedule, self._observer = graph, graph.schedule, graph.arcs[:, 0]
        arcs = len(self._observer)
        self.shares = self._scheduled = np.ones(arcs)  # of the coming period
        if self._schedule:
            self.shares = self._scheduled = self._schedule.shares(0.0, 0.0)[graph.arc_edges]
        self.watched = self._due = graph.arcs_to_watch(0.0)  # what cameras are turned to
        self.joined = np.ones(arcs, dtype=bool)  # both of its ends are in the formation
        self.settled = np.ones(count, dtype=bool)  # the agents whose errors can be judged
        # Since its last bearing: how long each arc has been off, and all of each agent's arcs.
        self.off = np.zeros(arcs, dtype=np.int64)
        self.idle = np.zeros(count, dtype=np.int64)
        self._apart = np.full(arcs, NEVER)  # when each arc was last not joined
        self._now = self._phase = 0

    @property
    def on(self) -> Bools:
        return (self._scheduled > 0.4999) & self.joined  # Not a half, where rounding would decide.

    def advance(self, now: int, until: int, segment: Segment) -> None:
        if segment.flying(now) and segment.flying(self._now):
            on, elapsed = self.on, now - self._now
            self.off += elapsed * ~on
            self.idle += elapsed * ~self._any_arc(on)
        else:
            self.off[:] = self.idle[:] = 0
        self._now = now
        if schedule := self._schedule:
            tau = segment.tau(now)
            self._scheduled = schedule.shares(tau, segment.tau(until))[self._graph.arc_edges]
            if (phase := schedule.phase(tau)) != self._phase:
                self._due, self._phase = self._graph.arcs_to_watch(tau), phase
        self.shares, self.watched = self._scheduled, self._due
        modes = segment.modes_at(now)
        if modes is not None or not (self.settled.all() and self.joined.all()):
            self._follow_modes(now, modes)

    def heard(self, arcs: Selection) -> None:
        self.off[arcs] = self.idle[self._observer[arcs]] = 0

    def _follow_modes(self, now: int, modes: Ints | None) -> None:
        inside = np.ones(self._graph.n + len(self._graph.landmarks), dtype=bool)
        if modes is not None:
            inside[: len(modes)] = modes == FlightMode.FORMATION
        before, self.joined = self.joined, inside[self._observer] & inside[self._graph.arcs[:, 1]]
        self._apart[~(before & self.joined)] = now
        age = now - self._apart
        self.shares = self._scheduled * smooth_step(age / _FADE_IN)[0]
        self.settled = inside[: len(self.idle)] & ~self._any_arc(self.joined & (age < _SETTLING))
        # An agent on its way to the formation looks to where all its neighbours will be.
        self.watched = self._due[(self.joined | ~inside[self._observer])[self._due]]

    def _any_arc(self, so: Bools) -> Bools:
        return any_by(so, self._observer, len(self.idle))
