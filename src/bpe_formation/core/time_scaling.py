"""Time scaling: the reference is p*(tau(t)), and starts and stops change only tau."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .motion import Kinematics, Motion, position_at
from .smooth import smooth_step, smooth_step_integral
from .units import SECOND, Floats, Ints

DEFAULT_RAMP = 2 * SECOND  # for a start from rest, if the motion has no ramp of its own
# Exact for the product of two quintics.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


@dataclass(frozen=True)
class TimeScaling:
    """One flight from rest to rest, with times in ns.

    tau is `origin` until `go`. Its rate rises to 1 over `ramp`, and falls to 0 between `brake`
    and `rest`. With the defaults, the swarm stays where it is.
    """

    origin: float = 0.0
    go: int = 0
    ramp: int = 0
    brake: int = 0
    rest: int = 0

    @property
    def destination(self) -> float:
        """tau once at rest."""
        return self.tau(self.rest)

    def tau(self, t: int) -> float:
        return float(self.pace(np.array([t]))[0][0])

    def desired(self, motion: Motion, times: Ints) -> Kinematics:
        """p*(tau(t)) and its derivatives in t, each (k, n, d)."""
        tau, rate, slope = self.pace(times)
        p, v, a = motion.at(tau)
        if (rate == 1).all() and not slope.any():
            return Kinematics(p, v, a)
        rate, slope = rate[:, None, None], slope[:, None, None]
        return Kinematics(p, v * rate, a * rate**2 + v * slope)

    def position(self, motion: Motion, t: int) -> Floats:
        """(n, d): p*(tau(t)) alone."""
        if self.go + self.ramp <= t <= self.brake:
            return position_at(motion, self.origin + (t - self.go - self.ramp / 2) / SECOND)
        return position_at(motion, self.tau(t))

    def pace(self, times: Ints) -> tuple[Floats, Floats, Floats]:
        """tau in seconds, and its first two derivatives."""
        t = (np.minimum(np.maximum(times, self.go), self.rest) - self.go) / SECOND
        ramp = self.ramp / SECOND
        tau = self.origin + (ramp * smooth_step_integral(t / ramp) if ramp else t)
        rate, slope = self._rise(t)
        if self.rest > self.brake and times.max() > self.brake:
            fall, fall_slope = self._fall(t)
            # Split where the ramp ends, so that each part is one polynomial.
            brake = (self.brake - self.go) / SECOND
            end = np.maximum(t, brake)
            split = np.minimum(end, max(ramp, brake))
            tau = tau - self._lost(np.full_like(t, brake), split) - self._lost(split, end)
            rate, slope = rate * (1 - fall), slope * (1 - fall) - rate * fall_slope
        flying = (self.go <= times) & (times < self.rest)
        return tau, rate * flying, slope * flying

    def _rise(self, t: Floats) -> tuple[Floats, Floats]:
        if not self.ramp:
            return np.ones_like(t), np.zeros_like(t)
        step, slope, _ = smooth_step(t * (SECOND / self.ramp))
        return step, slope * (SECOND / self.ramp)

    def _fall(self, t: Floats) -> tuple[Floats, Floats]:
        length = (self.rest - self.brake) / SECOND
        step, slope, _ = smooth_step((t - (self.brake - self.go) / SECOND) / length)
        return step, slope / length

    def _lost(self, begin: Floats, end: Floats) -> Floats:
        """How much tau braking takes away between two times."""
        half = (end - begin) / 2
        t = (begin + half)[:, None] + half[:, None] * _NODES
        return half * ((self._rise(t)[0] * self._fall(t)[0]) @ _WEIGHTS)
