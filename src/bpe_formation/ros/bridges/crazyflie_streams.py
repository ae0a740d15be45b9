"""The two ways to hear and command a Crazyflie in flight. All is in its local frame."""

import math
from types import ModuleType
from typing import Any

from geometry_msgs.msg import Pose, PoseStamped, Vector3
from nav_msgs.msg import Odometry

from bpe_formation.core.units import NEVER, SECOND
from bpe_formation.deploy.parameters.bridge import Crazyswarm2Parameters
from bpe_formation.flight.decoding import stamp_of
from bpe_formation.flight.vehicle.full_state import Differentiator, SetpointIntegrator
from bpe_formation.flight.vehicle.setpoints import Setpoint

from ..conversions import messages
from ..node import SwarmNode
from .telemetry import Telemetry
from .vendor import vendor_messages

# The cpp backend sends the firmware's older packet, whose yaw rate is clockwise.
_YAW_SIGN = {"cpp": -1.0, "cflib": 1.0}
_SPACING = SECOND // 120  # between the poses that are used. The simulator sends 2000 a second
_FRESH = SECOND // 5


class VelocityStream:
    """`pose` and `odom` in, and `cmd_velocity_world` out."""

    def __init__(
        self,
        node: SwarmNode,
        parameters: Crazyswarm2Parameters,
        telemetry: Telemetry,
        types: ModuleType,
    ) -> None:
        prefix, backend = parameters.topics["vehicle_namespace"], parameters.backend
        self._yaw_sign = _YAW_SIGN[backend]
        self._message = types.VelocityWorld()
        self._message.header.frame_id = node.frame_id
        self._output = node.publisher(types.VelocityWorld, f"{prefix}/cmd_velocity_world")
        # The attitude in `odom` is not used, since the cflib backend gives its pitch reversed.
        node.subscribe(
            PoseStamped, f"{prefix}/pose", lambda m: telemetry.take_pose(m.header.stamp, m.pose)
        )
        node.subscribe(
            Odometry,
            f"{prefix}/odom",
            lambda m: telemetry.take_velocity(
                m.header.stamp, m.twist.twist.linear, in_body=backend == "cflib"
            ),
        )

    def pause(self) -> None:
        """A velocity does not depend on those before it."""

    def send(self, now: int, setpoint: Setpoint) -> None:
        messages.put(self._message.vel, setpoint.vector.tolist())
        self._message.yaw_rate = self._yaw_sign * math.degrees(setpoint.yaw_rate)
        self._message.header.stamp = messages.to_time(now)
        self._output.publish(self._message)


class FullStateStream:
    """TF in, and `cmd_full_state` out, which all of the server's backends treat alike."""

    def __init__(
        self,
        node: SwarmNode,
        parameters: Crazyswarm2Parameters,
        telemetry: Telemetry,
        types: ModuleType,
    ) -> None:
        prefix = parameters.topics["vehicle_namespace"]
        self._telemetry, self._name = telemetry, prefix.rpartition("/")[2]
        self._integrator, self._differentiator = SetpointIntegrator(), Differentiator()
        self._pose, self._velocity, self._stamp = Pose(), Vector3(), NEVER
        self._message = types.FullState()
        self._message.header.frame_id = node.frame_id
        self._output = node.publisher(types.FullState, f"{prefix}/cmd_full_state")
        transforms = vendor_messages("tf2_msgs", "Install it.").TFMessage
        node.subscribe(transforms, "/tf", self._on_transforms)

    def pause(self) -> None:
        self._integrator.reset()

    def send(self, now: int, setpoint: Setpoint) -> None:
        telemetry, goal, message = self._telemetry, self._integrator, self._message
        fresh = abs(now - self._stamp) <= _FRESH
        pose = (telemetry.local_position, telemetry.local_heading) if fresh else None
        if not goal.step(now, setpoint.vector, setpoint.yaw_rate, pose):
            return
        messages.put(message.pose.position, goal.position.tolist())
        turn = message.pose.orientation
        turn.z, turn.w = math.sin(goal.yaw / 2), math.cos(goal.yaw / 2)
        messages.put(message.twist.linear, setpoint.vector.tolist())
        message.twist.angular.z = setpoint.yaw_rate
        message.header.stamp = messages.to_time(now)
        self._output.publish(message)

    def _on_transforms(self, message: Any) -> None:
        for frame in message.transforms:
            if frame.child_frame_id == self._name:
                self._on_own(frame)

    def _on_own(self, frame: Any) -> None:
        telemetry, stamp, at = self._telemetry, stamp_of(frame), frame.transform.translation
        if abs(stamp - self._stamp) < _SPACING:
            return
        messages.put(self._pose.position, [at.x, at.y, at.z])
        self._pose.orientation = frame.transform.rotation
        if not telemetry.take_pose(frame.header.stamp, self._pose):
            return
        self._stamp = stamp
        if moving := self._differentiator.add(stamp, telemetry.local_position):
            messages.put(self._velocity, moving[1].tolist())
            telemetry.take_velocity(messages.to_time(moving[0]), self._velocity)
