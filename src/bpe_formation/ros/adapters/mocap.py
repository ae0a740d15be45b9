"""The input `mocap`: every body's pose in one fixed frame."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped

from bpe_formation.core import rotations, topics
from bpe_formation.core.rows import in_space
from bpe_formation.core.units import SECOND, Floats
from bpe_formation.deploy.parameters.adapter import MocapParameters
from bpe_formation.errors import InputError, listed
from bpe_formation.flight.decoding import xyz, xyzw
from bpe_formation.flight.sensing.checks import Unusable, finite, unit_quaternion
from bpe_formation.flight.sensing.mocap import MocapBuffer

from .adapter import Adapter


class MocapInput:
    def __init__(self, adapter: Adapter, parameters: MocapParameters) -> None:
        self._adapter, self._parameters, self._own = adapter, parameters, parameters.node.agent
        self._to_world = rotations.matrix(rotations.from_rpy(*np.radians(parameters.mocap_rpy_deg)))
        graph, targets = adapter.node.scenario.graph, parameters.targets
        landmarks = {k: in_space(graph.landmarks[k - graph.n]) for k in targets if k >= graph.n}
        self._mocap = MocapBuffer(self._own, targets, adapter.max_gap, adapter.spacing, landmarks)
        self._frame = ""
        self._output, self._attitude = None, [0.0, 0.0, 0.0, 1.0]
        if parameters.publish_pose:
            self._output = adapter.node.sender(PoseStamped, topics.POSE)
        if parameters.poses_topic:
            self._bodies = {adapter.names[body]: body for body in parameters.inputs}
            adapter.subscribe(_named_poses(), parameters.inputs[self._own], "mocap", self._on_poses)
        else:
            for body, topic in parameters.inputs.items():
                adapter.receive(PoseStamped, topic, "mocap", partial(self._on_pose, body))
        if adapter.lever_arm:
            adapter.subscribe_to_attitude(parameters.attitude_input)
        adapter.on_rewind.append(self._mocap.clear)
        adapter.health.checks.append(self._lack)

    def _on_poses(self, now: int, stamp: int, message: Any) -> None:
        for named in message.poses:
            if named.name in self._bodies:
                frame, pose = (
                    message.header.frame_id,
                    (*xyz(named.pose.position), *xyzw(named.pose.orientation)),
                )
                try:
                    self._on_pose(self._bodies[named.name], now, stamp, frame, pose)
                except Unusable as error:
                    self._adapter.health.drop("mocap", error, f"of {named.name}")

    def _on_pose(self, body: int, _now: int, stamp: int, frame: str, pose: Sequence[float]) -> None:
        adapter = self._adapter
        position = self._to_world @ finite(pose[:3])
        if body == self._own:
            self._frame, pairs = frame, self._parameters.neighbours
            self._republish(stamp, position, pose[3:])
        elif self._frame and frame not in ("", self._frame):
            raise Unusable("wrong_frame", f"it is in {frame!r}, the agent's own in {self._frame!r}")
        else:
            pairs = [body] if body in self._parameters.neighbours else []
        self._mocap.add(body, stamp, position)
        for seen in self._mocap.offsets(pairs):
            adapter.publish_offset(seen)
        if self._parameters.nearby and (survey := self._mocap.survey()):
            adapter.publish_nearby(*survey)

    def _republish(self, stamp: int, position: Floats, q: Sequence[float]) -> None:
        if self._output is None:
            return
        # A body of one marker has a position and no orientation. The last good one then stays.
        with suppress(Unusable):
            quaternion = unit_quaternion(q)
            # The body's axes were the capture's when it was defined, so they change alike.
            self._attitude = [*(self._to_world @ quaternion[:3]).tolist(), float(quaternion[3])]
        self._output((stamp, self._adapter.node.frame_id, [*position.tolist(), *self._attitude]))

    def _lack(self, now: int) -> str:
        silent, inputs = self._mocap.unheard(now - SECOND), self._parameters.inputs
        if not silent:
            return ""
        if self._parameters.poses_topic:
            names = listed([self._adapter.names[body] for body in silent], 4)
            return f"no pose of {names} on {inputs[self._own]}"
        return f"no pose on {listed([inputs[body] for body in silent], 4)}"


def _named_poses() -> Any:
    try:
        from motion_capture_tracking_interfaces.msg import NamedPoseArray
    except ImportError:
        raise InputError(
            "poses_topic needs the package motion_capture_tracking_interfaces, which comes with "
            "Crazyswarm2's motion_capture_tracking. Install that, and source its workspace."
        ) from None
    return NamedPoseArray
