"""Gathering what the estimator needs, from the inputs that the checks have believed."""

from typing import Any

import numpy as np

from bpe_formation.core.health import State
from bpe_formation.core.measurements import (
    HUGE,
    STATE_TIMEOUT,
    PositionMeasurement,
    VelocityMeasurement,
    untimely,
)
from bpe_formation.core.rows import norm, turned, unit
from bpe_formation.core.segment import FlightMode
from bpe_formation.core.units import NEVER, SECOND, Bools, Floats, Ints
from bpe_formation.flight.calibration.observation import PERIOD, BearingMeans, Observation, Odometer

from ..bearing_buffer import BearingBuffer
from ..step import Context, Step
from .stage import Stage


class Observing(Stage):
    """`known` is (n, d): the coordinates that each agent knows.

    `noise` is each arc's in rad, or NaN, and `period` is the control period in ns.
    """

    reads, also_sees = VelocityMeasurement, (PositionMeasurement,)

    def __init__(
        self, context: Context, bearings: BearingBuffer, known: Bools, noise: Floats, period: int
    ) -> None:
        super().__init__(context)
        self._bearings, self._known = bearings, known
        self._odometer, self._means = (
            Odometer(context.count, bearings.d, period),
            BearingMeans(noise, bearings.d),
        )
        self._position, self._located = np.full(known.shape, np.nan), NEVER
        self._command = self._stepped = context.zeros  # the last command, and its change
        self._alarmed = np.zeros(context.count, dtype=bool)
        self._last = NEVER
        bearings.on_accepted = self._on_bearings

    def observe(self, now: int, measurement: Any) -> Any:
        stamp, values = measurement
        if untimely(now, stamp):
            return measurement
        if isinstance(measurement, PositionMeasurement):
            self._position, self._located = np.where(self._known, values, np.nan), stamp
        elif np.abs(values).max() < HUGE:
            # Only a vehicle without lag takes each step of its command at once.
            held = norm(values - self._odometer.velocity - self._stepped) < 1e-9
            self._odometer.add(stamp, values, held & (not self._context.double_integrator))
        return measurement

    def _on_bearings(
        self, stamp: int, arcs: Ints, bearings: Floats, offsets: Floats, origins: Floats
    ) -> None:
        assert self._context.calibration
        yaw = self._context.calibration.bearing_yaw[self._bearings.observer[arcs]]
        self._means.add(stamp, arcs, turned(bearings, yaw), origins, bearings - unit(offsets))

    def output(self, step: Step) -> None:
        context, now = self._context, step.now
        self._command, self._stepped = step.command, step.command - self._command
        # A drone that has landed must not keep the others from being calibrated.
        in_flight = True if step.modes is None else step.modes != FlightMode.LANDED
        self._alarmed |= ((step.alarms > 0) | (not context.obeyed)) & in_flight
        if now // PERIOD == self._last // PERIOD or context.segment is None:
            return
        self._last, alarmed, self._alarmed = now, self._alarmed, np.zeros(context.count, dtype=bool)
        assert context.calibration
        stamp = now // PERIOD * PERIOD
        fresh = now - self._located <= STATE_TIMEOUT
        step.observation = Observation(
            stamp,
            ~alarmed & (step.fade == 1) & (step.states != State.NO_VELOCITY),
            alarmed,
            context.desired(stamp)[0],
            context.calibration.values,
            self._odometer.at(stamp),
            np.full(context.count, self._odometer.since),
            self._odometer.velocity,
            np.where(fresh & ~alarmed[:, None], self._position, np.nan),
            np.full(context.count, (stamp - self._located) / SECOND if fresh else np.nan),
            *self._means.take(stamp),
        )
