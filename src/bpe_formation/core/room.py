"""The box that a flight stays inside."""

from dataclasses import dataclass

import numpy as np

from .units import Floats

UP = 2  # the axis that has a floor, from three dimensions on


@dataclass(frozen=True)
class Room:
    min: tuple[float, ...]
    max: tuple[float, ...]

    @property
    def floor(self) -> float:
        return self.min[UP]

    def clearance(self, position: Floats) -> Floats:
        """(..., d) gives (...): the distance to the nearest wall or the ceiling, in m.

        It is negative outside. The floor is there to stand on, so it counts only from below.
        """
        above, below = position - self.min, self.max - position
        if len(self.min) > UP:
            above[..., UP] = np.where(above[..., UP] < -1e-9, above[..., UP], np.inf)
        return np.minimum(above, below).min(axis=-1)
