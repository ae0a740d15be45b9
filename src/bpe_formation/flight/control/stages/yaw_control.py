"""Turning each vehicle so that its cameras see its neighbours."""

from collections.abc import Sequence

import numpy as np

from bpe_formation.core.cameras import FieldsOfView
from bpe_formation.core.measurements import STATE_TIMEOUT, HeadingMeasurement
from bpe_formation.core.rows import ALL, unit
from bpe_formation.core.smooth import low_pass_share
from bpe_formation.core.units import NEVER, Floats

from ..bearing_buffer import BearingBuffer
from ..step import Context, Step
from .stage import Stage

_SMOOTHING = 0.3  # s, of the bearings' errors, whose noise would shake the yaw rate


class YawControl(Stage):
    """`most` is each agent's greatest yaw rate, in rad/s."""

    reads = HeadingMeasurement

    def __init__(
        self, context: Context, bearings: BearingBuffer, views: FieldsOfView, most: Floats
    ) -> None:
        super().__init__(context)
        self._bearings, self._views, self._most = bearings, views, most
        self._stamp, self._heading = NEVER, np.zeros(len(most))
        self._errors = np.zeros((len(bearings.observer), bearings.d))

    def observe(self, now: int, measurement: HeadingMeasurement) -> HeadingMeasurement | None:
        stamp, heading = measurement
        if not self._context.drops.admit("attitude", now, stamp, self._stamp, heading):
            return None
        self._stamp, self._heading = measurement
        if self._bearings.origins:
            self._bearings.origins.add_heading(stamp, heading)
        return measurement

    def apply(self, step: Step) -> None:
        """It turns at rest too, so that an agent finds its neighbours before the start."""
        bearings, segment = self._bearings, self._context.segment
        if self._stale(step.now):
            step.degrade(self._views.agents)
        elif segment:
            motion = bearings.desired_motion(segment.at(step.now))
            new = low_pass_share(step.dt, _SMOOTHING)
            self._errors += new * (bearings.errors(step.now) - self._errors)
            directions = unit(motion[0]) + self._errors
            arcs = bearings.schedule.watched if bearings.schedule else ALL
            rate = self._views.yaw_rates(
                bearings.observer[arcs], directions[arcs], self._heading, motion[:, arcs], step.dt
            )
            step.yaw_rate = np.minimum(np.maximum(rate, -self._most), self._most)

    def problems(self, now: int, neighbours: Sequence[str]) -> list[str]:
        return ["no fresh attitude"] if self._stale(now) else []

    def _stale(self, now: int) -> bool:
        return now - self._stamp > STATE_TIMEOUT
