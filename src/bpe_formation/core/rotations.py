"""Rotations, through tf_transformations or, where that is absent, the transforms3d that it wraps.

Quaternions are (x, y, z, w), as in ROS. A rotation takes a frame's vectors into its parent's.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from .units import Floats

try:
    import tf_transformations as _tf
except ImportError:
    import transforms3d

    _tf = None

# From an optical frame (z forward, x right, y down) into its camera's (x forward, y left, z up).
OPTICAL = np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]])


def matrix(quaternion: ArrayLike) -> Floats:
    q = np.asarray(quaternion, dtype=float)
    if _tf:
        return _tf.quaternion_matrix(q)[:3, :3]
    x, y, z, w = q.tolist()
    return transforms3d.quaternions.quat2mat((w, x, y, z))


def from_rpy(roll: float, pitch: float, yaw: float) -> Floats:
    """The quaternion of turns about the fixed x, y and z axes, in that order."""
    if _tf:
        return np.array(_tf.quaternion_from_euler(roll, pitch, yaw))
    return np.roll(transforms3d.euler.euler2quat(roll, pitch, yaw), -1)


def product(outer: ArrayLike, inner: ArrayLike) -> Floats:
    """The quaternion of `inner` and then `outer`."""
    if _tf:
        return np.array(_tf.quaternion_multiply(outer, inner))
    return np.roll(transforms3d.quaternions.qmult(np.roll(outer, 1), np.roll(inner, 1)), -1)


def between(first: ArrayLike, second: ArrayLike, fraction: float) -> Floats:
    """Part of the way from one unit quaternion to another, by the shorter turn at a steady rate."""
    a, b = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    if _tf:
        return _tf.quaternion_slerp(a, b, fraction)
    # transforms3d has no slerp.
    cosine = float(a @ b)
    angle = math.acos(min(abs(cosine), 1.0))
    if angle == 0:
        return a
    b = b if cosine >= 0 else -b
    return (math.sin((1 - fraction) * angle) * a + math.sin(fraction * angle) * b) / math.sin(angle)


def heading(quaternion: ArrayLike) -> float:
    """The x axis's direction seen from above, in rad counter-clockwise from east."""
    x, y, z, w = np.asarray(quaternion).tolist()
    return math.atan2(2 * (x * y + w * z), w * w + x * x - y * y - z * z)
