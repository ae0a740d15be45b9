"""Positions that arrive at their own times, brought to one moment for measuring bearings."""

import numpy as np

from bpe_formation.core.history import History
from bpe_formation.core.units import SECOND, Floats

_STALE = SECOND // 4


class Tracker:
    def __init__(self, n: int, d: int) -> None:
        self._tracks = [History() for _ in range(n)]
        self._d = d
        self._last = -1

    def add(self, agent: int, stamp: int, position: Floats) -> None:
        self._tracks[agent].add(stamp, position)

    def snapshot(self) -> tuple[int, Floats] | None:
        """The newest moment that all live tracks cover, if it is new. Other agents are NaN."""
        ends = [track.newest for track in self._tracks]
        oldest_live = max(ends) - _STALE
        stamp = min(end for end in ends if end >= oldest_live)
        if stamp <= self._last:
            return None
        self._last = stamp
        position = np.full((len(self._tracks), self._d), np.nan)
        for agent, track in enumerate(self._tracks):
            if (point := track.at(stamp)) is not None:
                position[agent] = point
        return stamp, position
