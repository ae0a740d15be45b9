"""Between the world and a vehicle's own local frame."""

import numpy as np

from bpe_formation.core import rotations
from bpe_formation.core.units import Floats


class LocalFrame:
    """A frame with z up, at `origin` in the world, whose x axis is `yaw` rad left of east."""

    def __init__(self, origin: Floats, yaw: float) -> None:
        turn = rotations.from_rpy(0.0, 0.0, yaw)
        self._origin, self._matrix = origin, rotations.matrix(turn)
        # The product is linear, and a matrix is several times cheaper for each pose.
        self._product = np.column_stack([rotations.product(turn, unit) for unit in np.eye(4)])

    def position_to_world(self, position: Floats) -> Floats:
        return self._origin + self._matrix @ position

    def attitude_to_world(self, quaternion: Floats) -> Floats:
        return self._product @ quaternion

    def vector_to_world(self, vector: Floats) -> Floats:
        return self._matrix @ vector

    def vector_from_world(self, vector: Floats) -> Floats:
        return vector @ self._matrix
