"""The quintic step that joins scales, starts and stops with continuous acceleration."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .units import Floats


def smooth_step(progress: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """S(u) = 10u^3 - 15u^4 + 6u^5, S' and S''. S is 0 before u = 0 and 1 after u = 1."""
    u = np.minimum(np.maximum(progress, 0.0), 1.0)
    rest = u * (1 - u)
    return u**3 * (10 + u * (6 * u - 15)), 30 * rest**2, 60 * rest * (1 - 2 * u)


def smooth_step_integral(progress: Floats) -> Floats:
    """The integral of S from 0 to u, which is u - 1/2 beyond u = 1."""
    u = np.minimum(np.maximum(progress, 0.0), 1.0)
    return u**4 * (2.5 + u * (u - 3)) + np.maximum(progress - 1, 0.0)


def low_pass_share(dt: float, time_constant: float) -> float:
    """The weight of a new sample in a first-order low-pass filter."""
    return -math.expm1(-dt / time_constant)
