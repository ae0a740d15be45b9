"""Vectors in the body frame, turned into the world by the attitude of their own moment."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from bpe_formation.core import rotations
from bpe_formation.core.history import History
from bpe_formation.core.units import NEVER, Floats

_MOST_WAITING = 1000  # for a clock that is paused while a sensor runs on


class Detection(NamedTuple):
    """Where the agent numbered `target` was: its direction from a camera, or its offset in m."""

    stamp: int
    target: int
    vector: Floats


class AttitudeTransform:
    """Each measurement ends in `turned`, or in `lost` if no two attitudes close by enclose it.

    `max_gap` ns is both how far apart those two may be and how long the second is waited for.
    """

    def __init__(
        self, max_gap: int, turned: Callable[[Detection], None], lost: Callable[[Detection], None]
    ) -> None:
        self._max_gap, self._turned, self._lost = max_gap, turned, lost
        self._attitudes = History(max_gap, rotations.between)
        self._waiting: deque[tuple[int, Detection]] = deque()
        self._last: tuple[int, Floats | None] = NEVER, None

    @property
    def newest(self) -> int:
        return self._attitudes.newest

    def clear(self) -> None:
        self._attitudes.clear()
        self._waiting.clear()
        self._last = NEVER, None

    def add_attitude(self, now: int, stamp: int, quaternion: Floats) -> None:
        self.expire(now)
        self._attitudes.add(stamp, quaternion)
        waiting, self._waiting = self._waiting, deque()
        for arrival, seen in waiting:
            self._turn_or_wait(arrival, seen)

    def add(self, now: int, seen: Detection) -> None:
        self._turn_or_wait(now, seen)
        self.expire(now)

    def expire(self, now: int) -> None:
        waiting = self._waiting
        while waiting and (now - waiting[0][0] > self._max_gap or len(waiting) > _MOST_WAITING):
            self._lost(waiting.popleft()[1])

    def _turn_or_wait(self, arrival: int, seen: Detection) -> None:
        if seen.stamp > self.newest:
            self._waiting.append((arrival, seen))
        elif (rotation := self._rotation(seen.stamp)) is None:
            self._lost(seen)
        else:
            self._turned(Detection(seen.stamp, seen.target, rotation @ seen.vector))

    def _rotation(self, stamp: int) -> Floats | None:
        # All that one image shows has one stamp.
        if stamp != self._last[0]:
            attitude = self._attitudes.at(stamp)
            self._last = stamp, None if attitude is None else rotations.matrix(attitude)
        return self._last[1]
