"""A Crazyflie behind Crazyswarm2's server."""

import math
from typing import Any

from bpe_formation.core.health import Alarm
from bpe_formation.deploy.parameters.bridge import Crazyswarm2Parameters
from bpe_formation.flight.vehicle.crazyflie import Action, PlannerHandover
from bpe_formation.flight.vehicle.ground import LandedState
from bpe_formation.flight.vehicle.setpoints import Setpoint
from bpe_formation.flight.vehicle.watchdog import VehicleFault

from ..node import SwarmNode
from .crazyflie_planner import PlannerCalls
from .crazyflie_streams import FullStateStream, VelocityStream
from .telemetry import Telemetry
from .vendor import Vendor, vendor_messages

_PACKAGE = "crazyflie_interfaces", "Source Crazyswarm2's workspace."


class Crazyswarm2(Vendor):
    engages_on_the_floor = True

    def __init__(
        self, node: SwarmNode, parameters: Crazyswarm2Parameters, telemetry: Telemetry
    ) -> None:
        prefix = parameters.topics["vehicle_namespace"]
        types = vendor_messages(*_PACKAGE)
        self._telemetry, self._handover = telemetry, PlannerHandover()
        self._planner = PlannerCalls(node, prefix, vendor_messages(*_PACKAGE, "srv"))
        self._on_ground = self._disarmed = False
        node.subscribe(types.Status, f"{prefix}/status", self._on_status)
        stream = FullStateStream if parameters.setpoints == "full_state" else VelocityStream
        self._stream = stream(node, parameters, telemetry, types)

    def command(self, now: int, setpoint: Setpoint, state: LandedState) -> None:
        self._on_ground = state is LandedState.ON_GROUND
        action, height = self._handover.step(now, state), float(self._telemetry.local_position[2])
        if action is Action.STREAM:
            self.send(now, setpoint)
            return
        self._stream.pause()
        if action is Action.TAKE_OFF:
            self._planner.take_off(height)
        elif action is Action.LAND:
            self._planner.land(height)

    def release(self) -> None:
        self._handover.release()
        self._stream.pause()

    def fault(self, now: int) -> VehicleFault | None:
        if self._disarmed:
            return VehicleFault(Alarm.DISARMED, "the vehicle is not armed")
        return self._planner.fault() if self._on_ground else None

    def _on_status(self, status: Any) -> None:
        # Firmware without a supervisor reports no flag at all.
        flags = status.supervisor_info
        self._disarmed = bool(flags) and not flags & status.SUPERVISOR_INFO_IS_ARMED
        # It reports no charge, and the voltage under load is a poor measure of one.
        empty = status.pm_state in (status.PM_STATE_LOW_POWER, status.PM_STATE_SHUTDOWN)
        self._telemetry.take_charge(
            status.header.stamp, status.battery_voltage, 0.0 if empty else math.nan
        )

    def send(self, now: int, setpoint: Setpoint) -> None:
        self._stream.send(now, setpoint)
