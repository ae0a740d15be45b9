"""Positions from motion capture, each stamped on its own, brought to common moments."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from bpe_formation.core.history import History
from bpe_formation.core.units import NEVER, Floats

from .attitude_transform import Detection


class MocapBuffer:
    """Offsets from the agent `own` to `others`, at least `spacing` ns apart.

    Each of the `landmarks` is where it was last captured, and until then at its given position.
    """

    def __init__(
        self,
        own: int,
        others: Sequence[int],
        max_gap: int,
        spacing: int,
        landmarks: Mapping[int, Floats] | None = None,
    ) -> None:
        self._own, self._spacing, self._landmarks = own, spacing, dict(landmarks or {})
        self._others = [body for body in others if body not in self._landmarks]
        self._tracks = {body: History(max_gap) for body in (own, *self._others)}
        self.clear()

    def clear(self) -> None:
        for track in self._tracks.values():
            track.clear()
        self._paired = dict.fromkeys([*self._others, *self._landmarks], NEVER)
        self._surveyed = NEVER

    def add(self, body: int, stamp: int, position: Floats) -> None:
        if body in self._landmarks:
            self._landmarks[body] = position
        else:
            self._tracks[body].add(stamp, position)

    def unheard(self, since: int) -> list[int]:
        return [body for body, track in self._tracks.items() if track.newest < since]

    def offsets(self, targets: Sequence[int]) -> Iterator[Detection]:
        """What is new of each pair. A pair waits for no third body."""
        for target in targets:
            own = self._tracks[self._own]
            stamp = min(own.newest, self._tracks.get(target, own).newest)
            if stamp - self._paired[target] >= self._spacing:
                offset = self._offset(target, stamp)
                if offset is not None:
                    self._paired[target] = stamp
                    yield Detection(stamp, target, offset)

    def survey(self) -> tuple[int, Floats] | None:
        """Every offset at one new moment, or nothing: to leave a body out says that it is far."""
        stamp = min(track.newest for track in self._tracks.values())
        if stamp - self._surveyed < self._spacing:
            return None
        offsets = [self._offset(body, stamp) for body in self._others]
        if any(offset is None for offset in offsets):
            return None
        self._surveyed = stamp
        return stamp, np.array(offsets)

    def _offset(self, target: int, stamp: int) -> Floats | None:
        here, fixed = self._tracks[self._own].at(stamp), self._landmarks.get(target)
        there = self._tracks[target].at(stamp) if fixed is None else fixed
        return None if here is None or there is None else there - here
