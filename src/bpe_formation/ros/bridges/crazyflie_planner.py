"""Taking off and landing with a Crazyflie's own planner, through Crazyswarm2's services."""

from typing import Any

from builtin_interfaces.msg import Duration

from bpe_formation.flight.vehicle.watchdog import VehicleFault

from ..node import SwarmNode
from .vendor import unserved

# The planner's paths peak at 2.2 times their mean speed.
_UP, _UP_FOR = 0.25, Duration(sec=2)  # m
_DOWN, _DOWN_FOR = 0.2, Duration(sec=1)  # m below where it stands, so that the thrust fades
_STILL_VALID = 100  # ms for which older firmware keeps the last setpoint


class PlannerCalls:
    """Heights are in the vehicle's local frame."""

    def __init__(self, node: SwarmNode, prefix: str, services: Any) -> None:
        self._types = services
        self._takeoff = node.create_client(services.Takeoff, f"{prefix}/takeoff")
        self._land = node.create_client(services.Land, f"{prefix}/land")
        self._notify = node.create_client(
            services.NotifySetpointsStop, f"{prefix}/notify_setpoints_stop"
        )

    def fault(self) -> VehicleFault | None:
        return unserved(self._takeoff, self._land, self._notify)

    def take_off(self, height: float) -> None:
        self._takeoff.call_async(self._types.Takeoff.Request(height=height + _UP, duration=_UP_FOR))

    def land(self, height: float) -> None:
        """Start the planner, hand it the drone, and start it again in case a setpoint was late."""
        land = self._types.Land.Request(height=height - _DOWN, duration=_DOWN_FOR)
        notify = self._types.NotifySetpointsStop.Request(remain_valid_millisecs=_STILL_VALID)
        _call_in_turn((self._land, land), (self._notify, notify), (self._land, land))


def _call_in_turn(*calls: tuple[Any, Any]) -> None:
    """Each after the answer to the one before, since two services keep no order between them."""
    if calls:
        client, request = calls[0]
        client.call_async(request).add_done_callback(lambda _: _call_in_turn(*calls[1:]))
