"""Agents that know their own position, or their own height."""

import numpy as np

from .inputs import STATE_TIMEOUT
from .units import NEVER, Bools, Floats


class Anchors:
    """Adds `weights` * (p_i - p*_i) to each agent's sum of corrections, so kp scales it too.

    `weights` is (n, d), with 0 for a coordinate that the agent does not know.
    """

    def __init__(self, weights: Floats, hold_height: Bools) -> None:
        self.weights = weights
        self.agents: Bools = weights.sum(axis=1) > 0
        self.stamp = NEVER
        self._hold_height = hold_height
        self._error = np.zeros_like(weights)
        self._most_fade = 0.0

    def observe(self, stamp: int, error: Floats) -> None:
        self.stamp, self._error = stamp, error

    def stale(self, now: int) -> bool:
        return now - self.stamp > STATE_TIMEOUT

    def correction(self, now: int, fade: float) -> Floats:
        """A leader lets go at rest: if the others drift, it should drift with them."""
        # The height stays held at rest, once the swarm has flown.
        self._most_fade = max(self._most_fade, fade)
        share = np.full(self.weights.shape, fade)
        share[self._hold_height, -1] = self._most_fade
        return share * self.weights * self._error * (not self.stale(now))
