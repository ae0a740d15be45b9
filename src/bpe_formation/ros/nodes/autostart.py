"""Starts the swarm once it is ready, and rviz or a recording would miss nothing."""

from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from std_srvs.srv import Trigger

from bpe_formation.core import topics
from bpe_formation.core.units import SECOND
from bpe_formation.deploy.parameters.nodes import AutostartParameters
from bpe_formation.flight.reference.coordinator import Phase
from bpe_formation.flight.status import SwarmStatus, to_swarm_status

from ..conversions import messages
from ..node import LATCHED, SwarmNode

_POLL = 0.25
_RECORDER = "rosbag2_recorder"


class AutostartNode:
    """Internal: the launch file and `rehearse` run it. It ends once the swarm has started."""

    def __init__(self, node: SwarmNode) -> None:
        self._node, self._parameters = node, node.declare(AutostartParameters)
        self._unrecorded = []
        if self._parameters.record:
            own = (topics.POSE, topics.REFERENCE, messages.command_topic(node.scenario)[1])
            self._unrecorded = [
                node.resolve_topic_name(f"{name}/{topic}")
                for name in node.scenario.names
                for topic in own
            ]
        self._swarm: SwarmStatus | None = None
        self._began = 0  # ns; simulated time is also 0 until /clock is heard
        self._waited = 0.0
        self._clear = False
        self._call: Any = None
        self._start = node.create_client(Trigger, topics.START)
        node.subscribe(DiagnosticArray, topics.STATUS, self._on_status, LATCHED)
        node.steady_timer(_POLL, self._poll)

    def _on_status(self, message: DiagnosticArray) -> None:
        self._swarm = swarm = to_swarm_status(message) or self._swarm
        # Until every agent has acknowledged it, a start may still be withdrawn.
        if swarm and swarm.began >= 0 and swarm.acknowledged >= 0:
            self._node.end()

    def _poll(self) -> None:
        swarm, now = self._swarm, self._node.ros_time()
        self._began = self._began or now
        if (now - self._began) / SECOND > (timeout := self._parameters.timeout):
            cause = (swarm.not_ready or swarm.reason) if swarm else "the reference node is silent"
            self._node.end(f"the swarm did not start within {timeout:g} s ({cause})")
            return
        if swarm is None or swarm.state is not Phase.WAITING or swarm.not_ready:
            return
        if not self._clear:
            # The call is left to the next poll, so that the publishers see them too.
            self._clear = self._wait_is_over()
        elif self._start.service_is_ready():
            if self._call is not None and not self._call.done():
                self._start.remove_pending_request(self._call)
            self._call = self._start.call_async(Trigger.Request())

    def _wait_is_over(self) -> bool:
        node = self._node
        while self._unrecorded and self._is_recorded(self._unrecorded[-1]):
            self._unrecorded.pop()
        shown = node.count_publishers(topics.MARKERS) and node.count_subscribers(topics.MARKERS)
        missing = {"rviz2": self._parameters.rviz and not shown, "rosbag2": self._unrecorded}
        absent = " and ".join(name for name in missing if missing[name])
        if absent and not self._waited:
            node.get_logger().info(f"the start waits for {absent}")
        self._waited += _POLL
        if absent and self._waited > self._parameters.patience:
            node.get_logger().warning(
                f"starting without {absent}: not there after {self._parameters.patience:g} s"
            )
            return True
        return not absent

    def _is_recorded(self, topic: str) -> bool:
        readers = self._node.get_subscriptions_info_by_topic(topic)
        return any(reader.node_name == _RECORDER for reader in readers)
