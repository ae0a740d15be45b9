"""Commanding a vehicle that lags so that it does what the law asked for."""

import numpy as np

from bpe_formation.core.units import Floats

from ..lag_estimator import LagEstimator

_QUICK = 0.1  # s; the lag that corrections are hurried toward
_MOST_BOOST = 2.0  # more would stir up what the model leaves out


class LagCompensation:
    def __init__(self, response: LagEstimator, d: int, *, double_integrator: bool) -> None:
        self.response = response
        self.lag = np.zeros(len(response.agents))
        self._double = double_integrator
        self.feed_forward = np.zeros((len(self.lag), d))
        # A double integrator's acceleration beyond the feed-forward, by the model. Measuring it
        # would mean differentiating a noisy velocity.
        self._achieved = np.zeros((len(self.lag), d))

    def apply(
        self, command: Floats, motion: Floats, velocity_error: Floats | None, fade: float
    ) -> Floats:
        """`motion` is the desired velocity, acceleration and jerk over the period, (3, n, d)."""
        order = 1 + self._double
        parameters = self.response.parameters
        self.lag = self.response.lag(parameters)
        terms = np.stack([*motion[order::-1], np.full(command.shape, fade)], axis=-1)
        self.feed_forward = motion[order - 1] + (parameters * terms).sum(axis=-1)
        wanted = command - motion[order - 1]
        boost = np.clip(self.lag / _QUICK - 1, 0, _MOST_BOOST)[:, None]
        if self._double:
            return self.feed_forward + wanted + boost * (wanted - self._achieved)
        if velocity_error is None:
            return self.feed_forward + wanted
        return self.feed_forward + wanted + boost * fade * (wanted - velocity_error)

    def sent(self, now: int, command: Floats, dt: float, *, flying: bool) -> None:
        """Take the command as it left, after avoidance and limits."""
        if flying:
            self.response.commanded(now, command)
        else:
            self.response.interrupt()
        if self._double:
            share = -np.expm1(-dt / np.maximum(self.lag, 1e-9))[:, None]
            self._achieved += share * (command - self.feed_forward - self._achieved)
