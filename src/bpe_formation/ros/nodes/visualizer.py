"""The visualizer: poses and statuses in, markers and TF out. Nothing ever waits for it."""

import math
import os
import time
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from rclpy.callback_groups import CallbackGroup
from rclpy.qos import QoSProfile
from visualization_msgs.msg import MarkerArray

from bpe_formation.core import topics
from bpe_formation.deploy.parameters.nodes import VisualizerParameters
from bpe_formation.flight.decoding import stamp_of, xyz
from bpe_formation.flight.reference.coordinator import Phase
from bpe_formation.flight.status import to_agent_status, to_swarm_status
from bpe_formation.viz.live.monitor import NO_POSE, ReferenceState, Snapshot, SwarmMonitor
from bpe_formation.viz.live.scene import Scene

from ..conversions import messages
from ..conversions.markers import MarkerWriter, to_transform
from ..node import NEWEST, SwarmNode

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

_CPU_SHARE = 0.1  # of one core. A large swarm is drawn less often.
_GATHERING = 0.005  # s from opening the gate to drawing
_QUIET = 0.05  # s without a message, after which the last picture is drawn


class _Gate(CallbackGroup):
    """Serves each `open` subscription once. Otherwise every message would wake Python."""

    def __init__(self) -> None:
        super().__init__()
        self.open: set[Any] = set()

    def can_execute(self, entity: Any) -> bool:
        return entity in self.open

    def beginning_execution(self, entity: Any) -> bool:
        allowed = entity in self.open
        self.open.discard(entity)
        return allowed

    def ending_execution(self, entity: Any) -> None:
        pass


class VisualizerNode:
    def __init__(self, node: SwarmNode) -> None:
        scenario, parameters = node.scenario, node.declare(VisualizerParameters)
        self._node = node
        self._monitor = SwarmMonitor(scenario, parameters.trail)
        labels = min(parameters.names, len(scenario.vertex_names))
        self._scene = Scene(scenario, math.ceil(labels))
        self._writer = MarkerWriter()
        self._prefix = f"{node.get_namespace()}/".lstrip("/")
        self._stamps: dict[str, int] = {}  # of each frame's last transform
        self._rested = self._used = self._heard = 0.0
        self._closing = False

        self._gate = _Gate()
        self._subscriptions: list[Any] = []
        self._newest: dict[str, Any] = {}  # by topic
        self._poses = [self._inbox(PoseStamped, f"{name}/{topics.POSE}") for name in scenario.names]
        estimated = scenario.names if parameters.estimated else ()
        self._estimates = [
            self._inbox(PoseStamped, f"{name}/{topics.ESTIMATED_POSE}") for name in estimated
        ]
        self._states = [
            self._inbox(DiagnosticArray, f"{name}/{topics.STATUS}") for name in scenario.names
        ]
        self._swarm = self._inbox(DiagnosticArray, topics.STATUS)
        self._markers = node.publisher(MarkerArray, topics.MARKERS, QoSProfile(depth=1))
        self._tf = None
        if parameters.tf and TFMessage:
            self._tf = node.publisher(TFMessage, "/tf", QoSProfile(depth=100))
        elif parameters.tf:
            node.get_logger().info("tf2_msgs is not installed, so there are markers but no TF")
        node.steady_timer(1 / parameters.rate_hz, self._on_timer)
        self._gathered = node.steady_timer(_GATHERING, self._on_gathered)
        self._gathered.cancel()
        # So that the picture left in rviz is the flight's last.
        node.ready_to_close, node.on_close = self._has_read_all, self._draw
        if hasattr(os, "nice"):
            os.nice(10)  # on a busy machine the flight goes first

    def _inbox(self, kind: Any, topic: str) -> str:
        def keep(message: Any) -> None:
            self._newest[topic], self._heard = message, time.monotonic()

        self._subscriptions.append(
            self._node.create_subscription(kind, topic, keep, NEWEST, callback_group=self._gate)
        )
        return topic

    def _take(self, topic: str) -> Any:
        """The message that has come since the last call, if any."""
        return self._newest.pop(topic, None)

    def _on_timer(self) -> None:
        if time.monotonic() >= self._rested and not self._closing:
            self._rested, self._used = math.inf, time.thread_time()
            self._gate.open = set(self._subscriptions)
            self._gathered.reset()

    def _on_gathered(self) -> None:
        self._gathered.cancel()
        self._draw()
        self._rested = time.monotonic() + (time.thread_time() - self._used) * (1 / _CPU_SHARE - 1)

    def _has_read_all(self) -> bool:
        if not self._closing:
            self._closing, self._heard = True, time.monotonic()
            self._gate.open = set(self._subscriptions)
        return time.monotonic() - self._heard > _QUIET

    def _draw(self) -> None:
        node, now = self._node, time.monotonic()
        poses = self._read_poses(now)
        self._read_statuses(now)
        snapshot = self._monitor.snapshot(now)
        if self._tf and poses:
            self._publish_frames(self._tf, poses, snapshot)
        if self._markers.get_subscription_count():
            header = messages.header(snapshot.stamp, node.frame_id)
            self._markers.publish(self._writer.write(self._scene.shapes(snapshot), header))

    def _read_poses(self, now: float) -> dict[int, PoseStamped]:
        d = self._node.scenario.dimension
        estimates, poses = self._take_poses(self._estimates), self._take_poses(self._poses)
        stamps = (max(map(stamp_of, kind.values()), default=None) for kind in (estimates, poses))
        if self._monitor.prefers_estimates(*stamps):
            poses = estimates
        points = {k: (stamp_of(m), xyz(m.pose.position, d)) for k, m in poses.items()}
        return {k: poses[k] for k in self._monitor.set_poses(points, now)}

    def _take_poses(self, inboxes: list[str]) -> dict[int, PoseStamped]:
        taken = enumerate(map(self._take, inboxes))
        return {k: m for k, m in taken if m and self._node.is_world_frame(m.header.frame_id)}

    def _read_statuses(self, now: float) -> None:
        for k, inbox in enumerate(self._states):
            if (message := self._take(inbox)) and (status := to_agent_status(message)):
                self._monitor.set_state(k, status.state, now)
        if (message := self._take(self._swarm)) and (swarm := to_swarm_status(message)):
            if swarm.scenario_hash == self._node.scenario_hash:
                stamp = stamp_of(message)
                cause = swarm.reason if swarm.state in (Phase.BRAKING, Phase.HELD) else ""
                plan = swarm.plan_of(self._node.scenario.motion)
                broadcast = ReferenceState(
                    stamp, swarm.state.value, swarm.scaling, swarm.began, cause, plan
                )
                self._monitor.set_reference(broadcast, now)
            else:
                self._monitor.drop_reference("bpe_reference has another scenario")

    def _publish_frames(self, tf: Any, poses: dict[int, PoseStamped], snapshot: Snapshot) -> None:
        node = self._node
        # Not the bare name, which motion capture may already give to a frame of its own.
        frames = [
            (
                f"{node.scenario.names[k]}/pose",
                stamp_of(message),
                snapshot.position[k],
                message.pose.orientation,
            )
            for k, message in poses.items()
        ]
        present = snapshot.position[np.array(snapshot.conditions) != NO_POSE]
        frames.append(("centroid", snapshot.stamp, present.mean(axis=0), None))
        transforms = [
            to_transform(messages.header(t, node.frame_id), self._prefix + name, p.tolist(), turn)
            for name, t, p, turn in frames
            if self._stamps.get(name) != t  # tf2 warns of a repeat
        ]
        self._stamps.update((name, t) for name, t, _, _ in frames)
        tf.publish(TFMessage(transforms=transforms))
