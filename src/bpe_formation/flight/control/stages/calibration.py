"""Correcting a vehicle's known errors, so that the other stages see a vehicle without any."""

from typing import Any

import numpy as np

from bpe_formation.core.calibration import Calibration
from bpe_formation.core.measurements import (
    BearingMeasurement,
    CalibrationUpdate,
    HeadingMeasurement,
    ProximityScan,
    VelocityMeasurement,
)
from bpe_formation.core.rows import turned
from bpe_formation.core.units import NEVER, Ints

from ..step import Context, Step
from .stage import Stage

# Of the yaw, the frame yaw, the scale and the bias: how far the estimator can move each from the
# scenario's value, and how fast. A false estimate is then no worse than a badly built drone.
_MOST = np.array([np.radians(20), np.radians(15), 0.15, 0.2])
_FASTEST = np.array([np.radians(2), np.radians(2), 0.02, 0.02])  # in a second


class FixedCorrection(Stage):
    """Measurements are turned into the world's terms, and the command into the vehicle's."""

    also_sees = (VelocityMeasurement, HeadingMeasurement, BearingMeasurement, ProximityScan)

    def __init__(self, context: Context, known: Calibration, observer: Ints) -> None:
        super().__init__(context)
        self._observer, context.calibration = observer, known

    def observe(self, now: int, measurement: Any) -> Any:
        errors = self._context.calibration
        assert errors
        if isinstance(measurement, VelocityMeasurement):
            return measurement._replace(values=errors.to_world(measurement.values) + errors.bias)
        if isinstance(measurement, HeadingMeasurement):
            return measurement._replace(values=measurement.values + errors.frame_yaw)
        if isinstance(measurement, BearingMeasurement):
            owners = self._observer[measurement.arcs]
        else:
            owners = measurement.agents[measurement.rows]
        bearings = turned(measurement.bearings, -errors.bearing_yaw[owners])
        return measurement._replace(bearings=bearings)

    def output(self, step: Step) -> None:
        """A single integrator's bias is left alone at rest, where it must command nothing."""
        errors, command = self._context.calibration, step.command
        assert errors
        if not self._context.double_integrator:
            command = command - step.fade * errors.bias
        step.command = errors.to_vehicle(command)


class LearnedCorrection(FixedCorrection):
    """It moves toward the estimator's newest values, and keeps them if no more come."""

    reads = CalibrationUpdate

    def __init__(self, context: Context, known: Calibration, observer: Ints) -> None:
        super().__init__(context, known, observer)
        widths = [1, 1, 1, context.zeros.shape[1]]
        self._most, self._fastest = np.repeat(_MOST, widths), np.repeat(_FASTEST, widths)
        self._known = self._target = known.values
        self._stamp = NEVER

    def observe(self, now: int, measurement: Any) -> Any:
        if not isinstance(measurement, CalibrationUpdate):
            return super().observe(now, measurement)
        stamp, values = measurement
        if self._context.drops.admit("calibration", now, stamp, self._stamp, values):
            self._stamp = stamp
            self._target = np.clip(values, self._known - self._most, self._known + self._most)
        return measurement

    def output(self, step: Step) -> None:
        super().output(step)
        assert self._context.calibration
        values, most = self._context.calibration.values, self._fastest * step.dt
        self._context.calibration = Calibration(
            values + np.clip(self._target - values, -most, most)
        )
