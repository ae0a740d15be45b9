"""Commanding a vehicle that lags so that it does what the law asked for.

The feed-forward passes through the vehicle's learned inverse. The corrections get a lead,

    (1 + (1 + boost) T s) / (1 + T s),

which advances slow corrections by boost * T seconds and amplifies noise by 1 + boost. The advance
is what keeps the formation's rate of convergence. A large boost is needed only by stiff gains.
"""

import numpy as np

from bpe_formation.core.measurements import VelocityMeasurement
from bpe_formation.core.rows import dot
from bpe_formation.core.smooth import low_pass_share
from bpe_formation.core.units import Floats

from ..lag_estimator import LagEstimator
from ..step import Context, Step
from .stage import Stage

_QUICK = 0.1  # s; the lag that corrections are hurried toward
_HARMLESS = 0.6  # a lag times the loop's stiffness, up to which its modes stay well damped
_GENTLE_BOOST, _MOST_BOOST = 0.6, 2.0  # more would stir up what the model leaves out
_STRETCH = 1.4  # a gentler boost is held longer, by this power of the ratio; measured on `lab`
_ROLL_OFF = 0.02  # s, of a single integrator's lead


class LagCompensation(Stage):
    """`stiffness` is the rate of the quickest mode that each agent can be part of, in 1/s."""

    reads = VelocityMeasurement

    def __init__(self, context: Context, estimator: LagEstimator, stiffness: Floats) -> None:
        super().__init__(context)
        self._estimator, self._stiffness = estimator, stiffness
        # The command beyond the feed-forward, through a lag of (1 + boost) T. Using the measured
        # velocity here would close a second loop, which rings when commands are delayed.
        self._achieved = np.zeros(context.zeros.shape)
        self._time_constant = np.zeros(context.count)
        self._lead = context.zeros

    def observe(self, now: int, measurement: VelocityMeasurement) -> VelocityMeasurement:
        self._estimator.observe(*measurement)
        return measurement

    def apply(self, step: Step) -> None:
        context, (begin, end) = self._context, step.desired
        jerk = ((begin[1] + end[1]) / 2 - step.desired_velocity) * (12 / step.dt**2)
        motion = [step.desired_velocity, step.desired_acceleration, jerk]
        order = 2 if context.double_integrator else 1
        misled, near_floor = context.distrusts_velocity, context.near_floor
        self._estimator.distrust(misled if near_floor is None else misled | near_floor)
        parameters = self._estimator.parameters
        step.lag = self._estimator.lag(parameters)
        terms = np.empty(parameters.shape)
        for k, term in enumerate([*motion[order::-1], step.fade]):
            terms[..., k] = term
        step.feed_forward = motion[order - 1] + dot(parameters, terms)
        wanted = step.command - motion[order - 1]
        boost, self._time_constant = self._design(step.lag)
        lead = boost[:, None] * (wanted - self._achieved)
        if not context.double_integrator:
            weight = low_pass_share(step.dt, _ROLL_OFF)
            self._lead = lead = self._lead + weight * (step.fade * lead - self._lead)
        step.command = step.feed_forward + wanted + lead

    def _design(self, lag: Floats) -> tuple[Floats, Floats]:
        """The boost, and (1 + boost) T."""
        full = np.minimum(np.maximum(lag / _QUICK - 1, 0), _MOST_BOOST)
        boost = np.minimum(full, np.maximum(lag * self._stiffness / _HARMLESS - 1, _GENTLE_BOOST))
        return boost, lag * np.maximum(full / np.maximum(boost, 1e-9), 1) ** _STRETCH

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
            share = -np.expm1(-step.dt / np.maximum(self._time_constant, 1e-9))[:, None]
            self._achieved += share * (step.command - step.feed_forward - self._achieved)
