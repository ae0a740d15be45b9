"""Bounds on speed and acceleration. A command keeps its direction as far as it can."""

import numpy as np

from .bearings import lengths
from .units import Floats

_LOOK_AHEAD = 0.2  # s over which a double integrator nears its top speed


def capped(vectors: Floats, most: Floats) -> Floats:
    norm = np.maximum(lengths(vectors), 1e-150)
    return vectors * np.minimum(most / norm, 1.0)[:, None]


class Limits:
    """Each agent's `speed` in m/s and `acceleration` in m/s^2; infinite for no limit."""

    def __init__(self, speed: Floats, acceleration: Floats) -> None:
        self.speed, self.acceleration = speed, acceleration

    def on_velocity(self, command: Floats, last: Floats | None, dt: float) -> Floats:
        """For a single integrator, whose command before this one was `last`."""
        command = capped(command, self.speed)
        if last is None:
            return command
        change = command - last
        return command + (capped(change, self.acceleration * dt) - change)

    def on_acceleration(self, command: Floats, velocity: Floats, dt: float) -> Floats:
        """For a double integrator."""
        ahead = max(dt, _LOOK_AHEAD)
        reached = velocity + command * ahead
        return capped(command + (capped(reached, self.speed) - reached) / ahead, self.acceleration)
