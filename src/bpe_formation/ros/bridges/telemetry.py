"""A vehicle's own pose, velocity and battery, checked and published in the world frame."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, QuaternionStamped, TwistStamped
from numpy.typing import ArrayLike
from sensor_msgs.msg import BatteryState

from bpe_formation.core import rotations, topics
from bpe_formation.core.units import Floats
from bpe_formation.flight.decoding import time_of, xyz, xyzw
from bpe_formation.flight.vehicle.frames import LocalFrame
from bpe_formation.flight.vehicle.watchdog import BridgeInputs

from ..node import SwarmNode


class Telemetry:
    def __init__(self, node: SwarmNode, frame: LocalFrame, inputs: BridgeInputs) -> None:
        self._node, self._frame, self._inputs = node, frame, inputs
        self._local_position, self._local_attitude = np.zeros(3), np.array([0.0, 0.0, 0.0, 1.0])
        self._poses = node.sender(PoseStamped, topics.POSE)
        self._attitudes = node.sender(QuaternionStamped, topics.ATTITUDE)
        self._velocities = node.sender(TwistStamped, topics.VELOCITY)
        self._batteries = node.publisher(BatteryState, topics.BATTERY)

    @property
    def body_to_local(self) -> Floats:
        return rotations.matrix(self._local_attitude)

    @property
    def local_position(self) -> Floats:
        return self._local_position

    @property
    def local_heading(self) -> float:
        return rotations.heading(self._local_attitude)

    def take_battery(self, message: BatteryState) -> None:
        # MAVROS and PX4 write an unknown charge as a negative one, which would count as empty.
        if not 0 <= message.percentage <= 1:
            message.percentage = math.nan
        self._batteries.publish(message)

    def take_charge(self, stamp: Any, voltage: float, percentage: float) -> None:
        """For a vehicle that has no BatteryState of its own."""
        unknown = ("temperature", "current", "charge", "capacity", "design_capacity")
        message = BatteryState(voltage=voltage, percentage=percentage, present=True)
        for name in unknown:
            setattr(message, name, math.nan)
        message.header.stamp = stamp
        self.take_battery(message)

    def drop_pose(self, cause: str) -> None:
        self._inputs.pose.drop(cause)

    def subscribe_to_pose(self, topic: str) -> None:
        """A PoseStamped, as for `take_pose`."""
        self._node.receive(PoseStamped, topic, lambda m: self._relay_pose(m[0], m[2]))

    def subscribe_to_velocity(self, topic: str) -> None:
        """A TwistStamped in the local frame, whatever its label."""
        self._node.receive(TwistStamped, topic, lambda m: self._relay_velocity(m[0], m[2][:3]))

    def take_pose(self, stamp: Any, pose: Any, body_velocity: Any = None) -> bool:
        """Of the body (FLU) in the local frame. If it is dropped, so is a velocity with it."""
        taken = self._relay_pose(time_of(stamp), (*xyz(pose.position), *xyzw(pose.orientation)))
        if taken and body_velocity is not None:
            self.take_velocity(stamp, body_velocity, in_body=True)
        return taken

    def take_velocity(self, stamp: Any, linear: Any, *, in_body: bool = False) -> None:
        """In the local frame, or in the body's as of the newest pose."""
        if not in_body:
            self._relay_velocity(time_of(stamp), xyz(linear))
        elif self._inputs.pose.fresh(self._node.ros_time()):
            self._relay_velocity(time_of(stamp), self.body_to_local @ xyz(linear))

    def _relay_pose(self, stamp: int, pose: Sequence[float]) -> bool:
        length = math.hypot(*pose[3:])
        if not (math.isfinite(length) and length > 1e-6):
            self.drop_pose("zero_length" if math.isfinite(length) else "not_finite")
            return False
        numbers, frame = np.array(pose), self._node.frame_id
        position = self._frame.position_to_world(numbers[:3])
        if not self._inputs.pose.take(self._node.ros_time(), stamp, position):
            return False
        self._local_position, self._local_attitude = numbers[:3], numbers[3:] / length
        attitude = self._frame.attitude_to_world(self._local_attitude).tolist()
        self._attitudes((stamp, frame, attitude))
        self._poses((stamp, frame, [*position.tolist(), *attitude]))
        return True

    def _relay_velocity(self, stamp: int, local: ArrayLike) -> None:
        velocity = self._frame.vector_to_world(np.asarray(local))
        if self._inputs.velocity.take(self._node.ros_time(), stamp, velocity):
            self._velocities((stamp, self._node.frame_id, [*velocity.tolist(), 0.0, 0.0, 0.0]))
