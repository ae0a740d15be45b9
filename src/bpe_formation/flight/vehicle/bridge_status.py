"""The bridge's status, as the bridge writes it and as its agent reads it."""

import time
from collections.abc import Mapping

from bpe_formation.core.health import Alarm
from bpe_formation.core.measurements import DropCounter
from bpe_formation.core.units import SECOND

from .ground import LandedState
from .watchdog import VehicleFault

STATUS_PERIOD, STATUS_LIFETIME = 0.2, 1.0  # s
ALL_IS_WELL = VehicleFault(Alarm.NONE, "")
_NEAR_THE_FLOOR = {state.value for state in LandedState if state is not LandedState.IN_AIR}


def bridge_status(state: str, fault: VehicleFault, drops: DropCounter) -> dict[str, object]:
    reason, alarm = fault.reason or "ready", fault.alarm.name.lower()
    return {"state": state, "reason": reason, "alarm": alarm, **drops.report()}


class LastHeard:
    """When a status last came. `now` is ROS time, in ns."""

    def __init__(self) -> None:
        self._times: tuple[int, float] | None = None  # by the ROS clock and the steady one

    def mark(self, now: int) -> None:
        self._times = now, time.monotonic()

    def is_silent(self, now: int) -> bool:
        """Whether it is too old by both clocks, since a simulation may be slow or fast."""
        if self._times is None:
            return False
        ros, steady = self._times
        return min(abs(now - ros) / SECOND, time.monotonic() - steady) > STATUS_LIFETIME


class BridgeMonitor:
    """The agent's view of its bridge. `now` is ROS time, in ns."""

    def __init__(self) -> None:
        self.in_air = True  # near the floor, the vehicle does not move as its agent commands
        self._fault = VehicleFault(Alarm.NO_BRIDGE, "its bridge did not appear")
        self._heard = LastHeard()

    def receive(self, now: int, values: Mapping[str, str]) -> None:
        alarm = Alarm.__members__.get(values.get("alarm", "").upper())
        if alarm is not None:
            reason = (values.get("reason") or alarm.text) if alarm else ""
            self._fault = VehicleFault(alarm, reason)
            self._heard.mark(now)
            self.in_air = values.get("state") not in _NEAR_THE_FLOOR

    def fault(self, now: int) -> VehicleFault:
        if self._heard.is_silent(now):
            return VehicleFault(Alarm.NO_BRIDGE, "its bridge fell silent")
        return self._fault
