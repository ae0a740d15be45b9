"""The closed loop, linearised about the reference.

Each agent's error x_i, which is position or position and velocity, follows

    dx_i = A x_i + B (L_B p)_i

where dx is the derivative or, for a sampled loop, the step's change divided by the period.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from bpe_formation.core.units import Floats
from bpe_formation.errors import InputError

from .timing import angular_speed


@dataclass(frozen=True)
class LinearLoop:
    kp: float
    kd: float | None  # None for the single integrator
    dt: float = 0.0  # 0 for the continuous loop

    @classmethod
    def of(cls, kp: float, kd: float | None, rate_hz: float | None) -> LinearLoop:
        numbers = (kp, kd or 0.0, rate_hz or 0.0)
        if not all(0 <= x < math.inf for x in numbers) or rate_hz == 0:
            raise InputError(
                f"kp is {kp}, kd {kd} and rate_hz {rate_hz}. Gains must be finite and at least "
                "0, and a rate above 0."
            )
        return cls(kp, kd, 1 / rate_hz if rate_hz else 0.0)

    @property
    def order(self) -> int:
        return 1 if self.kd is None else 2

    def blocks(self, spin: Floats) -> tuple[Floats, Floats]:
        """A and B, in a frame that turns with `spin`. There L_B is constant."""
        kp, kd, dt = self.kp, self.kd, self.dt
        if kd is None:
            a, b = np.zeros((1, 1)), np.array([[-kp]])
        else:
            a = np.array([[0, 1 - kd * dt / 2], [0, -kd]])
            b = np.array([[-kp * dt / 2], [-kp]])
        identity = np.eye(len(spin))
        back, drift = identity, -spin
        if dt and (w := angular_speed(spin)):
            # (exp(-spin dt) - I) / dt, without the cancellation
            factor = 2 * (math.sin(w * dt / 2) / w) ** 2 * spin - math.sin(w * dt) / w * identity
            drift = factor @ spin / dt
            back = identity + dt * drift
        return np.kron(a, back) + np.kron(np.eye(self.order), drift), np.kron(b, back)

    def dense(self, laplacian: Floats, spin: Floats) -> Floats:
        """The matrix for all agents, from a dense L_B, which may be a reduced one or a stack."""
        if self.kd is None and not spin.any():
            return -self.kp * laplacian
        a, b = self.blocks(spin)
        (s, d), n, stack = b.shape, laplacian.shape[-1] // len(spin), laplacian.shape[:-2]
        matrix = np.zeros((*stack, n, s, n, s))
        matrix[..., np.arange(n), :, np.arange(n), :] = a
        matrix[..., :d] += (b @ laplacian.reshape(*stack, n, d, n * d)).reshape(*stack, n, s, n, d)
        return matrix.reshape(*stack, n * s, n * s)

    def rates(self, eigenvalues: Any) -> Floats:
        """How fast each mode decays, in 1/s."""
        if not self.dt:
            return -eigenvalues.real
        z = eigenvalues * self.dt
        growth = np.maximum(2 * z.real + np.abs(z) ** 2, -1 + 1e-16)
        return -np.log1p(growth) / (2 * self.dt)

    def eigenvalue_at(self, frequency: float) -> complex:
        """The eigenvalue of a mode that turns at `frequency` and neither grows nor decays."""
        return complex(np.expm1(1j * frequency * self.dt) / self.dt) if self.dt else 1j * frequency

    def frequencies(self, eigenvalues: Any) -> Floats:
        return np.angle(1 + eigenvalues * self.dt) / self.dt if self.dt else eigenvalues.imag

    def static_rate(self, stiffness: float) -> float:
        """The rate of a mode with this eigenvalue of L_B, if nothing turned."""
        matrix = self.dense(np.array([[stiffness]]), np.zeros((1, 1)))
        return float(self.rates(np.linalg.eigvals(matrix)).min())

    def least_rate_hz(self, stiffness: float) -> float:
        """The control rate above which `static_rate` is positive, by Jury's test."""
        if self.kd is None:
            return self.kp * stiffness / 2
        return max(self.kd / 2, self.kp * stiffness / (2 * self.kd)) if self.kd else math.inf

    def crossover(self, stiffness: float) -> float:
        """The frequency in rad/s at which that mode's loop gain is 1."""
        gain = self.kp * stiffness
        if self.kd is None:
            return gain
        return gain * math.sqrt(2 / (self.kd**2 + math.hypot(self.kd**2, 2 * gain)))

    def delay_margin(self, stiffness: float) -> float:
        """How old a correction may be before that mode grows, if nothing turned."""
        if not self.kp * stiffness:
            return math.inf
        crossover = self.crossover(stiffness)
        return (math.pi / 2 if self.kd is None else math.atan2(self.kd, crossover)) / crossover


def shape_basis(n: int, d: int) -> Floats:
    """(dn, dn - d): orthonormal columns that span everything but the translations."""
    return np.kron(linalg.helmert(n).T, np.eye(d))
