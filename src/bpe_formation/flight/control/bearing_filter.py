"""What a noisy sensor needs: outliers rejected, and the projector's bias taken off."""

import numpy as np

from bpe_formation.core.rows import Selection, every, norm, pick, replaced, unit
from bpe_formation.core.units import NEVER, SECOND, Bools, Floats, Ints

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
        self._errors = list(np.zeros((2, d, len(sigma))).swapaxes(1, 2))
        self._stamps = np.full((2, len(sigma)), NEVER)

    def accept(
        self, stamp: int, arcs: Selection, bearings: Floats, offsets: Floats, *_: Floats
    ) -> Bools:
        """Which bearings agree with an earlier one, once the desired motion is taken off.

        Two that agree with each other are believed, so a real change is never locked out.
        """
        errors = bearings - unit(offsets)
        good = self._agrees(0, stamp, arcs, errors)
        accepted = errors
        stamps: Ints | int = stamp
        if not every(good):
            good |= self._agrees(1, stamp, arcs, errors)
            accepted = np.where(good[:, None], errors, pick(self._errors[0], arcs))
            stamps = np.where(good, stamp, self._stamps[0, arcs])
        self._errors[0] = replaced(self._errors[0], arcs, accepted)
        self._errors[1] = replaced(self._errors[1], arcs, errors)
        self._stamps[0][arcs], self._stamps[1][arcs] = stamps, stamp
        return good

    def _agrees(self, earlier: int, stamp: int, arcs: Selection, errors: Floats) -> Bools:
        gate = self._gate[arcs] + (stamp - self._stamps[earlier][arcs]) * (_DRIFT / SECOND)
        return norm(errors - pick(self._errors[earlier], arcs)) < gate

    def unbiased(self, arcs: Selection, corrections: Floats, offsets: Floats) -> Floats:
        """E[pi_noisy] = (1 - d s) pi_g + (d - 1) s I, where s is `across`, solved for pi_g."""
        return (corrections - self._bias[arcs] * offsets) / self._shrinkage[arcs]
