"""Estimating a signal's noise from the signal alone."""

import numpy as np

from bpe_formation.core.rows import dot
from bpe_formation.core.smooth import low_pass_share
from bpe_formation.core.units import Floats

_MEMORY = 1.0  # s; half of it for a noise that rises


class NoiseEstimator:
    """`level` is about the RMS length of each row's noise. `floor` is too little to matter."""

    def __init__(self, floor: float) -> None:
        self.level: Floats = np.zeros(1)
        self._variance, self._floor = self.level, floor
        self._last: Floats | None = None
        self.change: Floats = self.level  # of the rows, at the last update

    def update(self, dt: float, rows: Floats) -> Floats:
        if self._last is None:
            self.level = self._variance = self.level.astype(rows.dtype)
        change, level = rows - (rows if self._last is None else self._last), self.level
        before = change if self._last is None else self.change
        self._last, self.change = rows, change
        # Noise turns back from one sample to the next, which a motion seldom does.
        sample = np.maximum(-dot(change, before), 0.0)
        sample = np.minimum(sample, (3 * level + 2 * self._floor) ** 2)  # A jump is not noise.
        rise, weight = sample - self._variance, low_pass_share(dt, _MEMORY)
        self._variance = self._variance + np.maximum(weight * rise, min(2 * weight, 1) * rise)
        self.level = np.sqrt(self._variance)
        return self.level
