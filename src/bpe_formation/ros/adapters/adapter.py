"""What every input shares: checks of stamps, and the way out to the agent."""

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import Vector3Stamped
from sensor_msgs.msg import PointCloud2

from bpe_formation.core import topics
from bpe_formation.core.measurements import MAX_AGE, untimely
from bpe_formation.core.units import SECOND, Floats, nanoseconds
from bpe_formation.deploy.parameters.adapter import AdapterParameters
from bpe_formation.flight.decoding import stamp_of
from bpe_formation.flight.sensing.attitude_transform import Detection
from bpe_formation.flight.sensing.checks import Unusable, unit
from bpe_formation.flight.sensing.proximity import apparent
from bpe_formation.scenario.control import nearby_reach

from ..conversions import messages
from ..conversions.clouds import to_cloud
from ..node import SwarmNode
from .health import Health


class Adapter:
    def __init__(self, node: SwarmNode, kind: str, parameters: AdapterParameters) -> None:
        scenario, neighbours = node.scenario, parameters.neighbours
        self.node, self.names, self._control = node, parameters.names, parameters.control
        self.max_gap = nanoseconds(min(parameters.max_gap, MAX_AGE / SECOND))
        # Under a control period, so that a sensor at the control rate loses nothing to jitter.
        self.spacing = max(3 * scenario.step_time(1) // 4, 1)
        self.health = Health(node, kind, [self.names[k] for k in neighbours])
        self._newest: dict[str, int] = {}
        self.on_rewind: list[Callable[[], None]] = [self._newest.clear]
        node.on_rewind = self._rewind
        self._bearings = {
            k: node.publisher(Vector3Stamped, topics.bearing(self.names[k])) for k in neighbours
        }
        self._bearing = Vector3Stamped(header=messages.header(0, node.frame_id))
        if parameters.nearby:
            self._nearby = node.publisher(PointCloud2, topics.NEARBY)
        elif self._control.safety_distance and hasattr(parameters, "publish_nearby"):
            node.get_logger().info("publish_nearby is false, so another node must do that")

    def subscribe(
        self, kind: Any, topic: str, source: str, take: Callable[[int, int, Any], None]
    ) -> None:
        """`take` gets the time, the stamp and the message, and may raise Unusable."""

        def receive(message: Any) -> None:
            now, stamp = self.node.ros_time(), stamp_of(message)
            try:
                if cause := untimely(now, stamp):
                    lead = (stamp - now) / SECOND
                    raise Unusable(cause, f"its stamp is {lead:+.3g} s from this node's clock")
                if stamp <= self._newest.get(topic, -1):
                    raise Unusable("out_of_order", "it is stamped no later than the one before")
                take(now, stamp, message)
                self._newest[topic] = stamp
            except Unusable as error:
                self.health.drop(source, error, f"on {topic}")

        self.node.subscribe(kind, topic, receive)

    def publish_bearing(self, seen: Detection) -> None:
        """From a vector in the world frame. Of others than neighbours there is none."""
        if seen.target not in self._bearings:
            return
        name = self.names[seen.target]
        try:
            bearing = unit(seen.vector[: self.node.scenario.dimension])
        except Unusable as error:
            self.health.drop("bearing", error, f"of {name}")
            return
        # Filling one message again is several times cheaper than building one.
        message, stamp = self._bearing, self._bearing.header.stamp
        stamp.sec, stamp.nanosec = divmod(seen.stamp, SECOND)
        messages.put(message.vector, bearing.tolist())
        self._bearings[seen.target].publish(message)
        self.health.bearings[name] += 1

    def publish_nearby(self, stamp: int, offsets: Floats) -> None:
        """`offsets` are those of the other agents from this one, in m in the world frame."""
        control, reach = self._control, nearby_reach(self._control)
        try:
            near = apparent(offsets[:, : self.node.scenario.dimension], control.body_radius, reach)
        except Unusable as error:
            self.health.drop("nearby", error, "of what is nearby")
            return
        self._nearby.publish(to_cloud(messages.header(stamp, self.node.frame_id), *near))

    def _rewind(self, _before: int) -> None:
        for forget in self.on_rewind:
            forget()
