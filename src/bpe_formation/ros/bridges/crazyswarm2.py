"""A Crazyflie behind Crazyswarm2's server, whose two backends differ in their conventions."""

import math

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry

from bpe_formation.deploy.parameters.bridge import Crazyswarm2Parameters
from bpe_formation.flight.vehicle.setpoints import Setpoint

from ..conversions import messages
from ..node import SwarmNode
from .telemetry import Telemetry
from .vendor import Vendor, vendor_messages

# The cpp backend sends the firmware's older packet, whose yaw rate is clockwise.
_YAW_SIGN = {"cpp": -1.0, "cflib": 1.0}


class Crazyswarm2(Vendor):
    def __init__(
        self, node: SwarmNode, parameters: Crazyswarm2Parameters, telemetry: Telemetry
    ) -> None:
        prefix, backend = parameters.topics["vehicle_namespace"], parameters.backend
        types = vendor_messages("crazyflie_interfaces", "Source Crazyswarm2's workspace.")
        self._yaw_sign = _YAW_SIGN[backend]
        self._message = types.VelocityWorld()
        self._message.header.frame_id = node.frame_id
        self._output = node.publisher(types.VelocityWorld, f"{prefix}/cmd_velocity_world")
        # Not the pose in odom: the cflib backend gives that one's pitch the wrong sign.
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

    def send(self, now: int, setpoint: Setpoint) -> None:
        messages.put(self._message.vel, setpoint.vector.tolist())
        self._message.yaw_rate = self._yaw_sign * math.degrees(setpoint.yaw_rate)
        self._message.header.stamp = messages.to_time(now)
        self._output.publish(self._message)
