"""Any vehicle that gives Odometry and takes a Twist in its body frame."""

from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import BatteryState

from bpe_formation.deploy.parameters.bridge import GenericParameters
from bpe_formation.flight.vehicle.setpoints import Setpoint

from ..conversions import messages
from ..node import SwarmNode
from .telemetry import Telemetry
from .vendor import Vendor


class Generic(Vendor):
    needs_attitude = True

    def __init__(
        self, node: SwarmNode, parameters: GenericParameters, telemetry: Telemetry
    ) -> None:
        self._telemetry = telemetry
        self._stamped = TwistStamped()
        self._message = self._stamped if parameters.twist_stamped else self._stamped.twist
        self._output = node.publisher(type(self._message), parameters.topics["twist_topic"])
        node.subscribe(Odometry, parameters.topics["odometry_topic"], self._on_odometry)
        node.subscribe(BatteryState, parameters.topics["battery_topic"], telemetry.take_battery)

    def send(self, now: int, setpoint: Setpoint) -> None:
        rotation, twist = self._telemetry.body_to_local, self._stamped.twist
        messages.put(twist.linear, (setpoint.vector @ rotation).tolist())
        # The turn is about the vertical, which is not the z axis of a body that is tilted.
        messages.put(twist.angular, (setpoint.yaw_rate * rotation[2]).tolist())
        self._stamped.header.stamp = messages.to_time(now)
        self._output.publish(self._message)

    def _on_odometry(self, message: Odometry) -> None:
        self._stamped.header.frame_id = message.child_frame_id
        self._telemetry.take_pose(
            message.header.stamp, message.pose.pose, message.twist.twist.linear
        )
