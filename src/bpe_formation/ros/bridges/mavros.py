"""PX4 and ArduPilot behind MAVROS, which itself converts between ENU and NED."""

from typing import Any

from geometry_msgs.msg import TwistStamped, Vector3Stamped
from sensor_msgs.msg import BatteryState

from bpe_formation.core import topics
from bpe_formation.core.health import Alarm
from bpe_formation.core.units import NEVER, SECOND
from bpe_formation.deploy.parameters.bridge import BARE_ACCELERATIONS, NO_YAW_RATE, MavrosParameters
from bpe_formation.flight.vehicle.ground import LandedState
from bpe_formation.flight.vehicle.setpoints import Setpoint
from bpe_formation.flight.vehicle.watchdog import VehicleFault

from ..conversions import messages
from ..node import SwarmNode
from .ardupilot import ArduPilotCalls
from .telemetry import Telemetry
from .vendor import Vendor, vendor_messages

_GUIDED = "GUIDED"
_FOLLOWING = ("OFFBOARD", _GUIDED)  # PX4's mode and ArduPilot's
_STATE_TIMEOUT = 3 * SECOND  # it comes with each heartbeat, once a second


class Mavros(Vendor):
    def __init__(self, node: SwarmNode, parameters: MavrosParameters, telemetry: Telemetry) -> None:
        self._node = node
        self._prefix = prefix = parameters.topics["vehicle_namespace"]
        self._use_state = parameters.use_state
        self.takes_acceleration = parameters.acceleration_setpoints
        self._state: Any = None
        self._heard = NEVER
        self._velocities = node.sender(TwistStamped, f"{prefix}/setpoint_velocity/cmd_vel")
        telemetry.subscribe_to_pose(f"{prefix}/local_position/pose")
        # This is in the local frame, although it is labelled base_link.
        telemetry.subscribe_to_velocity(f"{prefix}/local_position/velocity_local")
        node.subscribe(BatteryState, f"{prefix}/battery", telemetry.take_battery)
        types = None
        if self._use_state:
            types = vendor_messages(
                "mavros_msgs",
                "Install it, or set use_state:=false to fly without noticing a pilot's takeover.",
            )
            node.subscribe(types.State, f"{prefix}/state", self._on_state)
            self._ardupilot = ArduPilotCalls(node, prefix)
        if self.takes_acceleration and node.scenario.double_integrator:
            self._offer_accelerations(types.PositionTarget if types else None)

    def command(self, now: int, setpoint: Setpoint, state: LandedState) -> None:
        if not self._use_state or self._ardupilot.step(state, guided=self._is_guided()):
            self.send(now, setpoint)

    def send(self, now: int, setpoint: Setpoint) -> None:
        if not setpoint.acceleration:
            twist = *setpoint.vector.tolist(), 0.0, 0.0, setpoint.yaw_rate
            self._velocities((now, self._node.frame_id, twist))
            return
        message = self._target
        if self._use_state:
            message.yaw_rate = setpoint.yaw_rate
        vector = message.acceleration_or_force if self._use_state else message.vector
        messages.put(vector, setpoint.vector.tolist())
        message.header.stamp = messages.to_time(now)
        self._accelerations.publish(message)

    def fault(self, now: int) -> VehicleFault | None:
        state = self._state
        if not self._use_state:
            return None
        if state and state.connected and not state.armed:
            return VehicleFault(Alarm.DISARMED, "the vehicle is not armed")
        if state and state.connected and state.mode not in _FOLLOWING:
            wanted = " or ".join(_FOLLOWING)
            return VehicleFault(
                Alarm.TAKEN_OVER, f"the vehicle is in {state.mode}, and not {wanted}"
            )
        # Either way, since the clock may have jumped back.
        if abs(now - self._heard) > _STATE_TIMEOUT:
            return VehicleFault(
                Alarm.NO_VEHICLE_DATA, f"the bridge has no fresh {self._prefix}/state"
            )
        if not state.connected:
            return VehicleFault(Alarm.NO_VEHICLE_DATA, "MAVROS is not connected to the autopilot")
        return self._ardupilot.fault() if self._is_guided() else None

    def _is_guided(self) -> bool:
        return bool(self._state and self._state.armed and self._state.mode == _GUIDED)

    def _on_state(self, message: Any) -> None:
        self._state, self._heard = message, self._node.ros_time()

    def _offer_accelerations(self, raw: Any) -> None:
        """Only MAVROS's own type carries a yaw rate with an acceleration."""
        node = self._node
        node.get_logger().warning(BARE_ACCELERATIONS)
        if raw:
            unused = ("PX", "PY", "PZ", "VX", "VY", "VZ", "YAW")
            mask = sum(getattr(raw, f"IGNORE_{name}") for name in unused)
            self._target = raw(coordinate_frame=raw.FRAME_LOCAL_NED, type_mask=mask)
        else:
            self._target = Vector3Stamped()
            # A rehearsal always turns `use_state` off, and warns of the deployment's own setting.
            rehearsed = node.get_namespace().rpartition("/")[0] == topics.REHEARSAL
            if node.scenario.control_of(node.agent_number()).cameras and not rehearsed:
                node.get_logger().warning(NO_YAW_RATE)
        self._target.header.frame_id = node.frame_id
        topic = "setpoint_raw/local" if raw else "setpoint_accel/accel"
        self._accelerations = node.publisher(type(self._target), f"{self._prefix}/{topic}")
