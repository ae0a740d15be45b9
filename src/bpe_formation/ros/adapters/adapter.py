"""What every input shares: topic names, checks of stamps, and the way out to the agent."""

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import Vector3Stamped
from sensor_msgs.msg import PointCloud2

from bpe_formation.core import topics
from bpe_formation.core.measurements import MAX_AGE, untimely
from bpe_formation.core.units import SECOND, Floats, nanoseconds
from bpe_formation.errors import InputError
from bpe_formation.flight.decoding import stamp_of
from bpe_formation.flight.sensing.attitude_transform import Detection
from bpe_formation.flight.sensing.checks import Unusable, unit
from bpe_formation.flight.sensing.proximity import apparent
from bpe_formation.scenario.agents import joints_of
from bpe_formation.scenario.control import nearby_reach

from ..conversions import messages
from ..conversions.clouds import to_cloud
from ..node import SwarmNode
from . import endpoints
from .health import Health


class Adapter:
    def __init__(self, node: SwarmNode, kind: str) -> None:
        scenario = node.scenario
        self.node, self.names = node, scenario.names
        self.swarm, _, self.name = node.get_namespace().rpartition("/")
        self.number = node.agent_number(self.name)
        self.control = scenario.control_of(self.number)
        self.neighbours = joints_of(scenario, self.number)[1:]
        gap = node.quantity(
            "max_gap",
            0.25,
            "The longest time between two attitudes or poses that is interpolated, and the "
            "longest wait for the second, in s.",
        )
        self.max_gap = nanoseconds(min(gap, MAX_AGE / SECOND))
        # Under a control period, so that a sensor at the control rate loses nothing to jitter.
        self.spacing = max(3 * scenario.step_time(1) // 4, 1)
        self.health = Health(node, kind, [self.names[k] for k in self.neighbours])
        self._newest: dict[str, int] = {}
        self.on_rewind: list[Callable[[], None]] = [self._newest.clear]
        node.on_rewind = self._rewind
        self._bearings = {
            k: endpoints.publisher(node, Vector3Stamped, topics.bearing(self.names[k]))
            for k in self.neighbours
        }
        self._bearing = Vector3Stamped(header=messages.header(0, node.frame_id))
        self._nearby: Any = None

    def resolve(self, parameter: str, pattern: str, neighbour: str | None = None) -> str:
        """The full name of a topic, from a parameter's value."""
        topic = pattern.replace("{agent}", self.name)
        if neighbour is not None:
            if "{neighbour}" not in topic:
                raise InputError(
                    f"the parameter {parameter} is {pattern!r}, but each neighbour needs a topic "
                    "of its own. Put {neighbour} where its name goes."
                )
            topic = topic.replace("{neighbour}", neighbour)
        try:
            full = self.node.resolve_topic_name(topic, only_expand=True)
        except (RuntimeError, ValueError):
            raise InputError(
                f"the parameter {parameter} gives {topic!r}, which is no topic's name. Use "
                "letters, digits, underscores and slashes, and {agent} for this agent's name."
            ) from None
        if any(full == output.topic_name for output in self._bearings.values()):
            raise InputError(f"the parameter {parameter} gives {full}, the adapter's own output.")
        return full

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

        endpoints.subscribe(self.node, kind, topic, receive)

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

    def offer_nearby(self, *, default: bool = True) -> bool:
        """For an input with a range. Says whether `nearby` is to be published."""
        wanted = self.node.parameter(
            "publish_nearby", default, "Publish nearby, if the agent has a safety_distance."
        )
        if wanted and self.control.safety_distance:
            self._nearby = endpoints.publisher(self.node, PointCloud2, topics.NEARBY)
        elif self.control.safety_distance:
            self.node.get_logger().info("publish_nearby is false, so another node must do that")
        return self._nearby is not None

    def targets(self) -> list[int]:
        """Anyone may come near, neighbour or not."""
        if self._nearby is None:
            return self.neighbours
        return [k for k in range(len(self.names)) if k != self.number]

    def publish_nearby(self, stamp: int, offsets: Floats) -> None:
        control, reach = self.control, nearby_reach(self.control)
        try:
            near = apparent(offsets[:, : self.node.scenario.dimension], control.body_radius, reach)
        except Unusable as error:
            self.health.drop("nearby", error, "of what is nearby")
            return
        self._nearby.publish(to_cloud(messages.header(stamp, self.node.frame_id), *near))

    def _rewind(self, _before: int) -> None:
        for forget in self.on_rewind:
            forget()
