"""Telling that a signal is frozen: it stays within its noise while it is expected to move."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bpe_formation.core.rows import every, norm, some
from bpe_formation.core.smooth import low_pass_share
from bpe_formation.core.units import NEVER, SECOND, Bools, Floats

from .noise import NoiseEstimator

_PERIOD = SECOND // 10
_LEAST_WEIGHT = 0.35  # of a new sample, in the smoothing of a noisy signal
_SIGMAS = 3.2  # of the smoothed signal, within which it counts as still
_RATIO = 3.0  # of the expected movement to that
_SLOWEST_VEHICLE = 0.4  # s of lag


class Ticker:
    """Signals are judged ten times a second, which costs less than at every step."""

    def __init__(self) -> None:
        self._last = NEVER

    def elapsed(self, now: int) -> float:
        """In s since the last tick, if one is due, and otherwise 0."""
        if now // _PERIOD == self._last // _PERIOD:
            return 0.0
        last, self._last = self._last, now
        return min((now - last) / SECOND, 1.0)


class FreezeLimits(NamedTuple):
    still: float  # how far a signal without noise may move, and yet count as still
    moved: float  # how far it must at least have been expected to move
    patience: float  # s for which both must then hold


class FreezeDetector:
    """For rows of vectors. With several rows to an agent, all must be still, and one should move.

    `per_agent` then says for each agent whether any of its rows is true, and `per_row` spreads an
    agent's value over its rows.
    """

    def __init__(
        self,
        limits: FreezeLimits,
        per_agent: Callable[[Bools], Bools] = np.asarray,
        per_row: Callable[[Bools], Bools] = np.asarray,
    ) -> None:
        self._limits, self._per_agent, self._per_row = limits, per_agent, per_row
        self._started = False
        self._noise = NoiseEstimator(limits.still)

    def update(
        self, dt: float, measured: Floats, expected: Sequence[Floats], watch: Bools
    ) -> Bools:
        """The agents whose signal is frozen, among those to `watch`. The arrays are kept."""
        if not self._started:
            self._smoothed, self._lagged = measured, list(expected)
            self._anchors = [measured, *expected, *expected]
            self._stood = np.zeros(len(watch))
            self._started = True
        self._smooth(dt, measured)
        # A slow vehicle starts to move late, and a quick one stops early. Allow for both.
        lag = low_pass_share(dt, _SLOWEST_VEHICLE)
        pairs = zip(self._lagged, expected, strict=True)
        self._lagged = [_towards(old, new, lag) for old, new in pairs]
        signals = [self._smoothed, *expected, *self._lagged]
        moving = self.has_moved()
        if every(moving):
            self._anchors = signals
        elif some(moving):
            rows, pairs = self._per_row(moving)[:, None], zip(signals, self._anchors, strict=True)
            self._anchors = [np.where(rows, signal, anchor) for signal, anchor in pairs]
        suspect = watch & ~moving
        for anchor, signal in zip(self._anchors[1:], signals[1:], strict=True):
            if not some(suspect):
                break
            far = np.maximum(self._limits.moved, _RATIO * self._radius)
            suspect = suspect & self._per_agent(norm(signal - anchor) > far)
        self._stood = (self._stood + dt) * suspect
        return self._stood > self._limits.patience

    def has_moved(self, origin: Floats | None = None, times: float = 1.0) -> Bools:
        """By so many `times` the noise, from `origin` or else from where it last stood still."""
        origin = self._anchors[0] if origin is None else origin
        return self._per_agent(norm(self._smoothed - origin) > times * self._radius)

    @property
    def noise(self) -> Floats:
        return self._noise.level

    @property
    def value(self) -> Floats:
        return self._smoothed

    def _smooth(self, dt: float, measured: Floats) -> None:
        noise, still = self._noise.update(dt, measured), self._limits.still
        new = np.maximum(still / np.maximum(noise, still), _LEAST_WEIGHT)
        self._smoothed = _towards(self._smoothed, measured, new[:, None])
        self._radius = still + _SIGMAS * noise * np.sqrt(new / (2 - new))


def _towards(old: Floats, new: Floats, share: Floats | float) -> Floats:
    """old + share (new - old), with one new array in place of three."""
    result = new - old
    result *= share
    result += old
    return result
