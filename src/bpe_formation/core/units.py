"""Array types, and time as integer nanoseconds so that stamps compare exactly."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

SECOND = 1_000_000_000
NEVER = -(2**62)  # the time of what has not happened


def nanoseconds(seconds: float) -> int:
    return round(seconds * SECOND)
