"""How near a flight comes to the walls of its room."""

import numpy as np

from bpe_formation.core.room import Room
from bpe_formation.core.units import Floats


class WallDistance:
    """For a swarm, or for `copies` of it. Each array has one entry for each copy."""

    def __init__(self, room: Room, copies: int = 1) -> None:
        self.least = np.full(copies, np.inf)  # in m, and negative outside
        self.left_at = np.full(copies, np.nan)  # when an agent was first outside, in s
        self.left_by = np.zeros(copies, dtype=np.int64)
        self._room = room

    def look(self, t: float, position: Floats) -> None:
        clearance = self._room.clearance(position).reshape(len(self.least), -1)
        nearest = clearance.min(axis=1)
        if (leaving := (nearest < 0) & (self.least >= 0)).any():
            self.left_at[leaving], self.left_by[leaving] = t, clearance[leaving].argmin(axis=1)
        self.least = np.fmin(self.least, nearest)

    def warnings(self, names: tuple[str, ...], copy: int = 0) -> list[str]:
        if self.least[copy] >= 0:
            return []
        return [
            f"{names[self.left_by[copy]]} left the room at t = {self.left_at[copy]:.4g} s, and the "
            f"swarm reached up to {-self.least[copy]:.3g} m beyond it"
        ]
