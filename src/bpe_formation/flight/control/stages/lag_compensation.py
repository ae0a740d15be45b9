"""Commanding a vehicle that lags so that it does what the law asked for."""

import numpy as np

from bpe_formation.core.measurements import VelocityMeasurement
from bpe_formation.core.smooth import low_pass_share
from bpe_formation.core.units import Floats

from ..lag_estimator import LagEstimator
from ..step import Context, Step
from .stage import Stage

_QUICKEST = 0.1  # s; the least lag that corrections are hurried toward
_HARMLESS = 0.6  # a lag times the loop's stiffness, up to which its modes stay well damped
_ROLL_OFF = 0.02  # s, of a single integrator's lead, which would amplify the bearings' noise
_MOST_BOOST = 2.0  # more would stir up what the model leaves out


class LagCompensation(Stage):
    """It adds a learned feed-forward, and a lead on the corrections if the gains need one.

    `stiffness` is the rate of the quickest mode that each agent can be part of, in 1/s.
    """

    reads = VelocityMeasurement

    def __init__(self, context: Context, estimator: LagEstimator, stiffness: Floats) -> None:
        super().__init__(context)
        self._estimator = estimator
        self._harmless = np.maximum(_HARMLESS / np.maximum(stiffness, 1e-9), _QUICKEST)
        # What the vehicle does beyond the feed-forward, by the model. Feeding back a measurement
        # would close a second loop around the vehicle, which rings when commands are delayed.
        self._achieved = np.zeros(context.zeros.shape)
        self._lead = context.zeros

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
        boost = np.clip(step.lag / self._harmless - 1, 0, _MOST_BOOST)[:, None]
        lead = boost * (wanted - self._achieved)
        if not context.double_integrator:
            weight = low_pass_share(step.dt, _ROLL_OFF)
            self._lead = lead = self._lead + weight * (step.fade * lead - self._lead)
        step.command = step.feed_forward + wanted + lead

    def finish(self, step: Step) -> None:
        """Learn from the command as it left, after avoidance and limits."""
        context = self._context
        if not context.obeyed:
            self._estimator.roll_back()
        if step.commanding and step.flying and context.obeyed:
            self._estimator.commanded(step.now, step.command)
        else:
            self._estimator.interrupt()
        if step.commanding:
            share = -np.expm1(-step.dt / np.maximum(step.lag, 1e-9))[:, None]
            self._achieved += share * (step.command - step.feed_forward - self._achieved)
