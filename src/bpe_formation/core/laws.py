"""The paper's two control laws (sections 4 and 5). Vectors are in the world frame.

Each function takes one vector of length d or a stack of them.
"""

import numpy as np

from .units import Floats


def bearing_correction(bearing: Floats, desired_offset: Floats) -> Floats:
    """pi_g p*_ij in m: the part of p*_j - p*_i that lies across the unit bearing g_ij."""
    along = np.einsum("...i,...i->...", bearing, desired_offset)
    return desired_offset - along[..., None] * bearing


def single_integrator_law(correction: Floats, desired_velocity: Floats, *, kp: float) -> Floats:
    """v_i = -kp sum_j pi_g p*_ij + v*_i in m/s. `correction` is the sum over neighbours."""
    return -kp * correction + desired_velocity


def double_integrator_law(
    correction: Floats,
    velocity_error: Floats,
    desired_acceleration: Floats,
    *,
    kp: float,
    kd: float,
) -> Floats:
    """u_i = -kp sum_j pi_g p*_ij - kd (v_i - v*_i) + u*_i in m/s^2."""
    return -kp * correction - kd * velocity_error + desired_acceleration
