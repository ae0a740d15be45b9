"""A node that commands a running swarm and reads its state, and needs no scenario for that."""

import os
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.msg import Parameter, ParameterType, ParameterValue
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import BatteryState
from std_srvs.srv import Trigger

from bpe_formation.core import topics
from bpe_formation.errors import InputError, listed, suggest
from bpe_formation.flight.status import AgentStatus, SwarmStatus, to_agent_status, to_swarm_status

from .node import LATCHED, NEWEST

_POLL = 0.05  # s
_MATCHING = 0.3  # s for the server to find this node too, or its answer would be lost
_LIFETIME = 3.0  # s, of a status
_AGENTS_WAIT = 4.0  # s; Fast DDS may take 3 s to connect two processes


class Console:
    """For the swarm in an absolute `namespace`. Nothing waits for longer than `patience` s."""

    def __init__(self, node: Node, namespace: str, patience: float) -> None:
        self._node, self._namespace, self._patience = node, namespace, patience
        self._prefix = namespace.rstrip("/") + "/"
        self._statuses: dict[str, tuple[float, Any]] = {}  # by agent, and the swarm's under ""
        self._listening: set[str] = set()
        self.batteries: dict[str, float] = {}

    def trigger(self, word: str, agent: str = "") -> tuple[bool, str]:
        """Whether the swarm accepted, and its answer."""
        response = self._call(Trigger, f"{agent}/{word}".lstrip("/"), Trigger.Request(), agent)
        return response.success, response.message

    def steer(self, word: str, numbers: Sequence[float]) -> tuple[bool, str]:
        kind = ParameterType.PARAMETER_DOUBLE_ARRAY
        asked = Parameter(name=word, value=ParameterValue(type=kind, double_array_value=numbers))
        request = SetParametersAtomically.Request(parameters=[asked])
        result = self._call(SetParametersAtomically, topics.STEER, request).result
        return result.successful, result.reason

    def listen(self) -> None:
        """Until the swarm and all its agents have been heard, or have had their time."""
        self._subscribe("", topics.STATUS, to_swarm_status, LATCHED)
        if not self._wait(lambda: self.swarm is not None, self._patience):
            raise self._no_swarm()
        count = self._statuses[""][1].agents

        def all_heard() -> bool:
            return len([name for name in self._find_agents() if name in self._statuses]) >= count

        self._wait(all_heard, max(_AGENTS_WAIT, self._patience / 2))

    def follow(self, seconds: float) -> None:
        self._find_agents()
        self._wait(lambda: False, seconds)

    @property
    def swarm(self) -> SwarmStatus | None:
        """None once it has fallen silent."""
        return self._fresh("")

    @property
    def agents(self) -> dict[str, AgentStatus | None]:
        def natural(name: str) -> list[Any]:
            return [int(part) if part.isdigit() else part for part in re.split(r"(\d+)", name)]

        return {name: self._fresh(name) for name in sorted(self._listening - {""}, key=natural)}

    def _fresh(self, name: str) -> Any:
        heard, status = self._statuses.get(name, (0.0, None))
        return status if time.monotonic() - heard < _LIFETIME else None

    def _subscribe(self, name: str, topic: str, read: Callable[[Any], Any], qos: Any) -> None:
        def take(message: DiagnosticArray) -> None:
            if status := read(message):
                self._statuses[name] = time.monotonic(), status

        self._listening.add(name)
        self._node.create_subscription(DiagnosticArray, self._prefix + topic, take, qos)

    def _find_agents(self) -> list[str]:
        names = self._agent_names()
        for name in set(names) - self._listening:
            self._subscribe(name, f"{name}/{topics.STATUS}", to_agent_status, NEWEST)
            charge = partial(self.batteries.__setitem__, name)
            topic = f"{self._prefix}{name}/{topics.BATTERY}"
            self._node.create_subscription(BatteryState, topic, _percentage(charge), NEWEST)
        return names

    def _agent_names(self) -> list[str]:
        pattern = re.compile(rf"{re.escape(self._prefix)}(\w+)/{topics.REFERENCE}")
        found = (pattern.fullmatch(topic) for topic, _ in self._node.get_topic_names_and_types())
        return [match[1] for match in found if match]

    def _call(self, kind: Any, service: str, request: Any, agent: str = "") -> Any:
        client = self._node.create_client(kind, self._prefix + service)
        if not self._wait(client.service_is_ready, self._patience):
            if agent and (names := self._agent_names()) and agent not in names:
                raise InputError(f"the swarm has no agent {agent!r}. {suggest(agent, names)}")
            raise self._no_swarm(service)
        self._wait(lambda: False, _MATCHING)
        call = client.call_async(request)
        if not self._wait(call.done, self._patience):
            raise InputError(
                f"bpe_reference did not answer within {self._patience:g} s. It may still have "
                "taken the command, so look at the swarm's status."
            )
        return call.result()

    def _wait(self, done: Callable[[], bool], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not done():
            if time.monotonic() > deadline:
                return False
            rclpy.spin_once(self._node, timeout_sec=_POLL)
        return True

    def _no_swarm(self, service: str = "") -> InputError:
        nodes = self._node.get_node_names_and_namespaces()
        swarms = sorted({namespace for name, namespace in nodes if name == "bpe_reference"})
        if service and self._namespace in swarms:
            return InputError(f"the swarm in {self._namespace} does not offer {service}.")
        domain = os.environ.get("ROS_DOMAIN_ID") or "0"
        remedy = "Is it running, and with the same ROS_DOMAIN_ID?"
        if others := [namespace for namespace in swarms if namespace != self._namespace]:
            remedy = f"There is one in {listed(others)}: add --namespace {others[0]}."
        return InputError(
            f"no swarm was heard in the namespace {self._namespace} of ROS domain {domain} within "
            f"{self._patience:g} s. {remedy}"
        )


def _percentage(take: Callable[[float], None]) -> Callable[[BatteryState], None]:
    return lambda message: take(message.percentage)


@contextmanager
def console(namespace: str, patience: float) -> Iterator[Console]:
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        name = f"_bpe_console_{os.getpid()}"
        node = Node(name, start_parameter_services=False, enable_rosout=False)
        yield Console(node, namespace, patience)
    finally:
        rclpy.try_shutdown()
