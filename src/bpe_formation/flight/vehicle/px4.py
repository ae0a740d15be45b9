"""PX4's frames, north-east-down (NED) and forward-right-down (FRD), and its estimate's resets."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bpe_formation.core import rotations
from bpe_formation.core.health import Alarm
from bpe_formation.core.units import Floats

from .watchdog import VehicleFault

# VehicleOdometry's constants. A frame that is fixed in the world has one number in both fields.
_WORLD_FIXED, _BODY_FIXED = (1, 2), 3
_HARMLESS_SHIFT, _HARMLESS_TURN = 0.2, math.radians(10)  # m and rad


class Odometry(NamedTuple):
    """In ENU. The quaternion is that of the body (FLU), as x, y, z and w."""

    position: Floats
    attitude: Floats
    velocity: Floats


def swap_axes(vector: ArrayLike) -> Floats:
    """From NED to ENU, or back."""
    first, second, third = np.asarray(vector, dtype=float)
    return np.array([second, first, -third])


def to_enu(
    position: ArrayLike, q: ArrayLike, velocity: ArrayLike, pose_frame: int, velocity_frame: int
) -> Odometry | None:
    """From the fields of a VehicleOdometry. It is None if their frames are unknown, or differ."""
    if pose_frame not in _WORLD_FIXED or velocity_frame not in (pose_frame, _BODY_FIXED):
        return None
    # Half a turn about north-east goes before q, and half a turn about forward after it.
    w, x, y, z = np.asarray(q, dtype=float)
    attitude = np.array([x + y, x - y, w - z, w + z]) / math.sqrt(2)
    if velocity_frame == _BODY_FIXED:
        moving = rotations.matrix(attitude) @ (np.asarray(velocity) * [1, -1, -1])
    else:
        moving = swap_axes(velocity)
    return Odometry(swap_axes(position), attitude, moving)


def reset_fault(before: Odometry, after: Odometry) -> VehicleFault | None:
    """Small resets are routine, such as that of the heading soon after a take-off."""
    shift = math.dist(before.position, after.position)
    headings = rotations.heading(after.attitude) - rotations.heading(before.attitude)
    turn = abs(math.remainder(headings, math.tau))
    if not (shift > _HARMLESS_SHIFT or turn > _HARMLESS_TURN):
        return None
    jump = f"{shift:.2f} m and {math.degrees(turn):.0f} degrees"
    return VehicleFault(Alarm.NO_VEHICLE_DATA, f"PX4 reset its estimate, which jumped by {jump}")
