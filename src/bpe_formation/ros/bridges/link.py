"""The bridge's status, as the bridge writes it and as its agent reads it."""

import math
import time
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray

from bpe_formation.core import topics
from bpe_formation.core.health import Alarm
from bpe_formation.errors import InputError
from bpe_formation.flight.control.controller import Controller
from bpe_formation.flight.decoding import status_values
from bpe_formation.flight.vehicle.learning import Learning
from bpe_formation.flight.vehicle.watchdog import VehicleFault

from ..conversions.messages import status_message
from ..node import SwarmNode

# Statuses are sent by the steady clock, so that is what they age by.
STATUS_PERIOD, STATUS_LIFETIME = 0.2, 1.0
ALL_IS_WELL = VehicleFault(Alarm.NONE, "")


def from_bridge_status(
    state: str, fault: VehicleFault, name: str, stamp: int, drops: Mapping[str, int]
) -> DiagnosticArray:
    values: dict[str, object] = {
        "state": state,
        "reason": fault.reason or "ready",
        "alarm": fault.alarm.name.lower(),
        "dropped": sum(drops.values()),
        **{f"dropped.{cause}": count for cause, count in drops.items()},
    }
    return status_message(name, stamp, bool(fault.alarm), values)


class BridgeLink:
    """The agent's end. It subscribes only if the parameter `bridge` is set."""

    def __init__(self, node: SwarmNode) -> None:
        self.used = node.parameter(
            "bridge", False, "Hold the swarm unless bpe_bridge says that the vehicle follows."
        )
        self._fault, self._heard = ALL_IS_WELL, -math.inf
        self._learning: Learning | None = None
        if self.used and node.lockstep:
            raise InputError("a bridge runs on the ROS clock. Set bridge or lockstep, not both.")
        if self.used:
            node.subscribe(DiagnosticArray, topics.VEHICLE, self._on_status)

    def check(self, controller: Controller, now: int) -> VehicleFault:
        """What is wrong with the vehicle. The controller learns only while nothing is."""
        if not self.used:
            return ALL_IS_WELL
        if time.monotonic() - self._heard > STATUS_LIFETIME:
            what = "did not appear" if self._heard == -math.inf else "fell silent"
            self._fault = VehicleFault(Alarm.NO_BRIDGE, f"its bridge {what}")
        # The agent makes a new controller when the clock jumps back.
        if self._learning is None or self._learning.controller is not controller:
            self._learning = Learning(controller)
        self._learning.update(now, obeyed=not self._fault.alarm)
        return self._fault

    def _on_status(self, message: DiagnosticArray) -> None:
        values = status_values(message)
        alarm = Alarm.__members__.get(values.get("alarm", "").upper())
        if alarm is not None:
            self._fault = (
                VehicleFault(alarm, values.get("reason") or alarm.text) if alarm else ALL_IS_WELL
            )
            self._heard = time.monotonic()
