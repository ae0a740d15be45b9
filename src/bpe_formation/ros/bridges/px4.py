"""PX4's own topics, over uXRCE-DDS. They are in NED and FRD, with stamps in microseconds."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import Pose, Vector3

from bpe_formation.core.health import Alarm
from bpe_formation.core.units import NEVER, SECOND
from bpe_formation.deploy.parameters.bridge import Px4Parameters
from bpe_formation.flight.vehicle.px4 import Odometry, reset_fault, swap_axes, to_enu
from bpe_formation.flight.vehicle.setpoints import Setpoint
from bpe_formation.flight.vehicle.watchdog import VehicleFault

from ..conversions import messages
from ..node import SwarmNode
from .telemetry import Telemetry
from .vendor import Vendor, vendor_messages

_MICROSECOND = SECOND // 10**6
_MODE_TIMEOUT = 3 * SECOND  # it comes twice a second


class Px4(Vendor):
    """It sends velocities only, since PX4 adds no feedback to an acceleration."""

    def __init__(self, node: SwarmNode, parameters: Px4Parameters, telemetry: Telemetry) -> None:
        self._node, self._telemetry = node, telemetry
        self._prefix = parameters.topics["vehicle_namespace"]
        types = vendor_messages("px4_msgs", "Build the branch of it that matches the firmware.")
        self._control_mode: Any = None
        self._heard = NEVER
        self._latest: Odometry | None = None
        self._resets = 0
        self._jump: VehicleFault | None = None
        self._pose, self._velocity = Pose(), Vector3()

        # PX4 leaves uncontrolled only what is NaN, and would fly to a position of zero.
        unused = {name: [math.nan] * 3 for name in ("position", "acceleration", "jerk")}
        self._setpoint = types.TrajectorySetpoint(yaw=math.nan, **unused)
        self._offboard = types.OffboardControlMode(velocity=True)
        self._setpoints = self._publisher(types.TrajectorySetpoint, "trajectory_setpoint")
        self._offboards = self._publisher(types.OffboardControlMode, "offboard_control_mode")
        self._subscribe(types.VehicleOdometry, "vehicle_odometry", self._on_odometry)
        self._subscribe(types.VehicleControlMode, "vehicle_control_mode", self._on_control_mode)
        self._subscribe(types.BatteryStatus, "battery_status", self._on_battery)

    def send(self, now: int, setpoint: Setpoint) -> None:
        self._setpoint.timestamp = self._offboard.timestamp = now // _MICROSECOND
        self._setpoint.velocity = swap_axes(setpoint.vector).astype(np.float32)
        self._setpoint.yawspeed = -setpoint.yaw_rate
        self._offboards.publish(self._offboard)
        self._setpoints.publish(self._setpoint)

    def fault(self, now: int) -> VehicleFault | None:
        mode, jump, self._jump = self._control_mode, self._jump, None
        if mode and not mode.flag_armed:
            return VehicleFault(Alarm.DISARMED, "the vehicle is not armed")
        if mode and not mode.flag_control_offboard_enabled:
            return VehicleFault(Alarm.TAKEN_OVER, "the vehicle is not in offboard mode")
        if abs(now - self._heard) > _MODE_TIMEOUT:
            reason = f"the bridge has no fresh {self._prefix}/out/vehicle_control_mode"
            return VehicleFault(Alarm.NO_VEHICLE_DATA, reason)
        return jump

    def _on_odometry(self, m: Any) -> None:
        odometry = to_enu(m.position, m.q, m.velocity, m.pose_frame, m.velocity_frame)
        if odometry is None:
            self._telemetry.drop_pose("wrong_frame")
            return
        if self._latest and m.reset_counter != self._resets:
            self._jump = reset_fault(self._latest, odometry) or self._jump
        if np.isfinite([*odometry.position, *odometry.attitude]).all():
            self._latest, self._resets = odometry, m.reset_counter
        turn = self._pose.orientation
        turn.x, turn.y, turn.z, turn.w = odometry.attitude.tolist()
        messages.put(self._pose.position, odometry.position.tolist())
        messages.put(self._velocity, odometry.velocity.tolist())
        stamp = messages.to_time(m.timestamp_sample * _MICROSECOND)
        self._telemetry.take_pose(stamp, self._pose)
        self._telemetry.take_velocity(stamp, self._velocity)

    def _on_control_mode(self, message: Any) -> None:
        self._control_mode, self._heard = message, self._node.ros_time()

    def _on_battery(self, message: Any) -> None:
        if message.connected:
            stamp = messages.to_time(message.timestamp * _MICROSECOND)
            self._telemetry.take_charge(stamp, message.voltage_v, message.remaining)

    def _publisher(self, kind: Any, name: str) -> Any:
        return self._node.publisher(kind, f"{self._prefix}/in/{_versioned(kind, name)}")

    def _subscribe(self, kind: Any, name: str, take: Callable[[Any], None]) -> None:
        self._node.subscribe(kind, f"{self._prefix}/out/{_versioned(kind, name)}", take)


def _versioned(kind: Any, name: str) -> str:
    """From PX4 1.16, a topic's name ends in its message's version, unless that is 0."""
    version = getattr(kind, "MESSAGE_VERSION", 0)
    return f"{name}_v{version}" if version else name
