"""Flying by dead reckoning, where bearings hold nothing: on the floor, in a row, or alone."""

import numpy as np

from bpe_formation.core.segment import FlightMode
from bpe_formation.core.units import SECOND, Bools, Floats

from ..bearing_buffer import BearingBuffer
from ..step import FADE, Context, Step
from .stage import Stage

_WEIGHT = 2.0  # where an edge counts for 1


class OdometryFeedback(Stage):
    """Adds the error p_i - p*_i that has built up since an agent left the formation or the floor.

    It fades once the agent is in the formation and sees a neighbour. `known` is (n, d): the
    coordinates that an agent has from its pose, and so does not integrate.
    """

    def __init__(self, context: Context, bearings: BearingBuffer, known: Bools) -> None:
        super().__init__(context)
        self._bearings, self._weights = bearings, _WEIGHT * ~known
        self._error, self._share = context.zeros, np.zeros(context.count)
        self._last: tuple[int, Floats] | None = None  # a time, and the desired position at it

    def apply(self, step: Step) -> None:
        if step.modes is None and self._last is None:
            return
        context, now, desired = self._context, step.now, step.desired[0][0]
        if self._last:
            moved = context.own_velocity(now) * ((now - self._last[0]) / SECOND)
            self._error = self._error + moved - (desired - self._last[1])
        faded = self._share - ~self._bearings.sightless(now) * (step.dt * SECOND / FADE)
        modes = FlightMode.FORMATION if step.modes is None else step.modes
        own = np.where(modes == FlightMode.FORMATION, faded, modes == FlightMode.ODOMETRY)
        self._share = np.maximum(own, 0.0) * step.flying
        self._error = self._error * (self._share > 0)[:, None]
        self._last = (now, desired) if self._share.any() else None
        pull = step.fade * self._share[:, None] * self._weights * self._error
        step.correction = step.correction + pull
