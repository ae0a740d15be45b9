"""The messages of every step as plain values, by way of rclpy's message objects.

wire.py turns the same values straight into bytes and back.
"""

from collections.abc import Sequence
from itertools import pairwise
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import (
    AccelStamped,
    PoseStamped,
    QuaternionStamped,
    TwistStamped,
    Vector3Stamped,
)
from std_msgs.msg import Int64MultiArray
from trajectory_msgs.msg import MultiDOFJointTrajectory

from ..core.stretch import Stretch
from ..core.units import Floats
from . import messages

# The stamp in ns, the frame, and all the numbers in the order of the message's definition.
Stamped = tuple[int, str, Sequence[float]]

# Where those numbers are.
PARTS = {
    AccelStamped: {"accel.linear": "xyz", "accel.angular": "xyz"},
    PoseStamped: {"pose.position": "xyz", "pose.orientation": "xyzw"},
    QuaternionStamped: {"quaternion": "xyzw"},
    TwistStamped: {"twist.linear": "xyz", "twist.angular": "xyz"},
    Vector3Stamped: {"vector": "xyz"},
}
_FIELDS = {
    kind: [(attrgetter(part), axis) for part, axes in parts.items() for axis in axes]
    for kind, parts in PARTS.items()
}


class Trajectory(NamedTuple):
    stamp: int
    frame_id: str
    joints: list[str]
    times: list[int]
    knots: Floats | None  # (times, 3, joints, 3), or None if a part is missing

    def stretch(self, joints: Sequence[str], d: int) -> Stretch:
        """Raises ValueError, with the cause, if this is not a stretch for `joints`."""
        if self.joints != list(joints):
            raise ValueError(f"its joints are not {', '.join(joints)}")
        if self.knots is None:
            raise ValueError("it lacks a position, velocity or acceleration")
        times, knots = self.times, np.ascontiguousarray(self.knots[..., :d])
        if not np.isfinite(knots).all() or any(b <= a for a, b in pairwise(times)):
            raise ValueError("it is not finite, or its times do not rise")
        if len(times) > 1 and np.abs(knots[-1, 1:]).max() > 1e-9:
            raise ValueError("it does not end at rest")
        return Stretch(times, knots, times[0], times[-1])


def in_space(vector: Sequence[float]) -> Sequence[float]:
    """A planar vector travels with z = 0."""
    return vector if len(vector) == 3 else (*vector, 0.0)


def to_message(kind: Any, value: Any) -> Any:
    """From a Stamped, or from the integers of an Int64MultiArray."""
    if kind is Int64MultiArray:
        return kind(data=value)
    stamp, frame_id, numbers = value
    message = kind(header=messages.header(stamp, frame_id))
    for (part, axis), number in zip(_FIELDS[kind], numbers, strict=True):
        setattr(part(message), axis, number)
    return message


def from_message(message: Any) -> Any:
    """The reverse of `to_message`, or a Trajectory."""
    if isinstance(message, Int64MultiArray):
        return list(message.data)
    stamp, frame_id = messages.from_time(message.header.stamp), message.header.frame_id
    if isinstance(message, MultiDOFJointTrajectory):
        times = [stamp + messages.from_time(point.time_from_start) for point in message.points]
        return Trajectory(stamp, frame_id, list(message.joint_names), times, _knots(message))
    return stamp, frame_id, tuple(getattr(p(message), axis) for p, axis in _FIELDS[type(message)])


def _knots(message: MultiDOFJointTrajectory) -> Floats | None:
    knots = [
        [
            [messages.get(part.translation, 3) for part in point.transforms],
            [messages.get(part.linear, 3) for part in point.velocities],
            [messages.get(part.linear, 3) for part in point.accelerations],
        ]
        for point in message.points
    ]
    whole = {len(part) for knot in knots for part in knot} == {len(message.joint_names)}
    return np.array(knots) if whole else None
