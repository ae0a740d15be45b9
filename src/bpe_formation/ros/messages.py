"""Arrays to and from the standard messages. Planar vectors travel with z = 0."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from builtin_interfaces.msg import Duration, Time
from geometry_msgs.msg import AccelStamped, Transform, Twist, TwistStamped
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from ..core.stretch import Stretch
from ..core.units import SECOND
from ..scenario.model import Scenario
from ..scenario.wiring import joints_of


def to_time(t: int) -> Time:
    return Time(sec=t // SECOND, nanosec=t % SECOND)


def from_time(time: Any) -> int:
    return time.sec * SECOND + time.nanosec


def header(t: int, frame_id: str) -> Header:
    return Header(stamp=to_time(t), frame_id=frame_id)


def put(target: Any, vector: Sequence[float]) -> None:
    """Fill a Vector3 or a Point."""
    target.x, target.y = vector[0], vector[1]
    if len(vector) > 2:
        target.z = vector[2]


def get(source: Any, d: int) -> tuple[float, ...]:
    return (source.x, source.y, source.z)[:d]


def command_topic(scenario: Scenario) -> tuple[Any, str]:
    """The type and name of what the scenario's agents command."""
    return (AccelStamped, "cmd_accel") if scenario.double_integrator else (TwistStamped, "cmd_vel")


def linear(message: Any) -> Any:
    """The linear part of a TwistStamped or an AccelStamped."""
    return (message.accel if isinstance(message, AccelStamped) else message.twist).linear


def angular(message: Any) -> Any:
    """Its z is a yaw rate in both."""
    return (message.accel if isinstance(message, AccelStamped) else message.twist).angular


def level(heading: float) -> list[float]:
    """The quaternion of a level attitude."""
    from ..core import rotations  # slow to import, and most scenarios have no camera

    return rotations.from_rpy(0, 0, heading).tolist()


def get_heading(source: Any) -> float:
    """Of a Quaternion; NaN if that is no rotation."""
    return heading_of((source.x, source.y, source.z, source.w))


def heading_of(q: Sequence[float]) -> float:
    from ..core import rotations

    return rotations.heading(q) if 0.5 < math.hypot(*q) < 2 else math.nan


def to_trajectories(
    scenario: Scenario, stretch: Stretch, stamp: int, frame_id: str
) -> Iterator[MultiDOFJointTrajectory]:
    """Each agent's part of the swarm's stretch."""
    # Messages are dear to build, so neighbours share the parts that they have in common.
    parts = [
        [_knot(*state) for state in knot] for knot in stretch.knots.transpose(0, 2, 1, 3).tolist()
    ]
    offsets = [
        Duration(sec=(t - stamp) // SECOND, nanosec=(t - stamp) % SECOND) for t in stretch.times
    ]
    for agent in range(len(scenario.names)):
        joints = joints_of(scenario, agent)
        points = [
            MultiDOFJointTrajectoryPoint(
                transforms=[knot[j][0] for j in joints],
                velocities=[knot[j][1] for j in joints],
                accelerations=[knot[j][2] for j in joints],
                time_from_start=offset,
            )
            for knot, offset in zip(parts, offsets, strict=True)
        ]
        yield MultiDOFJointTrajectory(
            header=header(stamp, frame_id),
            joint_names=[scenario.names[j] for j in joints],
            points=points,
        )


def _knot(p: list[float], v: list[float], a: list[float]) -> tuple[Transform, Twist, Twist]:
    position, velocity, acceleration = Transform(), Twist(), Twist()
    put(position.translation, p)
    put(velocity.linear, v)
    put(acceleration.linear, a)
    return position, velocity, acceleration
