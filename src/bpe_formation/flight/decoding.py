"""Reading ROS messages by their fields, whether rclpy received them or a recording holds them."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from bpe_formation.core import topics
from bpe_formation.core.segment import FlightMode, Segment
from bpe_formation.core.units import SECOND, Floats, Ints


def time_of(time: Any) -> int:
    """A Time or a Duration, in ns."""
    return time.sec * SECOND + time.nanosec


def stamp_of(message: Any) -> int:
    """The stamp in a message's header, in ns."""
    return time_of(message.header.stamp)


def xyz(vector: Any, d: int = 3) -> tuple[float, ...]:
    """The first `d` coordinates of a Vector3 or a Point."""
    return (vector.x, vector.y, vector.z)[:d]


def xyzw(quaternion: Any) -> tuple[float, ...]:
    return quaternion.x, quaternion.y, quaternion.z, quaternion.w


def position_of(message: Any, d: int = 3) -> tuple[float, ...]:
    """The first `d` coordinates of a pose, odometry, transform or point, in m.

    Raises AttributeError for a message that holds no position.
    """
    return xyz(_inside(message, "pose", "pose", "position", "transform", "translation", "point"), d)


def vector_of(message: Any, d: int = 3) -> tuple[float, ...]:
    """The first `d` coordinates of a stamped vector, or of a twist's or accel's linear part."""
    return xyz(_inside(message, "vector", "twist", "accel", "linear"), d)


def _inside(message: Any, *fields: str) -> Any:
    """Descend through those of `fields` that the message has."""
    for field in fields:
        message = getattr(message, field, message)
    return message


def yaw_rate_of(command: Any) -> float:
    """In rad/s, of a TwistStamped or an AccelStamped."""
    return (command.accel if hasattr(command, "accel") else command.twist).angular.z


class Status(NamedTuple):
    """A DiagnosticArray's stamp in ns, and the keys and values of its first status."""

    stamp: int
    values: dict[str, str]


def status_values(message: Any) -> dict[str, str]:
    """Of a DiagnosticArray, or of a `Status`."""
    if isinstance(message, Status):
        return message.values
    return {pair.key: pair.value for status in message.status[:1] for pair in status.values}


class Trajectory(NamedTuple):
    """The content of a MultiDOFJointTrajectory, with times in ns."""

    stamp: int
    frame_id: str
    joints: list[str]
    times: list[int]
    knots: Floats | None  # (times, 3, joints, 3), or None if a part is missing

    def segment(self, d: int) -> Segment:
        """In `d` dimensions. Raises ValueError, with the cause, if the knots are unsound."""
        if self.knots is None:
            raise ValueError("it lacks a position, velocity or acceleration")
        times, knots = self.times, np.ascontiguousarray(self.knots[..., :d])
        if not np.isfinite(knots).all() or any(b <= a for a, b in pairwise(times)):
            raise ValueError("it is not finite, or its times do not rise")
        rows, taus, modes = self.joints[: knots.shape[2]], None, None
        agents = len(rows) - (topics.MOTION_TIME in rows) - (topics.MOTION_MODE in rows)
        if topics.MOTION_TIME in rows:
            taus = knots[:, :, rows.index(topics.MOTION_TIME), 0]
        if topics.MOTION_MODE in rows:
            modes = _modes(knots[:, 0, rows.index(topics.MOTION_MODE), :2], agents)
        knots = np.ascontiguousarray(knots[:, :, :agents])
        return Segment(times, knots, times[0], times[-1], taus=taus, modes=modes)

    @property
    def lasting_joints(self) -> list[str]:
        """Without the one for modes, which comes and goes."""
        return self.joints[:-1] if self.joints[-1:] == [topics.MOTION_MODE] else self.joints


def _modes(numbers: Floats, agents: int) -> Ints:
    """The reverse of `joint_knots`. A neighbour that has landed is taken to be on odometry."""
    if not np.isin(numbers[:, 0], list(FlightMode)).all() or np.abs(numbers).max() > 2**53:
        raise ValueError("its modes are unknown")
    own, out = numbers.astype(np.int64).T
    return np.column_stack([own, out[:, None] >> np.arange(agents - 1) & 1])


def trajectory_of(message: Any, first: int | None = None) -> Trajectory:
    """With `first`, the knots are those of that many joints only."""
    stamp, joints = stamp_of(message), list(message.joint_names)
    knots = [
        [
            [xyz(part.translation) for part in point.transforms[:first]],
            [xyz(part.linear) for part in point.velocities[:first]],
            [xyz(part.linear) for part in point.accelerations[:first]],
        ]
        for point in message.points
    ]
    times = [stamp + time_of(point.time_from_start) for point in message.points]
    whole = {len(part) for knot in knots for part in knot} == {first or len(joints)}
    frame_id = message.header.frame_id
    return Trajectory(stamp, frame_id, joints, times, np.array(knots) if whole else None)
