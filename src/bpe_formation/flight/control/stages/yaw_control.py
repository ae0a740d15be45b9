"""Turning each vehicle so that its cameras see its neighbours."""

import numpy as np

from bpe_formation.core.cameras import FieldsOfView
from bpe_formation.core.measurements import STATE_TIMEOUT
from bpe_formation.core.units import NEVER, Floats, Ints

_GAIN = 3.0  # 1/s


class YawControl:
    """`most` is each agent's greatest yaw rate."""

    def __init__(self, views: FieldsOfView, observer: Ints, most: Floats) -> None:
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
