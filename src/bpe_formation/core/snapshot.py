"""How far a swarm has left a shape that it once had. Positions are (d, n) here."""

import math
from typing import NamedTuple

import numpy as np

from .rows import squares
from .units import Floats


class Fit(NamedTuple):
    """Each agent is within `stray` of a snapshot that is turned, scaled and moved."""

    rotation: Floats
    scale: float
    stray: float


class ShapeSnapshot:
    def __init__(self, position: Floats) -> None:
        self._centred = position - position.mean(axis=1, keepdims=True)
        self._spread = float(np.vdot(self._centred, self._centred))

    def fitted(self, position: Floats, last: Floats) -> Fit:
        """By Procrustes' method. The `last` rotation settles what a flat formation leaves open."""
        centred = position - position.mean(axis=1, keepdims=True)
        moments = centred @ self._centred.T
        left, values, right = np.linalg.svd(moments + 1e-9 * np.abs(moments).max() * last)
        rotation, scale = left @ right, float(values.sum()) / (self._spread or 1.0)
        centred -= (scale * rotation) @ self._centred
        return Fit(rotation, scale, math.sqrt(squares(centred).max()))
