"""The input `mocap`: every body's pose in one fixed frame, so no attitude is needed."""

from contextlib import suppress
from functools import partial

import numpy as np
from geometry_msgs.msg import PoseStamped, Quaternion

from bpe_formation.core import rotations, topics
from bpe_formation.core.units import SECOND, Floats
from bpe_formation.errors import InputError, listed
from bpe_formation.flight.decoding import xyz, xyzw
from bpe_formation.flight.sensing.checks import Unusable, finite, unit_quaternion
from bpe_formation.flight.sensing.mocap import MocapBuffer

from ..conversions import messages
from . import endpoints
from .adapter import Adapter
from .parameters import triple


class MocapInput:
    def __init__(self, adapter: Adapter) -> None:
        self._adapter = adapter
        node = adapter.node
        rpy = triple(
            node,
            "mocap_rpy_deg",
            "The roll, pitch and yaw of the capture's frame in the world; [90, 0, 0] if y is up.",
        )
        self._to_world = rotations.matrix(rotations.from_rpy(*np.radians(rpy)))
        self._nearby = adapter.offer_nearby()
        self._mocap = MocapBuffer(
            adapter.number, adapter.targets(), adapter.max_gap, adapter.spacing
        )
        self._frame = ""
        self._topics = self._declare_topics()
        self._output, self._pose = None, PoseStamped()
        if node.parameter("publish_pose", False, "Also publish the agent's own pose."):
            self._output = endpoints.publisher(node, PoseStamped, topics.POSE)
            if self._output.topic_name in self._topics.values():
                raise InputError(
                    f"publish_pose would write to {self._output.topic_name}, which mocap_topic "
                    "reads. Leave out publish_pose."
                )
        for body, topic in self._topics.items():
            adapter.subscribe(PoseStamped, topic, "mocap", partial(self._on_pose, body))
        adapter.on_rewind.append(self._mocap.clear)
        adapter.health.checks.append(self._lack)

    def _declare_topics(self) -> dict[int, str]:
        adapter = self._adapter
        pattern = adapter.node.parameter(
            "mocap_topic",
            "vrpn_mocap/{agent}/pose",
            "The PoseStamped of each {agent}, relative to the swarm's namespace.",
        )
        # One pattern serves the agent and the others, so either word stands for any of them.
        each = pattern.replace("{agent}", "{neighbour}")
        if "{neighbour}" not in each:
            raise InputError(
                f"the parameter mocap_topic is {pattern!r}, but each agent needs a topic of its "
                "own. Put {agent} where its name goes."
            )
        each = each if each.startswith("/") else f"{adapter.swarm}/{each}"
        return {
            body: adapter.resolve("mocap_topic", each, adapter.names[body])
            for body in (adapter.number, *adapter.targets())
        }

    def _on_pose(self, body: int, _now: int, stamp: int, message: PoseStamped) -> None:
        adapter, frame = self._adapter, message.header.frame_id
        position = self._to_world @ finite(xyz(message.pose.position))
        if body == adapter.number:
            self._frame, pairs = frame, adapter.neighbours
            self._republish(stamp, position, message.pose.orientation)
        elif self._frame and frame not in ("", self._frame):
            raise Unusable("wrong_frame", f"it is in {frame!r}, the agent's own in {self._frame!r}")
        else:
            pairs = [body] if body in adapter.neighbours else []
        self._mocap.add(body, stamp, position)
        for seen in self._mocap.offsets(pairs):
            adapter.publish_bearing(seen)
        if self._nearby and (survey := self._mocap.survey()):
            adapter.publish_nearby(*survey)

    def _republish(self, stamp: int, position: Floats, q: Quaternion) -> None:
        if self._output is None:
            return
        pose, turn = self._pose.pose, self._pose.pose.orientation
        self._pose.header = messages.header(stamp, self._adapter.node.frame_id)
        messages.put(pose.position, position.tolist())
        # A body of one marker has a position and no orientation. The last good one then stays.
        with suppress(Unusable):
            quaternion = unit_quaternion(xyzw(q))
            # The body's axes were the capture's when it was defined, so they change alike.
            messages.put(turn, (self._to_world @ quaternion[:3]).tolist())
            turn.w = float(quaternion[3])
        self._output.publish(self._pose)

    def _lack(self, now: int) -> str:
        silent = [self._topics[body] for body in self._mocap.unheard(now - SECOND)]
        return f"no pose on {listed(silent, 4)}" if silent else ""
