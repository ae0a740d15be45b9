"""What every plan must keep to, and the refusal of one that does not."""

from dataclasses import dataclass

import numpy as np

from bpe_formation.core.cameras import FieldsOfView
from bpe_formation.core.graph import Graph
from bpe_formation.core.room import UP, Room
from bpe_formation.core.units import Floats

MOST_AGENTS = 50  # The work of planning grows with the square of their number.
BRAKING = 1.25  # m/s^2 that a hold adds for each m/s, by the time scaling's steepest slope
STEEPEST = 1.875  # of a quintic step
SHARE = 0.8  # of the speed and acceleration limits; the rest is left for corrections


class Refusal(Exception):
    """A request that does not fit the flight. The message says why."""


@dataclass(frozen=True, eq=False)
class Limits:
    """In SI units. The arrays have an entry for each agent, which is infinite for no limit."""

    names: tuple[str, ...]  # of the agents, and then of the landmarks
    graph: Graph
    room: Room | None
    floor: float | None  # None if the formation is planar
    keeps_off_floor: bool  # A scenario that knows no floor may fly at any z.
    diameter: float  # of a drone
    clearance: float  # between two drones that are level
    headroom: float  # between one that is straight above another
    wall_clearance: float
    speed: Floats
    acceleration: Floats
    views: FieldsOfView | None
    sight: Floats  # the range of each agent's sensor
    ramp: float  # s in which the motion starts and stops

    def squashed(self, offsets: Floats) -> Floats:
        """So that the space to keep clear is a sphere with the radius `clearance`."""
        if self.floor is None:
            return offsets
        scales = np.ones(offsets.shape[-1])
        scales[UP] = self.clearance / self.headroom
        return offsets * scales

    def box(self, d: int) -> tuple[Floats, Floats]:
        """The corners of the space in which a drone may fly."""
        low, high = np.full(d, -np.inf), np.full(d, np.inf)
        if self.room:
            low, high = np.array(self.room.min), np.array(self.room.max)
        if self.floor is not None and self.keeps_off_floor:
            low[UP] = self.floor
        return low + self.wall_clearance, high - self.wall_clearance

    def require_floor(self) -> float:
        if self.floor is None:
            raise Refusal("the formation is planar, so it has no height to plan")
        return self.floor
