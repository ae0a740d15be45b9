"""Agents that know their own position, or their own height."""

import numpy as np

from bpe_formation.core.bearings import lengths
from bpe_formation.core.measurements import STATE_TIMEOUT
from bpe_formation.core.units import NEVER, Bools, Floats

_GENTLE = 0.35  # of the shortest edge: a pull that the neighbours can follow


class PositionFeedback:
    """Adds `weights` * (p_i - p*_i) to each agent's sum of corrections, so kp scales it too.

    `weights` is (n, d), with 0 for a coordinate that the agent does not know. An error that is
    there from the outset, or comes in a jump, is worked off gently: at the full gain a leader would
    fly through its own swarm. One that builds up, as in wind, meets the full gain.
    """

    def __init__(self, weights: Floats, hold_height: Bools, shortest_edge: float) -> None:
        self.weights = weights
        self.agents: Bools = weights.sum(axis=1) > 0
        self.stamp = NEVER
        self._hold_height = hold_height
        self._gentle = _GENTLE * shortest_edge
        self._pull = np.zeros_like(weights)
        self._spared = np.full(len(weights), np.inf)  # of the pull's length
        self._most_fade = 0.0

    def observe(self, stamp: int, error: Floats) -> None:
        pull = self.weights * error
        self._spared[lengths(pull - self._pull) > self._gentle] = np.inf
        self.stamp, self._pull = stamp, pull

    def stale(self, now: int) -> bool:
        return now - self.stamp > STATE_TIMEOUT

    def correction(self, now: int, fade: float) -> Floats:
        """A leader lets go at rest: if the others drift, it should drift with them."""
        length = lengths(self._pull)
        excess = np.maximum(length - self._gentle, 0.0)
        self._spared = np.minimum(self._spared, excess) if fade else excess
        # The height stays held at rest, once the swarm has flown.
        self._most_fade = max(self._most_fade, fade)
        share = np.full(self.weights.shape, fade)
        share[self._hold_height, -1] = self._most_fade
        share *= (1 - self._spared / np.maximum(length, self._gentle))[:, None]
        return share * self._pull * (not self.stale(now))
