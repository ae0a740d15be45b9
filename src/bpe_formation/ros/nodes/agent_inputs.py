"""An agent's subscriptions to its sensors and its vehicle, and what waits for the next command."""

from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, QuaternionStamped, TwistStamped, Vector3Stamped
from sensor_msgs.msg import PointCloud2

from bpe_formation.core import topics
from bpe_formation.core.measurements import (
    BearingMeasurement,
    CalibrationUpdate,
    HeadingMeasurement,
    Measurement,
    PositionMeasurement,
    ProximityScan,
    VelocityMeasurement,
)
from bpe_formation.flight.agent import Agent
from bpe_formation.flight.decoding import stamp_of, status_values
from bpe_formation.flight.status import to_calibration

from ..conversions import messages
from ..conversions.clouds import from_cloud
from ..conversions.tuples import Stamped
from ..node import SwarmNode

_MOST_WAITING = 4000  # for a clock that is paused while a sensor runs on


class AgentInputs:
    """It subscribes to nothing that the agent's controller does not read.

    `on_input` is given each message's stamp, and the number of topics. `on_bearing` is given each
    bearing's arc.
    """

    def __init__(
        self,
        node: SwarmNode,
        agent: Agent,
        on_input: Callable[[int, int], None] | None,
        on_bearing: Callable[[int], None],
    ) -> None:
        self._node, self._drops, self._on_input = node, agent.drops, on_input
        self._after_bearing = on_bearing
        self._d, self._topics = node.scenario.dimension, 0
        self._velocity_frame: str | None = None
        self._waiting: deque[Measurement] = deque(maxlen=_MOST_WAITING)
        self._bearings: deque[tuple[int, dict[int, Any]]] = deque(maxlen=_MOST_WAITING)

        for arc, name in enumerate(agent.neighbours):
            self._receive(Vector3Stamped, topics.bearing(name), partial(self._on_bearing, arc))
        if agent.controller.reads(VelocityMeasurement):
            self._receive(TwistStamped, topics.VELOCITY, self._on_velocity)
        if agent.controller.reads(PositionMeasurement):
            self._receive(PoseStamped, topics.POSE, self._on_pose)
        if agent.controller.reads(HeadingMeasurement):
            self._receive(QuaternionStamped, topics.ATTITUDE, self._on_attitude)
        if agent.controller.reads(ProximityScan):
            self._topics += 1
            node.subscribe(PointCloud2, topics.NEARBY, self._on_cloud)
        if agent.controller.reads(CalibrationUpdate):
            self._topics += 1
            node.subscribe(DiagnosticArray, topics.CALIBRATION, self._on_calibration)

    def take(self) -> list[Measurement]:
        """What has come since the last call. Each topic keeps its order of arrival."""
        measurements = list(self._waiting) + [
            BearingMeasurement(stamp, np.array([*batch]), np.array([*batch.values()]))
            for stamp, batch in self._bearings
        ]
        self._waiting.clear()
        self._bearings.clear()
        return measurements

    def in_world_frame(self, source: str, frame: str) -> bool:
        """If it is not, the input is counted as dropped."""
        if not (right := self._node.is_world_frame(frame)):
            self._drops.add(source, "wrong_frame")
        return right

    def _receive(self, kind: Any, topic: str, take: Callable[[int, str, Any], None]) -> None:
        def receive(message: Stamped) -> None:
            take(*message)
            self._arrived(message[0])

        self._topics += 1
        self._node.receive(kind, topic, receive)

    def _arrived(self, stamp: int) -> None:
        if self._on_input:
            self._on_input(stamp, self._topics)

    def _on_bearing(self, arc: int, stamp: int, frame: str, vector: Sequence[float]) -> None:
        if self.in_world_frame("bearing", frame):
            # Bearings with one stamp go together, which is several times cheaper.
            batches = self._bearings
            if not batches or batches[-1][0] != stamp or arc in batches[-1][1]:
                batches.append((stamp, {}))
            batches[-1][1][arc] = vector[: self._d]
            self._after_bearing(arc)

    def _on_velocity(self, stamp: int, frame: str, twist: Sequence[float]) -> None:
        # MAVROS labels a world-frame velocity base_link, so the first label counts as the world.
        if self._velocity_frame is None or frame == self._node.frame_id:
            self._velocity_frame = frame
        if frame == self._velocity_frame or self.in_world_frame("velocity", frame):
            self._waiting.append(VelocityMeasurement(stamp, np.array([twist[: self._d]])))

    def _on_pose(self, stamp: int, frame: str, pose: Sequence[float]) -> None:
        if self.in_world_frame("pose", frame):
            self._waiting.append(PositionMeasurement(stamp, np.array([pose[: self._d]])))

    def _on_attitude(self, stamp: int, frame: str, quaternion: Sequence[float]) -> None:
        if self.in_world_frame("attitude", frame):
            heading = np.array([messages.heading_of(quaternion)])
            self._waiting.append(HeadingMeasurement(stamp, heading))

    def _on_calibration(self, message: DiagnosticArray) -> None:
        stamp, errors = stamp_of(message), to_calibration(message, self._d)
        if errors is None:
            self._drops.add("calibration", "malformed")
        elif status_values(message).get("scenario_hash") != self._node.scenario_hash:
            self._drops.add("calibration", "refused")
        else:
            self._waiting.append(CalibrationUpdate(stamp, errors.values))
        self._arrived(stamp)

    def _on_cloud(self, message: PointCloud2) -> None:
        stamp = stamp_of(message)
        if self.in_world_frame("nearby", message.header.frame_id):
            self._on_nearby(stamp, message)
        self._arrived(stamp)

    def _on_nearby(self, stamp: int, message: PointCloud2) -> None:
        try:
            bearings, sizes = from_cloud(message, self._d)
        except (TypeError, ValueError) as error:
            self._drops.add("nearby", "malformed")
            self._node.get_logger().warning(f"dropping nearby: {error}", throttle_duration_sec=5.0)
            return
        agents, rows = np.zeros(1, dtype=np.int64), np.zeros(len(sizes), dtype=np.int64)
        self._waiting.append(ProximityScan(stamp, agents, rows, bearings, sizes))
