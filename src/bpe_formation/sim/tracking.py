"""Positions that arrive at their own times, brought to one moment for measuring bearings."""

from collections import deque

import numpy as np

from bpe_formation.core.units import SECOND, Floats

_STALE = SECOND // 4


class Tracker:
    def __init__(self, n: int, d: int) -> None:
        self._tracks: list[deque[tuple[int, Floats]]] = [deque(maxlen=256) for _ in range(n)]
        self._d = d
        self._last = -1

    def add(self, agent: int, stamp: int, position: Floats) -> None:
        track = self._tracks[agent]
        if np.isfinite(position).all() and (not track or stamp > track[-1][0]):
            track.append((stamp, position))

    def snapshot(self) -> tuple[int, Floats] | None:
        """The newest moment that all live tracks cover, if it is new. Other agents are NaN."""
        ends = [track[-1][0] for track in self._tracks if track]
        oldest_live = max(ends, default=0) - _STALE
        stamp = min((end for end in ends if end >= oldest_live), default=-1)
        if stamp <= self._last:
            return None
        self._last = stamp
        position = np.full((len(self._tracks), self._d), np.nan)
        for agent, track in enumerate(self._tracks):
            while len(track) > 1 and track[1][0] <= stamp:
                track.popleft()
            if track and track[0][0] == stamp:
                position[agent] = track[0][1]
            elif len(track) > 1 and track[0][0] < stamp:
                (t0, p0), (t1, p1) = track[0], track[1]
                position[agent] = p0 + (p1 - p0) * ((stamp - t0) / (t1 - t0))
        return stamp, position
