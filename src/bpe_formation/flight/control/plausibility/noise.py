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
        self._floor = floor
        self._recent: tuple[Floats, Floats] | None = None

    def update(self, dt: float, rows: Floats) -> Floats:
        last, before = self._recent or (rows, rows)
        self._recent, level = (rows, last), self.level
        # Noise turns back from one sample to the next, which a motion seldom does.
        sample = np.sqrt(np.maximum(dot(rows - last, before - last), 0.0))
        sample = np.minimum(sample, 3 * level + 2 * self._floor)  # A jump is not noise.
        weight = low_pass_share(dt, _MEMORY) * np.where(sample > level, 2, 1)
        self.level = np.sqrt(level**2 + np.minimum(weight, 1) * (sample**2 - level**2))
        return self.level
