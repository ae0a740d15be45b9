"""What a noisy sensor needs: outliers rejected, and the projector's bias taken off."""

import numpy as np

from .bearings import lengths
from .units import NEVER, SECOND, Bools, Floats, Ints

_SIGMAS = 3.5  # of the difference between two measurements
_LEAST_GATE = 0.1  # rad
_DRIFT = 1.5  # rad/s at which a bearing's error may change


class BearingFilter:
    """`sigma` is each arc's noise in rad, per axis across the bearing; NaN for no filter."""

    def __init__(self, sigma: Floats, d: int) -> None:
        self._gate = np.nan_to_num(_LEAST_GATE + _SIGMAS * np.sqrt(2) * sigma, nan=np.inf)
        variance = np.nan_to_num(sigma) ** 2
        # The mean square of a noisy unit bearing along one axis across the true one.
        across = (variance / (1 + (d + 1) * variance))[:, None]
        self._bias, self._shrinkage = (d - 1) * across, 1 - d * across
        # The last error that was accepted, and the last that was seen.
        self._errors = np.zeros((2, len(sigma), d))
        self._stamps = np.full((2, len(sigma)), NEVER)

    def accept(self, stamp: int, arcs: Ints, bearings: Floats, offsets: Floats) -> Bools:
        """Which bearings agree with an earlier one, once the desired motion is taken off.

        Two that agree with each other are believed, so a real change is never locked out.
        """
        errors = bearings - offsets / np.maximum(lengths(offsets), 1e-300)[:, None]
        gates = self._gate[arcs] + (stamp - self._stamps[:, arcs]) * (_DRIFT / SECOND)
        good: Bools = (lengths(errors - self._errors[:, arcs]) < gates).any(axis=0)
        self._errors[0, arcs[good]], self._stamps[0, arcs[good]] = errors[good], stamp
        self._errors[1, arcs], self._stamps[1, arcs] = errors, stamp
        return good

    def unbiased(self, arcs: Ints, corrections: Floats, offsets: Floats) -> Floats:
        """E[pi_noisy] = (1 - d s) pi_g + (d - 1) s I, where s is `across`, solved for pi_g."""
        return (corrections - self._bias[arcs] * offsets) / self._shrinkage[arcs]
