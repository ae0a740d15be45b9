"""Holding a position with velocity commands:

    v = k e + (k^2 / 4) integral of e,    e = point - position

An ideal vehicle is critically damped under it, and a steady bias leaves no error.
"""

import math

import numpy as np

from bpe_formation.core.units import Floats

_STILL = 0.1  # m/s
# Wind can keep a vehicle from ever being still, so a while at a low speed counts too.
_SLOW, _PATIENCE = 0.5, 2.0  # m/s, s
_MOST_TRIM = 0.3  # m/s along each axis


class PositionHold:
    """It takes its point where the vehicle comes to a stop, so it never flies back to one.

    A vehicle that is found more than `radius` away was moved on purpose, or its estimate has
    jumped. The point is then given up.
    """

    def __init__(self, gain: float, radius: float) -> None:
        self.gain, self._radius = gain, radius
        self._point: Floats | None = None
        self._trim = np.zeros(0)
        self._slow_for = 0.0

    def release(self) -> None:
        self._point, self._slow_for = None, 0.0

    def command(self, position: Floats, speed: float, dt: float) -> Floats:
        if self._point is not None and math.dist(position, self._point) > self._radius:
            self.release()
        if self._point is None:
            self._slow_for = self._slow_for + dt if speed < _SLOW else 0.0
            self._trim = np.zeros_like(position)
            if speed < _STILL or self._slow_for > _PATIENCE:
                self._point = position
            return self._trim
        pull = self.gain * (self._point - position)
        self._trim = (self._trim + pull * (self.gain * dt / 4)).clip(-_MOST_TRIM, _MOST_TRIM)
        return pull + self._trim
