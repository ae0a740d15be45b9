"""Bounds on speed and acceleration. A command keeps its direction as far as it can."""

import numpy as np

from bpe_formation.core.health import State
from bpe_formation.core.rows import norm, some
from bpe_formation.core.units import Floats

from ..step import Context, Step
from .stage import Stage

_LOOK_AHEAD = 0.2  # s over which a double integrator nears its top speed
_PLANNED_SHARE = 0.8  # of the acceleration limit, at most


class _Limit(Stage):
    """Each agent's `speed` in m/s and `acceleration` in m/s^2; infinite for no limit."""

    def __init__(self, context: Context, speed: Floats, acceleration: Floats) -> None:
        super().__init__(context)
        self._speed, self._acceleration = speed, acceleration


class SpeedLimit(_Limit):
    """Before avoidance, so that it judges a command that the vehicle can fly."""

    def apply(self, step: Step) -> None:
        if not self._context.double_integrator:
            step.command = _capped(step.command, self._speed)
            return
        ahead = max(step.dt, _LOOK_AHEAD)
        reached = self._context.velocity + step.command * ahead
        command = step.command + (_capped(reached, self._speed) - reached) / ahead
        step.command = _capped(command, self._acceleration)


class AccelerationLimit(_Limit):
    """It has the last word, since a vehicle may not survive more."""

    def apply(self, step: Step) -> None:
        context = self._context
        if context.double_integrator:
            step.command = _capped(step.command, self._acceleration)
            return
        wanted = _capped(step.command, self._speed)
        if not some(norm(wanted - context.last_command) > self._acceleration * step.dt):
            step.command = wanted
            return
        step.command = self._slewed(wanted, step)
        if step.lag.any() and not context.lacks_velocity(step.now):
            # A lagging vehicle accelerates by (command - velocity) / lag, so it can take a step.
            reach, velocity = self._acceleration * np.maximum(step.lag, 1e-9), context.velocity
            stepped = _capped(velocity + _capped(wanted - velocity, reach), self._speed)
            nearer = (step.lag > 0) & (norm(stepped - wanted) < norm(step.command - wanted))
            step.command = np.where(nearer[:, None], stepped, step.command)

    def _slewed(self, wanted: Floats, step: Step) -> Floats:
        """The planned change, that of the feed-forward, is served first.

        Noisy corrections would otherwise use up the limit, and the whole command would lag.
        """
        last, most = self._context.last_command, self._acceleration * step.dt
        planned = step.feed_forward - self._context.last_feed_forward
        planned[step.states == State.AVOIDING] = 0.0
        change, first = wanted - last, _capped(planned, _PLANNED_SHARE * most)
        allowed = first + _capped(change - first, most - norm(first))
        limited = np.where((norm(change) > most)[:, None], last + allowed, wanted)
        return _capped(limited, self._speed)


def _capped(vectors: Floats, most: Floats) -> Floats:
    if not some((length := norm(vectors)) > most):
        return vectors
    return vectors * np.minimum(most / np.maximum(length, 1e-150), 1.0)[:, None]
