"""The frequent messages straight to bytes and back, which is faster than rclpy's objects.

The bytes are the little-endian CDR of the standard types, so no other node can tell.
"""

import struct
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.serialization import deserialize_message
from std_msgs.msg import Int64MultiArray

from bpe_formation.core.segment import Segment
from bpe_formation.core.units import SECOND
from bpe_formation.flight.decoding import Status, Trajectory
from bpe_formation.scenario.agents import joint_knots, joint_names, joints_of
from bpe_formation.scenario.model import Scenario

from . import tuples
from .messages import StatusReport

# Every message begins with these, and what follows is aligned as if they were not there.
_CDR = b"\0\1\0\0"
_COUNT = struct.Struct("<I")
_INTEGERS = struct.Struct("<4sIII4x")  # no dimensions, no offset, and how many


def packer(kind: Any) -> Callable[[Any], bytes]:
    """Does what serialising `tuples.to_message` would."""
    others: dict[Any, Callable[[Any], bytes]] = {
        Int64MultiArray: _pack_integers,
        DiagnosticArray: _pack_report,
    }
    return others.get(kind, _pack_stamped)


def unpacker(kind: Any) -> Callable[[bytes], Any]:
    """Does what `tuples.from_message` would. Bytes that are laid out otherwise go to rclpy."""
    count = sum(map(len, tuples.PARTS.get(kind, {}).values()))
    others = {Int64MultiArray: _unpack_integers, DiagnosticArray: _unpack_status}
    other = others.get(kind, _unpack_trajectory)

    def unpack(data: bytes) -> Any:
        value = data.startswith(_CDR[:2]) and (
            _unpack_stamped(data, count) if count else other(data)
        )
        return value or tuples.from_message(deserialize_message(data, kind))

    return unpack


def without_stamp(data: bytes) -> bytes:
    """A message that begins with a header, stamped 0."""
    return data[:4] + bytes(8) + data[12:]


@lru_cache(maxsize=64)
def _stamped(frame_size: int, count: int) -> struct.Struct:
    return struct.Struct(f"<4siII{frame_size}s{-(12 + frame_size) % 8}x{count}d")


def _pack_stamped(value: tuples.Stamped) -> bytes:
    stamp, frame_id, numbers = value
    frame = frame_id.encode()
    size = len(frame) + 1
    return _stamped(size, len(numbers)).pack(_CDR, *divmod(stamp, SECOND), size, frame, *numbers)


def _unpack_stamped(data: bytes, count: int) -> tuples.Stamped:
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
    scenario: Scenario, segment: Segment, stamp: int, frame_id: str
) -> Iterator[bytes]:
    """Does what serialising `messages.to_trajectories` would."""
    header = _CDR + struct.pack("<iI", *divmod(stamp, SECOND)) + _text(frame_id)
    offsets = np.divmod(np.array(segment.times) - stamp, SECOND)
    knots, modes = joint_knots(scenario, segment), segment.modes is not None
    for agent in range(len(scenario.names)):
        joints = joints_of(scenario, agent, modes=modes)
        points = np.zeros(len(segment.times), _point(len(joints)))
        for name, part in zip("pva", knots[:, :, joints].swapaxes(0, 1), strict=True):
            points[f"{name}_count"][:, 0] = len(joints)
            points[name][..., : scenario.dimension] = part
        points["p"][..., 6] = 1.0  # the w of no rotation
        points["sec"], points["nanosec"] = offsets
        names = b"".join(map(_text, joint_names(scenario, agent, modes=modes)))
        start = (
            header + _COUNT.pack(len(joints)) + names + struct.pack("<II", len(points), len(joints))
        )
        # Only the first length's padding depends on what went before.
        yield start + bytes((len(start) - 4) % 8) + points.tobytes()[8:]


def _read_text(data: bytes, at: int) -> tuple[str, int]:
    (size,) = _COUNT.unpack_from(data, at)
    return data[at + 4 : at + 3 + size].decode(), at + 4 + size + -size % 4


def _pack_report(report: StatusReport) -> bytes:
    header = _CDR + struct.pack("<iI", *divmod(report.stamp, SECOND)) + _text("")
    texts = map(_text, (report.name, report.summary, report.name))
    pairs = [_text(key) + _text(value) for key, value in report.pairs]
    # One status, whose level is 1 for a warning.
    status = struct.pack("<IB3x", 1, report.warn), *texts, _COUNT.pack(len(pairs)), *pairs
    return header + b"".join(status)


def _unpack_status(data: bytes) -> Status | None:
    sec, nanosec = struct.unpack_from("<iI", data, 4)
    at = _read_text(data, 12)[1]
    if not _COUNT.unpack_from(data, at)[0]:
        return None
    at += 8
    for _ in range(3):  # its name, message and hardware_id
        at = _read_text(data, at)[1]
    (count,), values = _COUNT.unpack_from(data, at), {}
    at += 4
    for _ in range(count):
        key, at = _read_text(data, at)
        values[key], at = _read_text(data, at)
    return Status(sec * SECOND + nanosec, values)


def _unpack_trajectory(data: bytes) -> Trajectory | None:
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
    return Trajectory(stamp, frame_id, joints, times.tolist(), knots)
