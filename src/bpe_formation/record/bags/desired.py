"""An agent's desired motion, from the segments that it was sent."""

from contextlib import suppress
from typing import Any

import numpy as np

from bpe_formation.core.segment import Segment, hermite_weights
from bpe_formation.core.units import SECOND, Floats, Ints
from bpe_formation.errors import InputError
from bpe_formation.flight.decoding import stamp_of, trajectory_of
from bpe_formation.flight.reference.coordinator import HORIZON

_END = 2**62


class Desired:
    """A segment holds from its stamp until the next one's, so its braking tail is seldom flown."""

    def __init__(self, topic: str, d: int) -> None:
        self.joints: list[str] = []
        self.frame = ""
        self._topic = topic
        self._d = d
        self._stamps: list[int] = []
        self._segments: list[Segment] = []

    def add(self, message: Any) -> None:
        stamp = stamp_of(message)
        if self._stamps and stamp < self._stamps[-1] - HORIZON // 2:
            raise InputError(
                f"the stamps on {self._topic} go back from {self._stamps[-1] / SECOND:.2f} s to "
                f"{stamp / SECOND:.2f} s. Does the recording hold two flights? Record each alone."
            )
        # As an agent does, pass over a repeat and what is not a segment.
        if not self._stamps or stamp > self._stamps[-1]:
            with suppress(ValueError):
                sent = trajectory_of(message, first=1)
                segment = sent.segment(self._d)
                self.joints, self.frame = sent.lasting_joints, sent.frame_id
                self._stamps.append(stamp)
                self._segments.append(segment)

    @property
    def begins_in_flight(self) -> bool:
        """Whether the recorder missed the start. Only in lock-step is that at once, at stamp 0."""
        return 0 < self._stamps[0] == self._segments[0].go < self._segments[0].rest

    def flights(self) -> list[tuple[int, int]]:
        """When it was to be in motion, in parts. A start that was withdrawn leaves none."""
        parts = [(max(s.go, begin), min(s.rest, end)) for s, begin, end in self._reigns()]
        return [(begin, end) for begin, end in parts if begin < end]

    def at(self, times: Ints) -> Floats:
        """(k, d): the desired position at rising times."""
        positions = np.full((len(times), self._d), np.nan)
        for segment, begin, end in self._reigns():
            first, last = np.searchsorted(times, [begin, end])
            positions[first:last] = _positions(segment, times[first:last])
        return positions

    def _reigns(self) -> list[tuple[Segment, int, int]]:
        reigns = []
        for k, (stamp, segment) in enumerate(zip(self._stamps, self._segments, strict=True)):
            end = self._stamps[k + 1] if k + 1 < len(self._stamps) else _END
            if stamp + HORIZON < end < _END:
                # If the next does not take up where this one ends, the recorder lost some between.
                jump = self._segments[k + 1].at(end) - segment.at(end)
                end = stamp + HORIZON if np.abs(jump).max() > 1e-3 else end
            reigns.append((segment, stamp, end))
        return reigns


def _positions(segment: Segment, times: Ints) -> Floats:
    """`Segment.at` for many times at once."""
    grid, knots = np.array(segment.times), segment.knots[:, :, 0]
    if len(grid) == 1:
        return knots[0, 0]
    times = np.clip(times, grid[0], grid[-1])
    k = np.minimum(np.searchsorted(grid, times, "right") - 1, len(grid) - 2)
    span: Any = grid[k + 1] - grid[k]
    weights = hermite_weights((times - grid[k]) / span, span / SECOND)[0]
    return np.einsum("wk,kwd->kd", weights, np.concatenate([knots[k], knots[k + 1]], axis=1))
