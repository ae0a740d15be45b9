"""When a Crazyflie may be sent setpoints, and when its own planner must take off or land.

Any streamed setpoint starts the motors and stops the planner. A planner that is stopped when it
gets the drone back turns the motors off.
"""

from enum import Enum, auto

from bpe_formation.core.units import NEVER, SECOND

from .ground import LandedState

_IN_TRANSIT = SECOND // 10  # for the last setpoint to arrive


class Action(Enum):
    NOTHING = auto()
    STREAM = auto()
    TAKE_OFF = auto()
    LAND = auto()


class PlannerHandover:
    """The planner gets the drone only once it has touched down, so a lost call drops nothing."""

    def __init__(self) -> None:
        self._in_charge = False  # the motors run because of the bridge
        self._state = LandedState.ON_GROUND
        self._streamed = NEVER

    def release(self) -> None:
        self._in_charge = False

    def step(self, now: int, state: LandedState) -> Action:
        before, self._state = self._state, state
        if state is LandedState.TAKEOFF and before is not state:
            self._in_charge = True
            return Action.TAKE_OFF
        if state is LandedState.IN_AIR or (state is LandedState.LANDING and self._in_charge):
            self._in_charge, self._streamed = True, now
            return Action.STREAM
        quiet = abs(now - self._streamed) >= _IN_TRANSIT
        if state is LandedState.ON_GROUND and self._in_charge and quiet:
            self._in_charge = False
            return Action.LAND
        return Action.NOTHING
