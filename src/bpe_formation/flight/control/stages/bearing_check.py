"""Raising the alarms for bearings that cannot be true, and for a formation that loses its shape."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from bpe_formation.core.health import Alarm
from bpe_formation.core.rows import some
from bpe_formation.core.units import Bools, Floats

from ..bearing_buffer import BearingBuffer
from ..plausibility.bearing_monitor import BearingMonitor
from ..plausibility.freeze import Ticker
from ..plausibility.growth import GrowthDetector
from ..step import FADE, Context, Step
from .stage import Stage


class BearingCheck(Stage):
    """For the `agents` that check their inputs. `bound` is each one's largest error, in rad."""

    def __init__(
        self,
        context: Context,
        bearings: BearingBuffer,
        monitor: BearingMonitor,
        agents: Bools,
        bound: Floats,
    ) -> None:
        super().__init__(context)
        self._bearings, self._monitor, self._agents = bearings, monitor, agents
        self._bound, self._ticker = np.where(bound < np.pi, 2 * np.sin(bound / 2), np.inf), Ticker()
        self._growth: GrowthDetector | None = None
        self._out_of_shape = np.zeros(context.count, dtype=bool)
        self._alarmed = False  # whether any agent is, since the last tick

    def apply(self, step: Step) -> None:
        if dt := self._ticker.elapsed(step.now):
            self._judge(dt, step)
        if self._alarmed:
            step.raise_alarm(self._monitor.alarms > 0, self._monitor.alarms)

    def _judge(self, dt: float, step: Step) -> None:
        monitor = self._monitor
        under_way = step.go is not None and step.now - step.go >= FADE
        watch = self._agents & (under_way and self._context.obeyed)
        settled = schedule.settled if (schedule := self._bearings.schedule) else None
        watch = watch if settled is None else watch & settled
        fresh = monitor.judge(step.now, dt, self._bearings.arc_timeout, watch, step.flying)
        if some(monitor.alarms):
            self._bearings.forget(monitor.alarms[self._bearings.observer] > 0)
        if under_way:
            self._growth = self._growth or GrowthDetector(self._bound)
            error = self._largest(monitor.errors * fresh)
            if settled is not None and not settled.all():
                error = np.where(settled, error, np.nan)
                self._growth.forget(~settled)
            longest = partial(self._largest, monitor.lengths)
            self._out_of_shape |= self._growth.update(dt, error, longest, self._agents)
        else:
            self._growth, self._out_of_shape[:] = None, False
        self._alarmed = some(monitor.alarms) or some(self._out_of_shape)

    def _largest(self, of_arcs: Floats) -> Floats:
        """For many agents with few arcs each, this is faster than `reduce_by`."""
        largest = np.zeros(self._context.count, of_arcs.dtype)
        np.maximum.at(largest, self._bearings.observer, of_arcs)
        return largest

    def finish(self, step: Step) -> None:
        """After every other alarm, since any of them says more."""
        if self._alarmed:
            step.raise_alarm(self._out_of_shape, Alarm.OUT_OF_SHAPE)

    def problems(self, now: int, neighbours: Sequence[str]) -> list[str]:
        alarm = Alarm(self._monitor.alarms[0])
        return [alarm.text] if alarm else []
