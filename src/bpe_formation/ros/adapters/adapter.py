"""What every input shares: checks of stamps, and the way out to the agent."""

from collections.abc import Callable, Sequence
from typing import Any

from geometry_msgs.msg import QuaternionStamped, Vector3Stamped
from sensor_msgs.msg import PointCloud2

from bpe_formation.core import rotations, topics
from bpe_formation.core.measurements import MAX_AGE, untimely
from bpe_formation.core.units import NEVER, SECOND, Floats, nanoseconds
from bpe_formation.deploy.parameters.adapter import AdapterParameters
from bpe_formation.flight.decoding import stamp_of
from bpe_formation.flight.sensing.attitude_transform import Detection
from bpe_formation.flight.sensing.checks import Unusable, unit, unit_quaternion
from bpe_formation.flight.sensing.lever_arm import LeverArm
from bpe_formation.flight.sensing.proximity import apparent
from bpe_formation.scenario.control import nearby_reach

from ..conversions import messages
from ..conversions.clouds import to_cloud
from ..conversions.tuples import in_space
from ..node import SwarmNode
from .health import Health

# It is given the time, and a message's stamp, frame and numbers.
TakeNumbers = Callable[[int, int, str, Sequence[float]], None]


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
        self.lever_arm = None
        if any(camera.position for camera in self._control.cameras):
            self.lever_arm = LeverArm(scenario, node.agent_number(), parameters.mounted_camera)
            self.on_rewind.append(self.lever_arm.clear)
        self._bearings = {
            k: node.sender(Vector3Stamped, topics.bearing(self.names[k])) for k in neighbours
        }
        if parameters.nearby:
            self._nearby = node.publisher(PointCloud2, topics.NEARBY)
        elif self._control.safety_distance and hasattr(parameters, "publish_nearby"):
            node.get_logger().info("publish_nearby is false, so another node must do that")

    def subscribe(
        self, kind: Any, topic: str, source: str, take: Callable[[int, int, Any], None]
    ) -> None:
        """`take` gets the time, the stamp and the message, and may raise Unusable."""
        checked = self._checked(topic, source, take)
        self.node.subscribe(kind, topic, lambda message: checked(stamp_of(message), message))

    def receive(self, kind: Any, topic: str, source: str, take: TakeNumbers) -> None:
        """Likewise for the messages of conversions/tuples.py, which is cheaper."""
        checked = self._checked(topic, source, take)
        self.node.receive(kind, topic, lambda stamped: checked(*stamped))

    def _checked(self, topic: str, source: str, take: Callable[..., None]) -> Callable[..., None]:
        def receive(stamp: int, *content: Any) -> None:
            now = self.node.ros_time()
            try:
                if cause := untimely(now, stamp):
                    lead = (stamp - now) / SECOND
                    raise Unusable(cause, f"its stamp is {lead:+.3g} s from this node's clock")
                if stamp <= self._newest.get(topic, -1):
                    raise Unusable("out_of_order", "it is stamped no later than the one before")
                take(now, stamp, *content)
                self._newest[topic] = stamp
            except Unusable as error:
                self.health.drop(source, error, f"on {topic}")

        return receive

    def subscribe_to_attitude(
        self, topic: str, take: Callable[[int, int, Floats], None] | None = None
    ) -> None:
        """`take` gets the time, the stamp and the quaternion."""

        def receive(now: int, stamp: int, frame: str, numbers: Sequence[float]) -> None:
            world = self.node.frame_id
            if frame not in ("", world):
                raise Unusable("wrong_frame", f"it is in {frame!r}, and frame_id is {world!r}")
            quaternion = unit_quaternion(numbers)
            if self.lever_arm:
                self.lever_arm.add_heading(stamp, rotations.heading(quaternion))
            if take:
                take(now, stamp, quaternion)

        def lack(now: int) -> str:
            silent = now - self._newest.get(topic, NEVER) > SECOND
            return f"no attitude on {topic}" if silent else ""

        self.receive(QuaternionStamped, topic, "attitude", receive)
        self.health.checks.append(lack)

    def publish_bearing(self, seen: Detection) -> None:
        """From a camera's direction in the world frame. Of others than neighbours there is none."""
        self._publish(seen, LeverArm.from_direction)

    def publish_offset(self, seen: Detection) -> None:
        """Likewise, from the target's offset from the vehicle's centre, in m."""
        self._publish(seen, LeverArm.from_offset)

    def _publish(self, seen: Detection, line: Callable[[LeverArm, Detection], Floats]) -> None:
        if seen.target not in self._bearings:
            return
        name = self.names[seen.target]
        try:
            vector = line(self.lever_arm, seen) if self.lever_arm else seen.vector
            bearing = unit(vector[: self.node.scenario.dimension])
        except Unusable as error:
            self.health.drop("bearing", error, f"of {name}")
            return
        self._bearings[seen.target]((seen.stamp, self.node.frame_id, in_space(bearing.tolist())))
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
