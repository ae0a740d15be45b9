"""Whether a vehicle is on the floor, in the air, or on its way between them."""

from enum import Enum

from bpe_formation.core.health import Alarm, State
from bpe_formation.core.units import SECOND

from .watchdog import VehicleFault

LIFTED = 0.15  # m above where it stood, from which a vehicle may move sideways
_CARRIED = 0.3  # m above where it stood, at which something else has lifted it
_PROGRESS, _SETTLED = 0.03, SECOND  # it has touched down once it sinks less than this in that time
_CLIMBING = 0.02  # m/s or m/s^2
_LONGEST_TAKEOFF = 5 * SECOND
_STUCK = VehicleFault(Alarm.NO_COMMANDS, "the vehicle did not leave the floor")


class LandedState(str, Enum):
    """The four of MAVLink. Their values are a bridge's states, but for the first."""

    IN_AIR = "in_air"
    LANDING = "landing"
    ON_GROUND = "landed"
    TAKEOFF = "taking_off"


class GroundMonitor:
    """The agent says when to leave or reach the floor, and the vehicle's height when it has.

    Only changes of height count, since odometry seldom puts the floor where the reference does.
    """

    def __init__(self, floor: float | None = None) -> None:
        """`floor` is its height, if the flight is to begin there."""
        self._floor = floor
        self.state = LandedState.IN_AIR
        self.fault: VehicleFault | None = None
        self._agent_heard = False
        self._height: float | None = None  # where it stands, or the lowest of a landing
        self._since = 0

    def update(
        self, now: int, agent: State | None, height: float | None, climb: float | None
    ) -> LandedState:
        """`climb` is the vertical command, if the agent flies and the vehicle may follow it."""
        self.fault = None
        # Until its reference has come, an agent cannot tell that it stands.
        if self._floor is not None and height is not None:
            if height < self._floor + LIFTED:
                self.state = LandedState.ON_GROUND
            self._floor = None
        if agent is State.LANDED and not self._agent_heard:
            self.state = LandedState.ON_GROUND
        elif agent is State.LANDED and self.state in (LandedState.IN_AIR, LandedState.TAKEOFF):
            self.state, self._height = LandedState.LANDING, None
        self._agent_heard |= agent is not None

        if height is None:
            self._since = now
        elif self._height is None:
            self._height, self._since = height, now
        elif self.state is LandedState.LANDING:
            self._land(now, height, height - self._height, climb)
        elif self.state is LandedState.TAKEOFF:
            self._take_off(now, height - self._height, climb)
        elif self.state is LandedState.ON_GROUND:
            if climb is not None:
                self.state, self._height, self._since = LandedState.TAKEOFF, height, now
            elif agent in (State.LANDED, None):
                self._height = height
            elif height - self._height > _CARRIED:
                self.state = LandedState.IN_AIR
        return self.state

    def _land(self, now: int, height: float, rise: float, climb: float | None) -> None:
        if climb is not None:
            self.state = LandedState.IN_AIR
        elif rise < -_PROGRESS:
            self._height, self._since = height, now
        elif now - self._since > _SETTLED:
            self.state = LandedState.ON_GROUND

    def _take_off(self, now: int, rise: float, climb: float | None) -> None:
        late = now - self._since > _LONGEST_TAKEOFF
        if rise > LIFTED:
            # A vendor's own take-off may be ahead of the reference, which then catches up.
            if climb is None or climb >= 0 or late:
                self.state = LandedState.IN_AIR
        elif climb is None:
            self.state, self._height = LandedState.LANDING, None
        elif climb < _CLIMBING:
            self._since = now
        elif late:
            self.fault = _STUCK
