"""Lock-step's two short cuts through rclpy: messages as bytes, and a wait set that is kept.

The bytes are the little-endian CDR of the standard types, so no other node can tell. The wait set
needs rclpy's private binding, so both are taken only on the releases that they are tested on.
"""

import os
import struct
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache
from importlib import metadata
from typing import Any

import numpy as np
from rclpy.serialization import deserialize_message
from std_msgs.msg import Int64MultiArray

from ..core.stretch import Stretch
from ..core.units import SECOND
from ..scenario.model import Scenario
from ..scenario.wiring import joints_of
from . import plain

_KNOWN = ("7.1.", "9.1.")  # Jazzy and Kilted
_REFUSAL = "BPE_FORMATION_PUBLIC_RCLPY"

# Every message begins with these, and what follows is aligned as if they were not there.
_CDR = b"\0\1\0\0"
_COUNT = struct.Struct("<I")
_INTEGERS = struct.Struct("<4sIII4x")  # no dimensions, no offset, and how many

_ROUND = 0.1  # s
_LARGE, _GAP = 40, 8e-6  # subscriptions, and s for each


def knows(version: str) -> bool:
    return version.startswith(_KNOWN)


@cache
def usable() -> bool:
    try:
        return not os.environ.get(_REFUSAL) and knows(metadata.version("rclpy"))
    except metadata.PackageNotFoundError:
        return False


def packer(kind: Any) -> Callable[[Any], bytes]:
    """Does what serialising `plain.to_message` would."""
    return _pack_integers if kind is Int64MultiArray else _pack_stamped


def unpacker(kind: Any) -> Callable[[bytes], Any]:
    """Does what `plain.from_message` would. Bytes that are laid out otherwise go to rclpy."""
    count = sum(map(len, plain.PARTS.get(kind, {}).values()))
    other = _unpack_integers if kind is Int64MultiArray else _unpack_trajectory

    def unpack(data: bytes) -> Any:
        value = data.startswith(_CDR[:2]) and (
            _unpack_stamped(data, count) if count else other(data)
        )
        return value or plain.from_message(deserialize_message(data, kind))

    return unpack


@lru_cache(maxsize=64)
def _stamped(frame_size: int, count: int) -> struct.Struct:
    return struct.Struct(f"<4siII{frame_size}s{-(12 + frame_size) % 8}x{count}d")


def _pack_stamped(value: plain.Stamped) -> bytes:
    stamp, frame_id, numbers = value
    frame = frame_id.encode()
    size = len(frame) + 1
    return _stamped(size, len(numbers)).pack(_CDR, *divmod(stamp, SECOND), size, frame, *numbers)


def _unpack_stamped(data: bytes, count: int) -> plain.Stamped:
    fields = _stamped(_COUNT.unpack_from(data, 12)[0], count).unpack_from(data)
    return fields[1] * SECOND + fields[2], fields[4][:-1].decode(), fields[5:]


def _pack_integers(values: Sequence[int]) -> bytes:
    return _INTEGERS.pack(_CDR, 0, 0, len(values)) + struct.pack(f"<{len(values)}q", *values)


def _unpack_integers(data: bytes) -> list[int] | None:
    _, dimensions, _, count = struct.unpack_from("<4sIII", data)
    if dimensions or not count:
        return None
    return list(struct.unpack_from(f"<{count}q", data, _INTEGERS.size))


@cache
def _point(joints: int) -> np.dtype[Any]:
    """A trajectory's point. Each list follows its length, which is padded to eight bytes."""
    fields: list[Any] = []
    for name, width in (("p", 7), ("v", 6), ("a", 6)):
        fields += [(f"{name}_count", "<u4", (2,)), (name, "<f8", (joints, width))]
    return np.dtype([*fields, ("sec", "<i4"), ("nanosec", "<u4")])


def _text(text: str) -> bytes:
    data = text.encode() + b"\0"
    return _COUNT.pack(len(data)) + data + bytes(-len(data) % 4)


def to_trajectories(
    scenario: Scenario, stretch: Stretch, stamp: int, frame_id: str
) -> Iterator[bytes]:
    """Does what serialising `messages.to_trajectories` would."""
    header = _CDR + struct.pack("<iI", *divmod(stamp, SECOND)) + _text(frame_id)
    offsets = np.divmod(np.array(stretch.times) - stamp, SECOND)
    for agent in range(len(scenario.names)):
        joints = joints_of(scenario, agent)
        points = np.zeros(len(stretch.times), _point(len(joints)))
        for name, part in zip("pva", stretch.knots[:, :, joints].swapaxes(0, 1), strict=True):
            points[f"{name}_count"][:, 0] = len(joints)
            points[name][..., : scenario.dimension] = part
        points["p"][..., 6] = 1.0  # the w of no rotation
        points["sec"], points["nanosec"] = offsets
        names = b"".join(_text(scenario.names[j]) for j in joints)
        start = (
            header + _COUNT.pack(len(joints)) + names + struct.pack("<II", len(points), len(joints))
        )
        # Only the first length's padding depends on what went before.
        yield start + bytes((len(start) - 4) % 8) + points.tobytes()[8:]


def _read_text(data: bytes, at: int) -> tuple[str, int]:
    (size,) = _COUNT.unpack_from(data, at)
    return data[at + 4 : at + 3 + size].decode(), at + 4 + size + -size % 4


def _unpack_trajectory(data: bytes) -> plain.Trajectory | None:
    sec, nanosec = struct.unpack_from("<iI", data, 4)
    frame_id, at = _read_text(data, 12)
    (n,), joints = _COUNT.unpack_from(data, at), []
    at += 4
    for _ in range(n):
        name, at = _read_text(data, at)
        joints.append(name)
    (count,) = _COUNT.unpack_from(data, at)
    first = at + (at - 4) % 8  # eight bytes before the first number
    if not (n and count) or len(data) < first + count * _point(n).itemsize:
        return None
    points = np.frombuffer(data, _point(n), count, first)
    sizes = np.array([points[f"{name}_count"][:, 0] for name in "pva"])
    sizes[0, 0] = _COUNT.unpack_from(data, at + 4)[0]
    if (sizes != n).any():
        return None
    stamp = sec * SECOND + nanosec
    times = stamp + points["sec"].astype(np.int64) * SECOND + points["nanosec"]
    knots = np.stack([points[name][..., :3] for name in "pva"], axis=1)
    return plain.Trajectory(stamp, frame_id, joints, times.tolist(), knots)


class _WaitSet:
    def __init__(
        self, context: Any, subscriptions: list[Any], timers: list[Any], services: list[Any]
    ) -> None:
        from rclpy.impl.implementation_singleton import rclpy_implementation as binding

        sizes = len(subscriptions), 0, len(timers), 0, len(services), 0
        self._set = kept = binding.WaitSet(*sizes, context.handle)
        self._members = [(kept.add_subscription, s.handle) for s in subscriptions]
        self._members += [(kept.add_timer, timer.handle) for timer in timers]
        self._members += [(kept.add_service, service.handle) for service in services]
        self._subscriptions, self._timers, self._services = (
            {member.handle.pointer: member for member in members}
            for members in (subscriptions, timers, services)
        )
        # A wait costs time for every member, so in a large set messages are left to gather.
        self._gap = _GAP * len(subscriptions) if len(subscriptions) > _LARGE else 0.0
        self._waited = 0.0

    def destroy(self) -> None:
        self._set.destroy_when_not_in_use()

    def serve(self, timeout: float) -> bool:
        """Wait, and call back for all that is ready. Says whether a service was called."""
        if self._gap and (rest := self._waited + self._gap - time.monotonic()) > 0:
            time.sleep(rest)
        self._set.clear_entities()
        for add, handle in self._members:
            add(handle)
        self._set.wait(int(timeout * SECOND))
        self._waited, ready = time.monotonic(), self._set.get_ready_entities
        for pointer in ready("subscription"):
            subscription = self._subscriptions[pointer]
            if taken := subscription.handle.take_message(subscription.msg_type, subscription.raw):
                subscription.callback(taken[0])
        for pointer in self._timers and ready("timer"):
            timer = self._timers[pointer]
            if timer.is_ready():  # a callback may have cancelled it since
                timer.handle.call_timer()
                timer.callback()
        called = [self._services[pointer] for pointer in self._services and ready("service")]
        for service in called:
            request, header = service.handle.service_take_request(service.srv_type.Request)
            if header is not None:
                response = service.callback(request, service.srv_type.Response())
                service.send_response(response, header)
        return bool(called)


class Executor:
    """Serves subscriptions, timers and services, whose callbacks are plain functions.

    rclpy's executor builds a wait set for every spin and a task for every message. This one keeps
    its wait sets, and leaves services, seven a node, and slow timers to ten rounds a second.
    """

    def __init__(self) -> None:
        self._nodes: list[Any] = []
        self._sets: tuple[_WaitSet, _WaitSet] | None = None
        self._round_due = 0.0

    def add_node(self, node: Any) -> None:
        self._nodes.append(node)

    def shutdown(self) -> None:
        for waiting in self._sets or ():
            waiting.destroy()
        self._sets = None

    def spin_once(self, timeout_sec: float = _ROUND) -> None:
        prompt, patient = self._sets = self._sets or self._gather()
        prompt.serve(min(max(self._round_due - time.monotonic(), 0), timeout_sec))
        if (now := time.monotonic()) >= self._round_due:
            self._round_due = now + _ROUND
            if patient.serve(0):
                # Setting use_sim_time adds or removes a subscription, and more requests may wait.
                self.shutdown()
                self._round_due = now

    def _gather(self) -> tuple[_WaitSet, _WaitSet]:
        nodes = self._nodes
        timers = [timer for node in nodes for timer in node.timers]
        slow = [timer for timer in timers if timer.timer_period_ns > _ROUND * SECOND]
        quick = [timer for timer in timers if timer not in slow]
        return (
            _WaitSet(
                nodes[0].context, [s for node in nodes for s in node.subscriptions], quick, []
            ),
            _WaitSet(nodes[0].context, [], slow, [s for node in nodes for s in node.services]),
        )
