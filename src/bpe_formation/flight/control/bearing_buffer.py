"""Each directed edge's term of the law, from the bearings that can be trusted."""

from collections.abc import Callable

import numpy as np

from bpe_formation.core.graph import Graph
from bpe_formation.core.laws import along_and_across
from bpe_formation.core.measurements import MAX_AGE, DropCounter, untimely
from bpe_formation.core.rows import (
    RowSums,
    Selection,
    any_by,
    between,
    dot,
    every,
    pick,
    replaced,
    selection,
    unit,
)
from bpe_formation.core.segment import Segment
from bpe_formation.core.units import NEVER, SECOND, Bools, Floats, Ints

from .arc_schedule import ArcSchedule
from .bearing_filter import BearingFilter
from .camera_origins import CameraOrigins
from .plausibility.bearing_monitor import BearingMonitor

PATIENCE = SECOND  # with a sensor that has timed out, before the swarm is held
_UNIT = 1e-14  # A squared length this near to 1 differs from it by rounding alone.
_NO_ARCS = np.zeros(0, dtype=np.int64)


class BearingBuffer:
    """For the first vertices of `graph`. `timeout` has an entry for each of them, in ns."""

    def __init__(
        self,
        graph: Graph,
        d: int,
        timeout: Ints,
        noise: BearingFilter | None,
        monitor: BearingMonitor | None = None,
        *,
        keep: bool = False,
        origins: CameraOrigins | None = None,
    ) -> None:
        self.count, self.d, self.timeout = len(timeout), d, timeout
        self._graph, arcs = graph, graph.arcs
        self.schedule = ArcSchedule(graph, self.count) if graph.schedule else None
        self.observer, self.neighbour = np.array(arcs.T, order="C")
        # As in `Graph.seen_by`, where the neighbours need no picking.
        self._in_order = self.count == 1 and self.neighbour.tolist() == [*range(1, len(arcs) + 1)]
        self.arc_timeout = timeout[self.observer]
        self._noise, self._monitor, self.origins = noise, monitor, origins
        gates = ("outlier", noise), ("implausible", monitor)
        self._gates = [(cause, gate) for cause, gate in gates if gate]
        self._sums = RowSums(self.observer, self.count, d)
        # Is given the stamp, the arcs, the bearings, their desired offsets and their origins.
        self.on_accepted: Callable[[int, Ints, Floats, Floats, Floats], None] | None = None
        # An edge keeps its last correction. Its last bearing would go stale as the swarm turns.
        self._corrections = np.zeros((len(arcs), d), order="F")
        # Each last bearing and its desired offset, which the paper's law does not need.
        self._last = np.zeros((2, len(arcs), d)) if keep else None
        self._stamps, self._newest = np.full(len(arcs), NEVER), NEVER
        self._heard, self._all_heard = np.full(len(arcs), NEVER), NEVER  # each, and all at once
        self._shortest_timeout = int(timeout.min())

    def observe(
        self,
        now: int,
        stamp: int,
        arcs: Ints,
        bearings: Floats,
        segment: Segment,
        drops: DropCounter,
    ) -> None:
        if cause := untimely(now, stamp):
            drops.add("bearing", cause, len(arcs))
            return
        if self.schedule and not (joined := self.schedule.joined[arcs]).all():
            # A drone on odometry may be well off its place, and a row's bearings say nothing.
            if not joined.any():
                return
            arcs, bearings = arcs[joined], bearings[joined]
        if self._monitor and (timely := self._monitor.timely(now, stamp, arcs)) is not None:
            drops.add("bearing", "too_old", int((~timely).sum()))
            arcs, bearings = arcs[timely], bearings[timely]
        rows = selection(arcs)
        squared = dot(bearings, bearings)
        is_unit = abs(squared - 1.0) < _UNIT
        if not (stamp > self._newest and every(is_unit)):
            length = np.where(is_unit, 1.0, np.sqrt(squared))
            if not every(usable := self._usable(stamp, rows, length, drops)):
                rows = arcs = arcs[usable]
                bearings, length = bearings[usable], length[usable]
            bearings = bearings / length[:, None]
        self._stamps[rows], self._newest = stamp, max(stamp, self._newest)
        # The reference of that moment, not of now: otherwise latency bends the formation.
        places = self._graph.vertices(segment.at(stamp)[0])
        offsets = self._offsets(places, rows)
        if self.origins:
            origins = self.origins.at(stamp, self.observer[rows], bearings)
            if origins is None:
                return
            offsets -= origins
        along, corrections = along_and_across(bearings, offsets)
        if self._noise:
            corrections = self._noise.unbiased(rows, corrections, offsets)
        for cause, gate in self._gates:
            if not every(good := gate.accept(stamp, rows, bearings, offsets, along)):
                kept = np.flatnonzero(good)
                drops.add("bearing", cause, len(good) - len(kept))
                rows = arcs = arcs[kept]
                along = along[kept]
                corrections = pick(corrections, kept)
                bearings, offsets = pick(bearings, kept), pick(offsets, kept)
        if self._last is not None:
            self._last[:, rows] = bearings, offsets
        self._corrections = replaced(self._corrections, rows, corrections)
        self._heard[rows] = now
        if len(arcs) == len(self._heard):
            self._all_heard = now
        if self.schedule:
            self.schedule.heard(rows)
        if self.on_accepted:
            centres = self._offsets(places, rows)
            self.on_accepted(stamp, arcs, bearings, offsets, centres - offsets)

    def _offsets(self, places: Floats, rows: Selection) -> Floats:
        if self._in_order:
            return places[1:][rows] - places[0]
        return between(places, self.observer[rows], self.neighbour[rows])

    def _usable(self, stamp: int, rows: Selection, length: Floats, drops: DropCounter) -> Bools:
        finite, newer = np.isfinite(length), stamp > self._stamps[rows]
        if not every(usable := finite & (length > 0) & newer):
            drops.add("bearing", "not_finite", int((~finite).sum()))
            drops.add("bearing", "zero_length", int((length == 0).sum()))
            drops.add("bearing", "out_of_order", int((finite & (length > 0) & ~newer).sum()))
        return usable

    def follow(self, now: int, until: int, segment: Segment) -> None:
        """Switch the arcs for the period from `now` to `until`."""
        if segment.modes is not None and not self.schedule:
            self.schedule = ArcSchedule(self._graph, self.count)
        if self.schedule:
            self.schedule.advance(now, until, segment)

    def desired_motion(self, desired: Floats) -> Floats:
        """(2, arcs, d): each arc's offset and its rate, from the agents' position and velocity."""
        motion = self._graph.vertices(desired)
        if len(self._graph.landmarks):
            motion[1, self._graph.n :] = 0.0
        return motion[:, self.neighbour] - motion[:, self.observer]

    def forget(self, arcs: Bools) -> None:
        self._heard[arcs] = self._all_heard = NEVER

    def newest(self, now: int, *, in_use: bool = False) -> tuple[Ints, Floats, Floats, Floats]:
        """The arcs that are seen, and their last bearings, desired offsets and corrections."""
        assert self._last is not None
        fresh = now - self._heard <= self.arc_timeout
        arcs = np.flatnonzero(fresh & self.schedule.on if in_use and self.schedule else fresh)
        return arcs, self._last[0, arcs], self._last[1, arcs], self._corrections[arcs]

    def errors(self, now: int) -> Floats:
        """Each arc's last bearing less the desired one. It is 0 for an arc that is not seen."""
        arcs, bearings, offsets, _ = self.newest(now)
        errors = np.zeros(self._corrections.shape)
        errors[arcs] = bearings - unit(offsets)
        return errors

    def astray(self, now: int, angle: float) -> Ints:
        """The arcs that are seen more than `angle` rad from their desired bearings."""
        arcs, bearings, offsets, _ = self.newest(now)
        return arcs[dot(bearings, unit(offsets)) < np.cos(angle)]

    def unseen(self, now: int, go: int = NEVER) -> Ints:
        """The arcs in use from which no usable bearing has come within the timeout.

        In a flight from `go`, a first bearing that is still on its way is not yet missed.
        """
        silence = now - np.maximum(self._heard, go)
        if self.schedule:
            silence = (silence - self.schedule.off) * self.schedule.on
        return (silence > self.arc_timeout).nonzero()[0]

    def total(self, now: int, go: int) -> tuple[Floats, Ints]:
        """Each agent's sum of corrections, and those that miss an edge in a flight from `go`."""
        stale = _NO_ARCS
        if now - self._all_heard > self._shortest_timeout:
            stale = (now - self._heard > self.arc_timeout).nonzero()[0]
            self._corrections[stale] = 0.0
        used = self._corrections
        if self.schedule:
            used = used * self.schedule.shares[:, None]
        total = self._sums(used)
        return total, self.observer[self.unseen(now, go)] if len(stale) else stale

    def blind(self, now: int, go: int) -> Bools:
        """The agents that have been without any bearing for too long."""
        until = now - self.schedule.idle[self.observer] if self.schedule else now
        return self._on_all_arcs(given_up(until, go, self._heard, self.arc_timeout))

    def sightless(self, now: int) -> Bools:
        """The agents whose bearings have all timed out."""
        return self._on_all_arcs(now - self._heard > self.arc_timeout)

    def _on_all_arcs(self, so: Bools) -> Bools:
        """An agent that has no arcs lacks nothing."""
        return any_by(so, self.observer, self.count) & ~any_by(~so, self.observer, self.count)


def given_up(now: int | Ints, go: int, heard: Ints, timeout: Ints) -> Bools:
    """Whether sources have stayed silent in flight. The first word may take as long as any can."""
    silence = now - np.maximum(heard, go)
    return silence > np.where(heard == NEVER, np.maximum(timeout, MAX_AGE), timeout + PATIENCE)
