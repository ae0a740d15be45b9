"""An agent's subscriptions to its sensors and its vehicle, and what waits for the next command."""

from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, QuaternionStamped, TwistStamped, Vector3Stamped
from sensor_msgs.msg import PointCloud2

from bpe_formation.core import topics
from bpe_formation.core.measurements import DropCounter, ProximityScan
from bpe_formation.flight.control.controller import Controller
from bpe_formation.flight.decoding import stamp_of
from bpe_formation.scenario.agents import position_weights, required_inputs

from ..conversions import messages
from ..conversions.clouds import from_cloud
from ..conversions.tuples import Stamped
from ..node import SwarmNode

_MOST_WAITING = 1000  # of each kind, for a clock that is paused while a sensor runs on


class AgentInputs:
    """It subscribes to nothing that the agent may not know. `on_input` gets each stamp."""

    def __init__(
        self, node: SwarmNode, agent: int, neighbours: Sequence[str], drops: DropCounter
    ) -> None:
        self.topics = 0
        self.on_input: Callable[[int], None] = lambda stamp: None
        self._node, self._drops = node, drops
        self._d = node.scenario.dimension
        self._known = position_weights(node.scenario, [agent]) > 0
        self._velocity_frame: str | None = None
        self._velocities: deque[tuple[int, Any]] = deque(maxlen=_MOST_WAITING)
        self._positions: deque[tuple[int, Any]] = deque(maxlen=_MOST_WAITING)
        self._headings: deque[tuple[int, float]] = deque(maxlen=_MOST_WAITING)
        self._scans: deque[ProximityScan] = deque(maxlen=_MOST_WAITING)
        self._bearings: deque[tuple[int, int, Any]] = deque(maxlen=_MOST_WAITING * len(neighbours))

        needs = required_inputs(node.scenario, [agent])
        self.needs_velocity = bool(needs.velocity[0])
        for arc, name in enumerate(neighbours):
            self._listen(Vector3Stamped, topics.bearing(name), partial(self._on_bearing, arc))
        if self.needs_velocity:
            self._listen(TwistStamped, topics.VELOCITY, self._on_velocity)
        if needs.pose[0]:
            self._listen(PoseStamped, topics.POSE, self._on_pose)
        if needs.attitude[0]:
            self._listen(QuaternionStamped, topics.ATTITUDE, self._on_attitude)
        if needs.nearby[0]:
            self.topics += 1
            node.subscribe(PointCloud2, topics.NEARBY, self._on_cloud)

    def feed(self, controller: Controller, now: int) -> None:
        """In the order that `simulate` keeps, and within each topic in the order of arrival."""
        for stamp, velocity in self._velocities:
            controller.observe_velocity(now, stamp, np.array([velocity]))
        for stamp, position in self._positions:
            controller.observe_position(now, stamp, np.where(self._known, position, 0.0))
        for stamp, heading in self._headings:
            controller.observe_heading(now, stamp, np.array([heading]))
        # Bearings with one stamp go together, which is several times cheaper.
        batch: dict[int, Any] = {}
        for k, (stamp, arc, bearing) in enumerate(self._bearings, 1):
            batch[arc] = bearing
            after = self._bearings[k] if k < len(self._bearings) else None
            if after is None or after[0] != stamp or after[1] in batch:
                controller.observe_bearings(
                    now, stamp, np.array([*batch]), np.array([*batch.values()])
                )
                batch = {}
        for scan in self._scans:
            controller.observe_nearby(now, scan)
        self.clear()

    def clear(self) -> None:
        own = self._velocities, self._positions, self._headings
        for waiting in (*own, self._bearings, self._scans):
            waiting.clear()

    def _listen(self, kind: Any, topic: str, take: Callable[[int, str, Any], None]) -> None:
        def receive(message: Stamped) -> None:
            take(*message)
            self.on_input(message[0])

        self.topics += 1
        self._node.receive(kind, topic, receive)

    def _in_world_frame(self, source: str, frame: str) -> bool:
        if not (right := self._node.is_world_frame(frame)):
            self._drops.add(source, "wrong_frame")
        return right

    def _on_bearing(self, arc: int, stamp: int, frame: str, vector: Sequence[float]) -> None:
        if self._in_world_frame("bearing", frame):
            self._bearings.append((stamp, arc, vector[: self._d]))

    def _on_velocity(self, stamp: int, frame: str, twist: Sequence[float]) -> None:
        # MAVROS labels a world-frame velocity base_link, so the first label counts as the world.
        if self._velocity_frame is None or frame == self._node.frame_id:
            self._velocity_frame = frame
        if frame == self._velocity_frame or self._in_world_frame("velocity", frame):
            self._velocities.append((stamp, twist[: self._d]))

    def _on_pose(self, stamp: int, frame: str, pose: Sequence[float]) -> None:
        if self._in_world_frame("pose", frame):
            self._positions.append((stamp, pose[: self._d]))

    def _on_attitude(self, stamp: int, frame: str, quaternion: Sequence[float]) -> None:
        if self._in_world_frame("attitude", frame):
            self._headings.append((stamp, messages.heading_of(quaternion)))

    def _on_cloud(self, message: PointCloud2) -> None:
        stamp = stamp_of(message)
        self._on_nearby(stamp, message)
        self.on_input(stamp)

    def _on_nearby(self, stamp: int, message: PointCloud2) -> None:
        if not self._in_world_frame("nearby", message.header.frame_id):
            return
        try:
            bearings, sizes = from_cloud(message, self._d)
        except (TypeError, ValueError) as error:
            self._drops.add("nearby", "malformed")
            self._node.get_logger().warning(f"dropping nearby: {error}", throttle_duration_sec=5.0)
            return
        agents, rows = np.zeros(1, dtype=np.int64), np.zeros(len(sizes), dtype=np.int64)
        self._scans.append(ProximityScan(stamp, agents, rows, bearings, sizes))
