"""Estimating the slowest mode of a loop that is too large for all its eigenvalues.

In the turning frame, a mode can be near the edge of stability only if it turns no faster than
the frame. So probes by shift and invert along that band of frequencies look for it: at both
ends, in the widest gaps that are left, and beside the slowest found so far.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

from bpe_formation.core.units import Bools, Floats

from .loop import LinearLoop
from .spectra import factorise, start_vector
from .timing import angular_speed

_WORK = 6e5  # entries of LU factors that one probe is budgeted for


class _ShiftedInverse:
    """x -> (A - shift)^-1 x. Each agent's velocity is eliminated first, which halves the LU."""

    def __init__(self, loop: LinearLoop, laplacian: Any, spin: Floats, shift: complex) -> None:
        a, b = loop.blocks(spin)
        (states, d), n = b.shape, laplacian.shape[0] // len(spin)
        shifted = a - shift * np.eye(states)
        self.shape, self.kind = (n, states), shifted.dtype
        self._laplacian, self._b = laplacian, b[d:]
        self._damping = np.linalg.inv(shifted[d:, d:])
        self._carry = shifted[:d, d:] @ self._damping
        agents = sparse.identity(n)
        coupling = sparse.kron(agents, b[:d] - self._carry @ b[d:]) @ laplacian
        self.factors = factorise(sparse.kron(agents, shifted[:d, :d]) + coupling, pivoting=1e-3)

    def __call__(self, x: Any) -> Any:
        first, second = np.hsplit(x.reshape(self.shape), [len(self._carry)])
        p = self.factors.solve((first - second @ self._carry.T).ravel())
        v = (second - (self._laplacian @ p).reshape(first.shape) @ self._b.T) @ self._damping.T
        return np.hstack([p.reshape(first.shape), v]).ravel()


def slowest_rate(
    loop: LinearLoop, laplacian: Any, spin: Floats, free: Bools, *, quick: bool
) -> float:
    """The slowest mode's rate in 1/s, leaving out translations along the `free` axes."""
    probes, steps = (2, 20) if quick else (16, 36)
    band = angular_speed(spin)
    gaps, best, where, spent = [(0.0, band)], math.inf, band, 0.0
    frequency, count = band, 0
    while True:
        # Just off the axis, where the translations' own eigenvalues lie.
        shift = (loop.eigenvalue_at(frequency) if frequency else 0.0) + 1e-7 * band
        inverse = _ShiftedInverse(loop, laplacian, spin, shift)
        values, errors = _nearest(inverse, steps, np.tile(free, loop.order))
        rates = loop.rates(shift + values)
        found = errors < 0.02 * np.abs(rates) + 1e-13
        if found.any() and rates[found].min() < best:
            k = np.flatnonzero(found)[rates[found].argmin()]
            best, where = float(rates[k]), abs(float(loop.frequencies(shift + values)[k]))
        # Modes are known out to the nearest one that is not.
        reach = float(np.abs(values[~found]).min(initial=np.abs(values).max()))
        reach = min(max(reach, band / 500), band / 4)
        gaps = _without(gaps, frequency - reach, frequency + reach)
        count, spent = count + 1, spent + max(1.0, (inverse.factors.nnz / _WORK) ** 1.5)
        if not gaps or (spent >= probes and count > 1):
            return best if best < math.inf else float(rates.min())
        if count == 1:
            frequency = 0.0
        elif count < probes / 2:
            frequency = sum(max(gaps, key=lambda gap: gap[1] - gap[0])) / 2
        else:
            frequency = sum(min(gaps, key=lambda gap: max(gap[0] - where, where - gap[1]))) / 2


def _without(gaps: list[tuple[float, float]], low: float, high: float) -> list[tuple[float, float]]:
    parts = [part for a, b in gaps for part in ((a, min(b, low)), (max(a, high), b))]
    return [(a, b) for a, b in parts if b > a]


def _nearest(inverse: _ShiftedInverse, steps: int, free: Bools) -> tuple[Any, Floats]:
    """Eigenvalues less the shift, and their errors, from one Arnoldi pass without translations.

    Not ARPACK, which on these clustered spectra restarts without end and hides its residuals.
    """

    def shape_of(x: Any) -> Any:
        agents = x.reshape(inverse.shape)
        return (agents - agents.mean(axis=0) * free).ravel()

    size, kind = math.prod(inverse.shape), inverse.kind
    basis = np.zeros((steps + 1, size), dtype=kind)
    hessenberg = np.zeros((steps + 1, steps), dtype=kind)
    first = shape_of(start_vector(size))
    basis[0] = first / np.linalg.norm(first)
    for k in range(steps):
        x = inverse(basis[k])
        for _ in range(2):
            x = shape_of(x)
            weights = (basis[: k + 1] @ x.conj()).conj()
            x -= weights @ basis[: k + 1]
            hessenberg[: k + 1, k] += weights
        hessenberg[k + 1, k] = np.linalg.norm(x)
        basis[k + 1] = x / (hessenberg[k + 1, k] or 1.0)
    theta, vectors = np.linalg.eig(hessenberg[:-1])
    keep = np.abs(theta) > 0
    residuals = np.abs(hessenberg[-1, -1] * vectors[-1, keep])
    return 1 / theta[keep], residuals / np.abs(theta[keep]) ** 2
