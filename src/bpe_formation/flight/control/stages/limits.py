"""Bounds on speed and acceleration. A command keeps its direction as far as it can."""

import numpy as np

from bpe_formation.core.bearings import lengths
from bpe_formation.core.units import Floats

_LOOK_AHEAD = 0.2  # s over which a double integrator nears its top speed
_PLANNED_SHARE = 0.8  # of the acceleration limit, at most


def capped(vectors: Floats, most: Floats) -> Floats:
    norm = np.maximum(lengths(vectors), 1e-150)
    return vectors * np.minimum(most / norm, 1.0)[:, None]


class Limits:
    """Each agent's `speed` in m/s and `acceleration` in m/s^2; infinite for no limit."""

    def __init__(self, speed: Floats, acceleration: Floats) -> None:
        self.speed, self.acceleration = speed, acceleration

    def on_velocity(self, command: Floats, last: Floats, planned: Floats, dt: float) -> Floats:
        """For a single integrator, whose command before this one was `last`.

        The `planned` change, that of the feed-forward, is served first. Noisy corrections would
        otherwise use up the limit, and the whole command would lag.
        """
        command = capped(command, self.speed)
        change, most = command - last, self.acceleration * dt
        first = capped(planned, _PLANNED_SHARE * most)
        allowed = first + capped(change - first, most - lengths(first))
        limited = np.where((lengths(change) > most)[:, None], last + allowed, command)
        return capped(limited, self.speed)

    def with_lag(self, command: Floats, limited: Floats, velocity: Floats, lag: Floats) -> Floats:
        """A lagging vehicle accelerates by (command - velocity) / lag, so it can take a step.

        Returns such a step where it comes nearer to the command than `limited` does.
        """
        command = capped(command, self.speed)
        reach = self.acceleration * np.maximum(lag, 1e-9)
        step = capped(velocity + capped(command - velocity, reach), self.speed)
        better = (lag > 0) & (lengths(step - command) < lengths(limited - command))
        return np.where(better[:, None], step, limited)

    def on_acceleration(self, command: Floats, velocity: Floats, dt: float) -> Floats:
        """For a double integrator."""
        ahead = max(dt, _LOOK_AHEAD)
        reached = velocity + command * ahead
        return capped(command + (capped(reached, self.speed) - reached) / ahead, self.acceleration)
