"""Stamped samples, to be read at the moments between them."""

from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from .measurements import MAX_AGE
from .units import NEVER, Floats


def straight(first: Floats, second: Floats, fraction: float) -> Floats:
    return first + (second - first) * fraction


class History:
    """It never extrapolates, and never bridges more than `max_gap` ns."""

    def __init__(
        self, max_gap: int = MAX_AGE, blend: Callable[[Floats, Floats, float], Floats] = straight
    ) -> None:
        self._max_gap, self._blend = max_gap, blend
        self.clear()

    def clear(self) -> None:
        self.newest = NEVER
        self._stamps: list[int] = []
        self._values: list[Floats] = []

    def add(self, stamp: int, value: Floats) -> None:
        """A sample that is not finite, or not newer than the last, is ignored."""
        if stamp > self.newest and np.isfinite(value).all():
            self.newest = stamp
            self._stamps.append(stamp)
            self._values.append(value)
            expired = bisect_left(self._stamps, stamp - max(MAX_AGE, self._max_gap))
            del self._stamps[:expired], self._values[:expired]

    def at(self, stamp: int) -> Floats | None:
        stamps, values = self._stamps, self._values
        k = bisect_left(stamps, stamp)
        if k == len(stamps):
            return None
        if stamps[k] == stamp:
            return values[k]
        if k == 0 or (gap := stamps[k] - stamps[k - 1]) > self._max_gap:
            return None
        return self._blend(values[k - 1], values[k], (stamp - stamps[k - 1]) / gap)
