"""Agents that know their own position, or their own height."""

from collections.abc import Sequence

import numpy as np

from bpe_formation.core.measurements import STATE_TIMEOUT, PositionMeasurement
from bpe_formation.core.rows import norm
from bpe_formation.core.units import NEVER, Bools, Floats

from ..step import Context, Step
from .stage import Stage

_GENTLE = 0.35  # of the shortest edge: a pull that the neighbours can follow


class PositionFeedback(Stage):
    """Adds `weights` * (p_i - p*_i) to each agent's sum of corrections, so kp scales it too.

    `weights` is (n, d), with 0 for a coordinate that the agent does not know. An error that is
    there from the outset, or comes in a jump, is worked off gently: at the full gain a leader would
    fly through its own swarm. One that builds up, as in wind, meets the full gain.
    """

    reads = PositionMeasurement

    def __init__(
        self, context: Context, weights: Floats, hold_height: Bools, shortest_edge: float
    ) -> None:
        super().__init__(context)
        self._weights, self._hold_height = weights, hold_height
        self._known = weights > 0
        self._gentle = _GENTLE * shortest_edge
        self._stamp, self._pull = NEVER, np.zeros_like(weights)
        self._spared = np.full(len(weights), np.inf)  # of the pull's length
        self._most_fade = 0.0

    def observe(self, now: int, measurement: PositionMeasurement) -> PositionMeasurement | None:
        context, stamp = self._context, measurement.stamp
        known = np.where(self._known, measurement.values, 0.0)
        if not (context.segment and context.drops.admit("pose", now, stamp, self._stamp, known)):
            return None
        pull = self._weights * (known - context.desired(stamp)[0])
        self._spared[norm(pull - self._pull) > self._gentle] = np.inf
        self._stamp, self._pull = stamp, pull
        return measurement

    def apply(self, step: Step) -> None:
        """A leader lets go at rest: if the others drift, it should drift with them."""
        length = norm(self._pull)
        excess = np.maximum(length - self._gentle, 0.0)
        self._spared = np.minimum(self._spared, excess) if step.fade else excess
        # The height stays held at rest, once the swarm has flown.
        self._most_fade = max(self._most_fade, step.fade)
        if self._stale(step.now):
            step.degrade(self._weights.sum(axis=1) > 0)
            return
        share = np.full(self._weights.shape, step.fade)
        share[self._hold_height, -1] = self._most_fade
        share *= (1 - self._spared / np.maximum(length, self._gentle))[:, None]
        step.correction = step.correction + share * self._pull

    def problems(self, now: int, neighbours: Sequence[str]) -> list[str]:
        return ["no fresh pose"] if self._stale(now) else []

    def _stale(self, now: int) -> bool:
        return now - self._stamp > STATE_TIMEOUT
