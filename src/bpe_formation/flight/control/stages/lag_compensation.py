"""Commanding a vehicle that lags so that it does what the law asked for."""

import numpy as np

from bpe_formation.core.measurements import VelocityMeasurement

from ..lag_estimator import LagEstimator
from ..step import Context, Step
from .stage import Stage

_QUICK = 0.1  # s; the lag that corrections are hurried toward
_MOST_BOOST = 2.0  # more would stir up what the model leaves out


class LagCompensation(Stage):
    reads = VelocityMeasurement

    def __init__(self, context: Context, estimator: LagEstimator) -> None:
        super().__init__(context)
        self._estimator = estimator
        # A double integrator's acceleration beyond the feed-forward, by the model. Measuring it
        # would mean differentiating a noisy velocity.
        self._achieved = np.zeros(context.zeros.shape)

    def observe(self, now: int, measurement: VelocityMeasurement) -> VelocityMeasurement:
        self._estimator.observe(*measurement)
        return measurement

    def apply(self, step: Step) -> None:
        context, (begin, end) = self._context, step.desired
        jerk = ((begin[1] + end[1]) / 2 - step.desired_velocity) * (12 / step.dt**2)
        motion = [step.desired_velocity, step.desired_acceleration, jerk]
        order = 2 if context.double_integrator else 1
        self._estimator.distrust(context.distrusts_velocity)
        parameters = self._estimator.parameters
        step.lag = self._estimator.lag(parameters)
        terms = np.stack([*motion[order::-1], np.full(jerk.shape, step.fade)], axis=-1)
        step.feed_forward = motion[order - 1] + (parameters * terms).sum(axis=-1)
        wanted = step.command - motion[order - 1]
        boost = np.clip(step.lag / _QUICK - 1, 0, _MOST_BOOST)[:, None]
        step.command = step.feed_forward + wanted
        if context.double_integrator:
            step.command += boost * (wanted - self._achieved)
        elif not context.lacks_velocity(step.now):
            step.command += boost * step.fade * (wanted - context.velocity_error)

    def finish(self, step: Step) -> None:
        """Learn from the command as it left, after avoidance and limits."""
        context = self._context
        if not context.obeyed:
            self._estimator.roll_back()
        if step.commanding and step.flying and context.obeyed:
            self._estimator.commanded(step.now, step.command)
        else:
            self._estimator.interrupt()
        if step.commanding and context.double_integrator:
            share = -np.expm1(-step.dt / np.maximum(step.lag, 1e-9))[:, None]
            self._achieved += share * (step.command - step.feed_forward - self._achieved)
