"""Turning each vehicle so that its cameras see its neighbours."""

from collections.abc import Sequence

import numpy as np

from .cameras import Camera, view_margin
from .inputs import STATE_TIMEOUT
from .units import NEVER, Bools, Floats, Ints

EDGE = 1e-9  # rad; what is this near the edge of a view is outside, whatever the rounding
_TURNS = np.radians(np.arange(-175, 181, 5))
_ROOMY = 0.5  # rad of margin, beyond which more is worth nothing
_GAIN = 3.0  # 1/s
# Enough to prefer the nearer of two equal views, and the left of two equally near.
_EFFORT = 0.02 * np.abs(_TURNS) - 1e-5 * _TURNS


class Views:
    """Each agent's cameras. An agent with none sees all around."""

    def __init__(self, cameras: Sequence[tuple[Camera, ...]]) -> None:
        kinds: dict[tuple[Camera, ...], int] = {}
        self._kind = np.array([kinds.setdefault(own, len(kinds)) for own in cameras])
        self._kinds = [(k, own) for own, k in kinds.items() if own]
        self.agents: Bools = np.array([bool(own) for own in cameras])

    def margins(self, observer: Ints, offsets: Floats, headings: Floats) -> Floats:
        """(arcs, k): how well within view each offset is, at each of its observer's k headings."""
        margins = np.full(headings.shape, np.pi)
        for k, cameras in self._kinds:
            own = self._kind[observer] == k
            margins[own] = view_margin(cameras, offsets[own, None], headings[own])
        return margins

    def best_turn(self, observer: Ints, offsets: Floats, heading: Floats) -> tuple[Floats, Floats]:
        """The turn that sees the most neighbours, and each arc's weight in following them.

        Of two such turns it takes the one that leaves more room. `observer` is in rising order.
        """
        margins = self.margins(observer, offsets, heading[observer, None] + _TURNS)
        first, seen = np.searchsorted(observer, np.arange(len(heading))), margins > EDGE
        count = np.add.reduceat(seen.astype(float), first)
        room = np.add.reduceat(np.sqrt(np.clip(margins / _ROOMY, 0, 1)) * seen, first)
        best = (count + 0.8 * room / np.maximum(count, 1) - _EFFORT).argmax(axis=1)
        matters = count.min(axis=1) < count.max(axis=1)
        return _TURNS[best], seen[np.arange(len(observer)), best[observer]] * matters[observer]


class Gaze:
    """`most` is each agent's greatest yaw rate."""

    def __init__(self, views: Views, observer: Ints, most: Floats) -> None:
        self.views = views
        self.heading, self.stamp = np.zeros(len(most)), NEVER
        self._observer, self._most = observer, most

    def stale(self, now: int) -> bool:
        return now - self.stamp > STATE_TIMEOUT

    def yaw_rates(self, directions: Floats, motion: Floats, dt: float) -> Floats:
        """Given where the neighbours are, and their desired offsets and those offsets' rates."""
        turn, weights = self.views.best_turn(self._observer, directions, self.heading)
        (x, y), (dx, dy) = motion[0].T[:2], motion[1].T[:2]
        swept, spread = (
            np.bincount(self._observer, weights * term, len(turn))
            for term in (x * dy - y * dx, x * x + y * y)
        )
        rate = min(_GAIN, 1 / dt) * turn + swept / np.maximum(spread, 1e-12)
        return np.clip(rate, -self._most, self._most)
