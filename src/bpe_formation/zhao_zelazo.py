"""The worked example of a law of one's own. It uses nothing but the public library.

Zhao and Zelazo, "Bearing rigidity and almost global bearing-only formation stabilization",
IEEE Transactions on Automatic Control 61(5), 2016.
"""

import numpy as np
from numpy.typing import NDArray

from bpe_formation import Knowledge, Law, bearing_correction


class ZhaoZelazo(Law):
    """v_i = -kp length sum_j pi_g g*_ij + v*_i, for bearings that do not change.

    It knows no distance, so it keeps the size that it starts with. `length`, in m, only gives kp
    its unit.
    """

    dynamics = ("single_integrator",)

    def __init__(self, length: float = 1.0) -> None:
        if not length > 0:
            raise ValueError(f"length is {length}, and must be above 0")
        self._length = length

    def command(self, known: Knowledge) -> NDArray[np.float64]:
        across = bearing_correction(known.bearing, known.desired_bearing)
        return known.desired_velocity - known.kp * self._length * known.sum_over_neighbours(across)
