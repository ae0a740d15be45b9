"""ArduCopter's own take-off and landing, through MAVROS. PX4 does both on setpoints."""

from typing import Any

from bpe_formation.flight.vehicle.ground import LandedState
from bpe_formation.flight.vehicle.watchdog import VehicleFault

from ..node import SwarmNode
from .vendor import unserved, vendor_messages

_HEIGHT = 0.5  # m above where it was armed


class ArduPilotCalls:
    """In GUIDED no setpoint lifts a copter that has landed, and any setpoint ends a take-off."""

    def __init__(self, node: SwarmNode, prefix: str) -> None:
        self._type = vendor_messages("mavros_msgs", "Install it.", "srv").CommandTOL
        self._takeoff = node.create_client(self._type, f"{prefix}/cmd/takeoff")
        self._land = node.create_client(self._type, f"{prefix}/cmd/land")
        self._logger = node.get_logger()
        self._state = LandedState.IN_AIR
        self._refused = False

    def step(self, state: LandedState, *, guided: bool) -> bool:
        """Make the call that is due, and say whether setpoints may be sent."""
        before, self._state = self._state, state
        if not guided:
            return True
        if state is LandedState.TAKEOFF:
            if before is not state:
                self._refused = False
                call = self._takeoff.call_async(self._type.Request(altitude=_HEIGHT))
                call.add_done_callback(self._on_answer)
            # It also refuses while it has not noticed its last landing, and then takes setpoints.
            return self._refused
        if state is LandedState.LANDING and before is not state:
            self._land.call_async(self._type.Request())
        return state is not LandedState.ON_GROUND

    def fault(self) -> VehicleFault | None:
        return unserved(self._takeoff) if self._state is LandedState.ON_GROUND else None

    def _on_answer(self, call: Any) -> None:
        answer = call.result()
        if answer and not answer.success:
            self._refused = True
            self._logger.warning(f"ArduPilot refused to take off (MAV_RESULT {answer.result})")
