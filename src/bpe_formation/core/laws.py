"""The paper's two control laws (sections 4 and 5). Vectors are in the world frame.

Each function takes one vector of length d or a stack of them.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .rows import dot
from .units import Floats


def bearing_correction(bearing: ArrayLike, desired_offset: ArrayLike) -> Floats:
    """pi_g p*_ij in m: the part of p*_j - p*_i that lies across the unit bearing g_ij.

    Args:
        bearing: g_ij, the unit vector toward the neighbour.
        desired_offset: p*_j - p*_i, in m.
    """
    return along_and_across(np.asarray(bearing), np.asarray(desired_offset))[1]


def along_and_across(g: Floats, offset: Floats) -> tuple[Floats, Floats]:
    """g . offset, and pi_g offset."""
    along = dot(g, offset)
    part = along[..., None] * g
    return along, np.subtract(offset, part, out=part)


def single_integrator_law(
    correction: ArrayLike, desired_velocity: ArrayLike, *, kp: float
) -> Floats:
    """v_i = -kp sum_j pi_g p*_ij + v*_i in m/s.

    Args:
        correction: The sum of `bearing_correction` over the agent's neighbours, in m.
        desired_velocity: v*_i, in m/s.
        kp: The gain, in 1/s.
    """
    return -kp * np.asarray(correction) + np.asarray(desired_velocity)


def double_integrator_law(
    correction: ArrayLike,
    velocity_error: ArrayLike,
    desired_acceleration: ArrayLike,
    *,
    kp: float,
    kd: float,
) -> Floats:
    """u_i = -kp sum_j pi_g p*_ij - kd (v_i - v*_i) + u*_i in m/s^2.

    Args:
        correction: The sum of `bearing_correction` over the agent's neighbours, in m.
        velocity_error: v_i - v*_i, in m/s.
        desired_acceleration: u*_i, in m/s^2.
        kp: The gain on the correction, in 1/s^2.
        kd: The damping, in 1/s.
    """
    feedback = kp * np.asarray(correction) + kd * np.asarray(velocity_error)
    return np.asarray(desired_acceleration) - feedback


@dataclass(frozen=True)
class Gains:
    kp: float
    kd: float = 0.0
