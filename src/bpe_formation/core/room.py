"""The box that a flight stays inside."""

from dataclasses import dataclass
from itertools import combinations, product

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

    def edges(self) -> Floats:
        """(12, 2, 3), or in the plane (4, 2, 2): the ends of each, in the first three axes."""
        corners = np.array(list(product(*zip(self.min[:3], self.max[:3], strict=True))))
        pairs = np.array(list(combinations(corners, 2)))
        return pairs[(pairs[:, 0] != pairs[:, 1]).sum(axis=1) == 1]

    def is_near(self, points: Floats) -> bool:
        """Whether a picture of these (k, 2 or 3) points can take in the room and show them."""
        corners = np.array([self.min[:3], self.max[:3]])
        return bool(
            np.ptp(np.vstack([points, corners]), axis=0).max() <= 5 * np.ptp(points, axis=0).max()
        )

    def clearance(self, position: Floats) -> Floats:
        """(..., d) gives (...): the distance to the nearest wall or the ceiling, in m.

        It is negative outside. The floor is there to stand on, so it counts only from below.
        """
        above, below = position - self.min, self.max - position
        if len(self.min) > UP:
            above[..., UP] = np.where(above[..., UP] < -1e-9, above[..., UP], np.inf)
        return np.minimum(above, below).min(axis=-1)
