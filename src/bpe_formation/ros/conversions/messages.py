"""Arrays to and from the standard messages. Planar vectors travel with z = 0."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from builtin_interfaces.msg import Duration, Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import AccelStamped, Transform, Twist, TwistStamped
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from bpe_formation.core import topics
from bpe_formation.core.segment import Segment
from bpe_formation.core.units import SECOND
from bpe_formation.scenario.agents import joint_knots, joint_names, joints_of
from bpe_formation.scenario.model import Scenario


def to_time(t: int) -> Time:
    return Time(sec=t // SECOND, nanosec=t % SECOND)


def header(t: int, frame_id: str) -> Header:
    return Header(stamp=to_time(t), frame_id=frame_id)


def put(target: Any, vector: Sequence[float]) -> None:
    """Fill a Vector3 or a Point."""
    target.x, target.y = vector[0], vector[1]
    if len(vector) > 2:
        target.z = vector[2]


def command_topic(scenario: Scenario) -> tuple[Any, str]:
    """The type and name of what the scenario's agents command."""
    double = scenario.double_integrator
    return AccelStamped if double else TwistStamped, topics.command(double)


def level(heading: float) -> list[float]:
    """The quaternion of a level attitude."""
    from bpe_formation.core import rotations  # slow to import, and most scenarios have no camera

    return rotations.from_rpy(0, 0, heading).tolist()


def heading_of(q: Sequence[float]) -> float:
    """In rad; NaN if the quaternion is no rotation."""
    from bpe_formation.core import rotations

    return rotations.heading(q) if 0.5 < math.hypot(*q) < 2 else math.nan


def to_trajectories(
    scenario: Scenario, segment: Segment, stamp: int, frame_id: str
) -> Iterator[MultiDOFJointTrajectory]:
    """Each agent's part of the swarm's segment."""
    # Messages are dear to build, so neighbours share the parts that they have in common.
    parts = [
        [_knot(*state) for state in knot]
        for knot in joint_knots(scenario, segment).transpose(0, 2, 1, 3).tolist()
    ]
    offsets = [
        Duration(sec=(t - stamp) // SECOND, nanosec=(t - stamp) % SECOND) for t in segment.times
    ]
    modes = segment.modes is not None
    for agent in range(len(scenario.names)):
        joints = joints_of(scenario, agent, modes=modes)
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
            joint_names=joint_names(scenario, agent, modes=modes),
            points=points,
        )


def _knot(p: list[float], v: list[float], a: list[float]) -> tuple[Transform, Twist, Twist]:
    position, velocity, acceleration = Transform(), Twist(), Twist()
    put(position.translation, p)
    put(velocity.linear, v)
    put(acceleration.linear, a)
    return position, velocity, acceleration


class StatusReport(NamedTuple):
    """One status to send, stamped in ns. `text` is by default the state and reason in `values`."""

    name: str
    stamp: int
    warn: bool
    values: Mapping[str, object]
    text: str = ""

    @property
    def summary(self) -> str:
        return self.text or f"{self.values['state']}: {self.values['reason']}"

    @property
    def pairs(self) -> list[tuple[str, str]]:
        return [(k, v if isinstance(v, str) else json.dumps(v)) for k, v in self.values.items()]


def status_message(
    name: str, stamp: int, warn: bool, values: Mapping[str, object], text: str = ""
) -> DiagnosticArray:
    """From the fields of a `StatusReport`."""
    report = StatusReport(name, stamp, warn, values, text)
    status = DiagnosticStatus(
        level=DiagnosticStatus.WARN if warn else DiagnosticStatus.OK,
        name=name,
        message=report.summary,
        hardware_id=name,
        values=[KeyValue(key=key, value=value) for key, value in report.pairs],
    )
    message = DiagnosticArray(status=[status])
    message.header.stamp = to_time(stamp)
    return message
