"""What every node shares: the scenario, typed parameters, quality of service, and ending."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any, TypeVar

import numpy as np
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import InvalidParameterTypeException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from bpe_formation.core.measurements import CLOCK_SKEW
from bpe_formation.core.units import SECOND, Floats
from bpe_formation.deploy.processes import check_flyable
from bpe_formation.errors import InputError, suggest
from bpe_formation.scenario.dump import scenario_hash
from bpe_formation.scenario.load import load_scenario
from bpe_formation.scenario.model import Scenario

from .conversions import cdr, tuples
from .private_rclpy.executor import usable

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks  # type: ignore[no-redef, unused-ignore]

T = TypeVar("T", bool, str)

# Latched, so that nothing sent before discovery has finished is lost.
LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
RELIABLE = QoSProfile(depth=10)
BEST_EFFORT = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)


@lru_cache(maxsize=1)
def _load(source: str) -> tuple[Scenario, str]:
    """Once for all the agents that a process hosts."""
    scenario = load_scenario(source)
    check_flyable(scenario)
    return scenario, scenario_hash(scenario)


class Sender:
    def __init__(self, publisher: Any, pack: Callable[[Any], Any]) -> None:
        self._publish, self._pack = publisher.publish, pack
        self.listeners: Callable[[], int] = publisher.get_subscription_count

    def __call__(self, value: Any) -> None:
        self._publish(self._pack(value))


class SwarmNode(Node):
    def __init__(self, name: str, namespace: str | None, **options: bool) -> None:
        # A node's own remapping goes before the process's.
        remap = ["--ros-args", "-r", f"__ns:={namespace}"] if namespace else None
        super().__init__(name, cli_args=remap, **options)
        self.source = self.parameter("scenario", "", "A scenario file, or a shipped name.")
        if not self.source:
            raise InputError("the parameter scenario is missing. Add --ros-args -p scenario:=cube.")
        self.scenario, self.scenario_hash = _load(self.source)
        self.lockstep = self.parameter(
            "lockstep", False, "Step with bpe_simulator, and not on the ROS clock."
        )
        self.raw = self.lockstep and usable()
        self.frame_id = self.parameter("frame_id", "map", "The name of the world frame (ENU).")
        self.on_end: Callable[[int], None] = lambda status: None
        self.on_close: Callable[[], None] = lambda: None
        # Asked until it is true, while the node still spins.
        self.ready_to_close: Callable[[], bool] = lambda: True
        # Is given the time from which the ROS clock has jumped back.
        self.on_rewind: Callable[[int], None] = lambda before: None
        self._latest = 0
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)

    def parameter(self, name: str, default: T, description: str) -> T:
        descriptor = ParameterDescriptor(description=description, read_only=True)
        try:
            return self.declare_parameter(name, default, descriptor).value
        except InvalidParameterTypeException:
            kind = "true or false" if isinstance(default, bool) else "text; put it in quotes"
            raise InputError(f"the parameter {name} must be {kind}.") from None

    def quantity(self, name: str, default: float, description: str) -> float:
        """A parameter above zero. It may be written 2 or 2.0, or max for no limit."""
        value = self.any_type(name, default, description)
        if str(value).lower() == "max":
            return math.inf
        if type(value) not in (int, float) or not value > 0:
            raise InputError(f"the parameter {name} is {value!r}. Give a number above 0, or max.")
        return float(value)

    def point(self, name: str, description: str) -> Floats:
        """A parameter with a number for each axis; the origin by default."""
        d = self.scenario.dimension
        value = self.any_type(name, [0.0] * d, description)
        with suppress(TypeError, ValueError):
            if (point := np.array(value, dtype=float)).shape == (d,) and np.isfinite(point).all():
                return point
        raise InputError(f"the parameter {name} is {value!r}. Give {d} numbers, as in {[0.0] * d}.")

    def any_type(self, name: str, default: Any, description: str) -> Any:
        descriptor = ParameterDescriptor(
            description=description, read_only=True, dynamic_typing=True
        )
        return self.declare_parameter(name, default, descriptor).value

    def agent_number(self, name: str) -> int:
        if name not in self.scenario.names:
            raise InputError(
                f"{self.source} has no agent {name!r}. An agent is named by the last part of its "
                f"namespace, as in -r __ns:=/{self.scenario.names[0]}. "
                + suggest(name, self.scenario.names)
            )
        return self.scenario.names.index(name)

    def in_world_frame(self, header: Any) -> bool:
        return self.is_world_frame(header.frame_id)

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
        self, kind: Any, topic: str, take: Callable[[Any], None], qos: Any = None
    ) -> None:
        # rclpy counts a callback's parameters, and misreads those of a partial.
        self._subscribe(kind, topic, lambda message: take(message), qos)

    def sender(self, kind: Any, topic: str) -> Sender:
        """An output that is called with the values of conversions/tuples.py."""
        pack = cdr.packer(kind) if self.raw else partial(tuples.to_message, kind)
        return Sender(self.publisher(kind, topic), pack)

    def receive(self, kind: Any, topic: str, take: Callable[[Any], None]) -> None:
        """Listen for the values of conversions/tuples.py."""
        unpack = cdr.unpacker(kind) if self.raw else tuples.from_message
        self._subscribe(kind, topic, lambda message: take(unpack(message)), raw=self.raw)

    def _subscribe(
        self, kind: Any, topic: str, take: Callable[[Any], None], qos: Any = None, raw: bool = False
    ) -> None:
        self.create_subscription(
            kind,
            topic,
            take,
            qos or (LATCHED if self.lockstep else BEST_EFFORT),
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=not self.lockstep),
            raw=raw,
        )

    def steady_timer(self, seconds: float, action: Callable[[], object]) -> Any:
        """A timer on the steady clock, which runs on while simulated time is paused."""
        return self.create_timer(seconds, action, clock=self._steady)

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
