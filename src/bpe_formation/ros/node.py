"""What every node shares: the scenario, typed parameters, quality of service, and ending."""

from array import array
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import lru_cache, partial
from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import InvalidParameterTypeException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from bpe_formation.core.measurements import CLOCK_SKEW
from bpe_formation.core.units import SECOND
from bpe_formation.deploy.parameters.base import NodeContext, Parameters
from bpe_formation.deploy.parameters.kinds import Parameter, ParameterError
from bpe_formation.deploy.parameters.nodes import CommonParameters
from bpe_formation.deploy.processes import check_flyable
from bpe_formation.errors import InputError, suggest
from bpe_formation.scenario.dump import scenario_hash
from bpe_formation.scenario.load import load_scenario
from bpe_formation.scenario.model import Scenario

from .conversions import cdr, tuples
from .private_rclpy.executor import bytes_publisher, usable

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks  # type: ignore[no-redef, unused-ignore]

P = TypeVar("P", bound=Parameters)

# Latched, so that nothing sent before discovery has finished is lost.
LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
RELIABLE = QoSProfile(depth=10)
BEST_EFFORT = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
# A busy executor takes one message per spin, so a queue of commands would delay every later one.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)

_SLOWEST_HEARTBEAT = 1.0  # s of wall time


@lru_cache(maxsize=1)
def _load(source: str) -> tuple[Scenario, str]:
    """Once for all the agents that a process hosts."""
    scenario = load_scenario(source)
    check_flyable(scenario)
    return scenario, scenario_hash(scenario)


class Sender:
    def __init__(self, publisher: Any, pack: Callable[[Any], Any], *, direct: bool) -> None:
        self._publish = bytes_publisher(publisher) if direct else publisher.publish
        self._pack = pack
        self.listeners: Callable[[], int] = publisher.get_subscription_count

    def __call__(self, value: Any) -> None:
        self._publish(self._pack(value))


class SwarmNode(Node):
    def __init__(
        self, name: str, namespace: str | None, arguments: Sequence[str] = (), **options: bool
    ) -> None:
        # A node's own ROS arguments go before the process's.
        own = [*arguments, "-r", f"__ns:={namespace}"] if namespace else arguments
        try:
            super().__init__(name, cli_args=["--ros-args", *own] if own else None, **options)
        except RuntimeError as error:
            raise InputError(
                f"ROS cannot start {name}: {str(error).partition('. Error:')[0]}. A parameter is "
                "written name:=value."
            ) from None
        common = CommonParameters(self._declare)
        self.source, self.frame_id = common.scenario, common.frame_id
        self.lockstep = common.lockstep
        self.scenario, self.scenario_hash = _load(self.source)
        self.raw = usable()  # whether conversions/cdr.py takes the place of message objects
        self.on_end: Callable[[int], None] = lambda status: None
        self.on_close: Callable[[], None] = lambda: None
        # Asked until it is true, while the node still spins.
        self.ready_to_close: Callable[[], bool] = lambda: True
        # If so, the process leaves only when its last messages are acknowledged.
        self.is_recorded: Callable[[], bool] = lambda: False
        # Is given the time from which the ROS clock has jumped back.
        self.on_rewind: Callable[[int], None] = lambda before: None
        self.resources = ExitStack()  # closed after `on_close`, and told of any exception
        self._latest = 0
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)

    def declare(self, parameters: type[P]) -> P:
        """Declare these parameters to ROS, and return their checked values."""
        namespace, name = self.get_namespace(), self.get_name()
        simulated = self.get_parameter("use_sim_time").value
        context = NodeContext(
            self.scenario, namespace, name, self.lockstep, self.resolve_topic_name, simulated
        )
        return parameters(self._declare, context)

    def _declare(self, parameter: Parameter[Any], default: Any) -> Any:
        descriptor = ParameterDescriptor(
            description=parameter.description,
            read_only=True,
            dynamic_typing=not isinstance(default, bool | str),
        )
        try:
            value = self.declare_parameter(parameter.name, default, descriptor).value
        except InvalidParameterTypeException:
            kind = "true or false" if isinstance(default, bool) else "text; put it in quotes"
            raise ParameterError(parameter.name, f"must be {kind}.") from None
        return value.tolist() if isinstance(value, array) else value

    def agent_number(self, name: str | None = None) -> int:
        """That of the agent `name`, or else of the one in whose namespace the node is."""
        name = self.get_namespace().rpartition("/")[2] if name is None else name
        if name not in self.scenario.names:
            raise InputError(
                f"{self.source} has no agent {name!r}. An agent is named by the last part of its "
                f"namespace, as in -r __ns:=/{self.scenario.names[0]}. "
                + suggest(name, self.scenario.names)
            )
        return self.scenario.names.index(name)

    def is_world_frame(self, frame_id: str) -> bool:
        if frame_id in ("", self.frame_id):
            return True
        self.get_logger().warning(
            f"dropping input in the frame {frame_id!r}; the parameter frame_id is "
            f"{self.frame_id!r}",
            throttle_duration_sec=5.0,
        )
        return False

    def publisher(self, kind: Any, topic: str, qos: Any = None) -> Any:
        return self.create_publisher(
            kind,
            topic,
            qos or (LATCHED if self.lockstep else RELIABLE),
            # Warnings about mismatched QoS cost time in every spin, and lock-step has none.
            event_callbacks=PublisherEventCallbacks(use_default_callbacks=not self.lockstep),
        )

    def subscribe(
        self, kind: Any, topic: str, take: Callable[[Any], object], qos: Any = None
    ) -> None:
        # rclpy counts a callback's parameters, and misreads those of a partial.
        self._subscribe(kind, topic, lambda message: take(message), qos)

    def subscribe_to_bytes(self, kind: Any, topic: str, take: Callable[[bytes], None]) -> None:
        self._subscribe(kind, topic, take, raw=True)

    def sender(self, kind: Any, topic: str, qos: Any = None) -> Sender:
        """An output that is called with the values of conversions/tuples.py."""
        pack = cdr.packer(kind) if self.raw else partial(tuples.to_message, kind)
        return Sender(self.publisher(kind, topic, qos), pack, direct=self.raw and self.lockstep)

    def receive(
        self, kind: Any, topic: str, take: Callable[[Any], object], qos: Any = None
    ) -> None:
        """Listen for the values of conversions/tuples.py."""
        unpack = cdr.unpacker(kind) if self.raw else tuples.from_message
        self._subscribe(kind, topic, lambda message: take(unpack(message)), qos, raw=self.raw)

    def _subscribe(
        self, kind: Any, topic: str, take: Callable[[Any], Any], qos: Any = None, raw: bool = False
    ) -> None:
        self.create_subscription(
            kind,
            topic,
            take,
            qos or (LATCHED if self.lockstep else BEST_EFFORT),
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=not self.lockstep),
            raw=raw,
        )

    def mute_qos_warnings(self) -> None:
        """Remove rclpy's handlers for mismatched QoS, which a busy node pays for in every spin.

        Publishing reliably and listening best effort leaves little to warn of.
        """
        for entity in (*self.publishers, *self.subscriptions):
            while entity.event_handlers:
                self.remove_waitable(entity.event_handlers.pop())

    def steady_timer(self, seconds: float, action: Callable[[], object]) -> Any:
        """A timer on the steady clock, which runs on while simulated time is paused."""
        return self.create_timer(seconds, action, clock=self._steady)

    def heartbeat(self, seconds: float, action: Callable[[], object]) -> Any:
        """A timer that goes on whatever the ROS clock does, as when it stands or jumps back.

        On simulated time it keeps that clock's pace, so as to leave the CPU to a slow simulator.
        """
        if not self.get_parameter("use_sim_time").value:
            return self.steady_timer(seconds, action)
        self.steady_timer(_SLOWEST_HEARTBEAT, action)
        return self.create_timer(seconds, action)

    def ros_time(self) -> int:
        """It stands still over a small step back, and calls `on_rewind` after a larger one."""
        before, now = self._latest, self.get_clock().now().nanoseconds
        if now >= before - CLOCK_SKEW:
            self._latest = max(now, before)
        else:
            self._latest = now
            self.get_logger().warning(f"the clock jumped back by {(before - now) / SECOND:.3g} s")
            self.on_rewind(before)
        return self._latest

    def end(self, failure: str = "") -> None:
        """End the process, with status 1 if there is a failure to report."""
        if failure:
            self.get_logger().error(failure)
        self.on_end(1 if failure else 0)

    def close(self) -> None:
        self.on_close()
