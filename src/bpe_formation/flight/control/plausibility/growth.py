"""Telling that the formation is losing its shape, whatever the cause, from the bearings' errors."""

import numpy as np

from bpe_formation.core.units import Bools, Floats

_BLOCK = 1.0  # s. An error comes and goes as the formation turns, so each block gives its peak.
_BLOCKS = 4
_SETTLED = 0.45
_GROWTH = 0.3  # beyond twice the best peak


class GrowthDetector:
    """For one flight from rest. An agent's error is the largest of its bearings'.

    `bound` is each agent's limit on that. It applies once the error has been within it.
    """

    def __init__(self, bound: Floats) -> None:
        self._bound, self._was_within = bound, np.zeros(len(bound), dtype=bool)
        self._peaks = np.full((_BLOCKS + 1, len(bound)), np.inf)  # the last is still open
        self._peaks[-1] = 0.0
        self._best = np.full(len(bound), np.inf)
        self._elapsed = 0.0

    def update(self, dt: float, error: Floats, watch: Bools) -> Bools:
        """The agents that are out of shape. Only those to `watch` are judged by growth."""
        peaks = self._peaks
        peaks[-1] = np.maximum(peaks[-1], error)
        self._elapsed += dt
        if self._elapsed >= _BLOCK - 1e-9:
            peaks[:-1], self._elapsed = peaks[1:], 0.0
            peaks[-1] = 0.0
            self._best = np.minimum(self._best, peaks.max(axis=0))
        self._was_within |= error <= self._bound
        grown = watch & (self._best < _SETTLED) & (error > 2 * self._best + _GROWTH)
        return grown | (self._was_within & (error > self._bound))
