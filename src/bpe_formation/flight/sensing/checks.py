"""What makes a measurement unusable."""

import math
from collections.abc import Sequence

import numpy as np

from bpe_formation.core.measurements import HUGE
from bpe_formation.core.units import Floats

_TINY = 1e-9


class Unusable(ValueError):
    """`cause` is what it is counted under. The message is for the log."""

    def __init__(self, cause: str, message: str) -> None:
        super().__init__(message)
        self.cause = cause


def finite(values: Sequence[float]) -> Floats:
    if not math.hypot(*values) < HUGE:
        raise Unusable("not_finite", f"it holds {tuple(values)}")
    return np.array(values, dtype=float)


def unit(vector: Floats) -> Floats:
    if (length := math.hypot(*vector)) < _TINY:
        raise Unusable("zero_length", "it points nowhere")
    return vector / length


def unit_quaternion(values: Sequence[float]) -> Floats:
    quaternion, length = finite(values), math.hypot(*values)
    if abs(length - 1) > 0.05:
        raise Unusable("not_unit", f"its quaternion has the length {length:.3g}")
    return quaternion / length
