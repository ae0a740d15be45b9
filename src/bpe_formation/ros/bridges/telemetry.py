"""A vehicle's own pose, velocity and battery, checked and published in the world frame."""

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, QuaternionStamped, TwistStamped
from sensor_msgs.msg import BatteryState

from bpe_formation.core import rotations, topics
from bpe_formation.core.units import Floats
from bpe_formation.flight.decoding import time_of, xyz
from bpe_formation.flight.vehicle.frames import LocalFrame
from bpe_formation.flight.vehicle.watchdog import BridgeInputs

from ..conversions import messages
from ..node import SwarmNode


class Telemetry:
    def __init__(self, node: SwarmNode, frame: LocalFrame, inputs: BridgeInputs) -> None:
        self._node, self._frame, self._inputs = node, frame, inputs
        self._local_position, self._local_attitude = np.zeros(3), np.array([0.0, 0.0, 0.0, 1.0])
        self._poses = node.publisher(PoseStamped, topics.POSE)
        self._attitudes = node.publisher(QuaternionStamped, topics.ATTITUDE)
        self._velocities = node.publisher(TwistStamped, topics.VELOCITY)
        self._batteries = node.publisher(BatteryState, topics.BATTERY)
        # Messages are dear to build, so these are used again.
        self._pose, self._velocity = PoseStamped(), TwistStamped()
        self._pose.header.frame_id = self._velocity.header.frame_id = node.frame_id
        self._attitude = QuaternionStamped(
            header=self._pose.header, quaternion=self._pose.pose.orientation
        )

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

    def take_pose(self, stamp: Any, pose: Any, body_velocity: Any = None) -> bool:
        """Of the body (FLU) in the local frame. If it is dropped, so is a velocity with it."""
        q = pose.orientation
        length = math.hypot(q.x, q.y, q.z, q.w)
        if not (math.isfinite(length) and length > 1e-6):
            self.drop_pose("zero_length" if math.isfinite(length) else "not_finite")
            return False
        local = np.array(xyz(pose.position))
        position = self._frame.position_to_world(local)
        if not self._inputs.pose.take(self._node.ros_time(), time_of(stamp), position):
            return False
        self._local_position, self._local_attitude = local, np.array([q.x, q.y, q.z, q.w]) / length
        out = self._pose.pose.orientation
        out.x, out.y, out.z, out.w = self._frame.attitude_to_world(self._local_attitude).tolist()
        messages.put(self._pose.pose.position, position.tolist())
        self._pose.header.stamp = stamp
        self._attitudes.publish(self._attitude)
        self._poses.publish(self._pose)
        if body_velocity is not None:
            self.take_velocity(stamp, body_velocity, in_body=True)
        return True

    def take_velocity(self, stamp: Any, linear: Any, *, in_body: bool = False) -> None:
        """In the local frame, or in the body's as of the newest pose."""
        now, velocity = self._node.ros_time(), np.array(xyz(linear))
        if in_body:
            if not self._inputs.pose.fresh(now):
                return
            velocity = self.body_to_local @ velocity
        velocity = self._frame.vector_to_world(velocity)
        if self._inputs.velocity.take(now, time_of(stamp), velocity):
            messages.put(self._velocity.twist.linear, velocity.tolist())
            self._velocity.header.stamp = stamp
            self._velocities.publish(self._velocity)
