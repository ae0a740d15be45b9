"""The messages of every step as plain values, by way of rclpy's message objects.

cdr.py turns the same values straight into bytes and back.
"""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import (
    AccelStamped,
    PointStamped,
    PoseStamped,
    QuaternionStamped,
    TwistStamped,
    Vector3Stamped,
)
from std_msgs.msg import Int64MultiArray
from trajectory_msgs.msg import MultiDOFJointTrajectory

from bpe_formation.flight.decoding import Status, stamp_of, status_values, trajectory_of

from . import messages

# The stamp in ns, the frame, and all the numbers in the order of the message's definition.
Stamped = tuple[int, str, Sequence[float]]

# Where those numbers are.
PARTS = {
    AccelStamped: {"accel.linear": "xyz", "accel.angular": "xyz"},
    PointStamped: {"point": "xyz"},
    PoseStamped: {"pose.position": "xyz", "pose.orientation": "xyzw"},
    QuaternionStamped: {"quaternion": "xyzw"},
    TwistStamped: {"twist.linear": "xyz", "twist.angular": "xyz"},
    Vector3Stamped: {"vector": "xyz"},
}
_FIELDS = {
    kind: [(attrgetter(part), axis) for part, axes in parts.items() for axis in axes]
    for kind, parts in PARTS.items()
}


def in_space(vector: Sequence[float]) -> Sequence[float]:
    """A planar vector travels with z = 0."""
    return vector if len(vector) == 3 else (*vector, 0.0)


def to_message(kind: Any, value: Any) -> Any:
    """From a Stamped, a `messages.StatusReport`, or the integers of an Int64MultiArray."""
    if kind is DiagnosticArray:
        return messages.status_message(*value)
    if kind is Int64MultiArray:
        return kind(data=value)
    stamp, frame_id, numbers = value
    message = kind(header=messages.header(stamp, frame_id))
    for (part, axis), number in zip(_FIELDS[kind], numbers, strict=True):
        setattr(part(message), axis, number)
    return message


def from_message(message: Any) -> Any:
    """A Stamped, a Status, a Trajectory, or a list of integers."""
    if isinstance(message, DiagnosticArray):
        return Status(stamp_of(message), status_values(message))
    if isinstance(message, Int64MultiArray):
        return list(message.data)
    if isinstance(message, MultiDOFJointTrajectory):
        return trajectory_of(message)
    stamp, frame_id = stamp_of(message), message.header.frame_id
    return stamp, frame_id, tuple(getattr(p(message), axis) for p, axis in _FIELDS[type(message)])
