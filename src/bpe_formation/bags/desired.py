"""An agent's desired motion, from the stretches that it was sent."""

from typing import Any

import numpy as np

from ..core.stretch import Stretch, hermite_weights
from ..core.units import SECOND, Floats, Ints
from ..errors import InputError
from ..reference.conductor import HORIZON
from .tracks import time_of, xyz

_END = 2**62


class Desired:
    """A stretch holds from its stamp until the next one's, so its braking tail is seldom flown."""

    def __init__(self, topic: str, d: int) -> None:
        self.joints: list[str] = []
        self.frame = ""
        self._topic = topic
        self._d = d
        self._stamps: list[int] = []
        self._stretches: list[Stretch] = []

    def add(self, message: Any) -> None:
        stamp = time_of(message.header.stamp)
        if self._stamps and stamp < self._stamps[-1] - HORIZON // 2:
            raise InputError(
                f"the stamps on {self._topic} go back from {self._stamps[-1] / SECOND:.2f} s to "
                f"{stamp / SECOND:.2f} s. Does the recording hold two flights? Record each alone."
            )
        # As an agent does, pass over a repeat and what is not a stretch.
        if (not self._stamps or stamp > self._stamps[-1]) and (stretch := self._read(message)):
            self.joints, self.frame = list(message.joint_names), message.header.frame_id
            self._stamps.append(stamp)
            self._stretches.append(stretch)

    def _read(self, message: Any) -> Stretch | None:
        points, d = message.points, self._d
        if not points or not all(p.transforms and p.velocities and p.accelerations for p in points):
            return None
        times = [time_of(message.header.stamp) + time_of(p.time_from_start) for p in points]
        own = [
            (p.transforms[0].translation, p.velocities[0].linear, p.accelerations[0].linear)
            for p in points
        ]
        knots = np.array([[[xyz(vector, d)] for vector in knot] for knot in own])
        sound = np.isfinite(knots).all() and (np.diff(times) > 0).all()
        return Stretch(times, knots, times[0], times[-1]) if sound else None

    @property
    def begins_in_flight(self) -> bool:
        """Whether the recorder missed the start. Only in lock-step is that at once, at stamp 0."""
        return 0 < self._stamps[0] == self._stretches[0].go < self._stretches[0].rest

    def flights(self) -> list[tuple[int, int]]:
        """When it was to be in motion, in parts. A start that was withdrawn leaves none."""
        parts = [(max(s.go, begin), min(s.rest, end)) for s, begin, end in self._reigns()]
        return [(begin, end) for begin, end in parts if begin < end]

    def at(self, times: Ints) -> Floats:
        """(k, d): the desired position at rising times."""
        positions = np.full((len(times), self._d), np.nan)
        for stretch, begin, end in self._reigns():
            first, last = np.searchsorted(times, [begin, end])
            positions[first:last] = _positions(stretch, times[first:last])
        return positions

    def _reigns(self) -> list[tuple[Stretch, int, int]]:
        reigns = []
        for k, (stamp, stretch) in enumerate(zip(self._stamps, self._stretches, strict=True)):
            end = self._stamps[k + 1] if k + 1 < len(self._stamps) else _END
            if stamp + HORIZON < end < _END:
                # If the next does not take up where this one ends, the recorder lost some between.
                jump = self._stretches[k + 1].at(end) - stretch.at(end)
                end = stamp + HORIZON if np.abs(jump).max() > 1e-3 else end
            reigns.append((stretch, stamp, end))
        return reigns


def _positions(stretch: Stretch, times: Ints) -> Floats:
    """`Stretch.at` for many times at once."""
    grid, knots = np.array(stretch.times), stretch.knots[:, :, 0]
    if len(grid) == 1:
        return knots[0, 0]
    times = np.clip(times, grid[0], grid[-1])
    k = np.minimum(np.searchsorted(grid, times, "right") - 1, len(grid) - 2)
    span: Any = grid[k + 1] - grid[k]
    weights = hermite_weights((times - grid[k]) / span, span / SECOND)[0]
    return np.einsum("wk,kwd->kd", weights, np.concatenate([knots[k], knots[k + 1]], axis=1))
