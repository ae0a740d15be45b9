"""What one eigenvalue of L_B + W tolerates if nothing turns, where one-way edges make it complex.

`LinearLoop` has the closed forms for a real one.
"""

import math
from typing import Any

import numpy as np

from bpe_formation.core.units import Floats

from .loop import LinearLoop


def static_rates(loop: LinearLoop, eigenvalues: Any) -> Floats:
    gain = loop.kp * np.asarray(eigenvalues, dtype=complex)
    if loop.kd is None:
        return loop.rates(-gain)
    half = (loop.kd + gain * loop.dt / 2) / 2
    root = np.sqrt(half**2 - gain)
    return np.minimum(loop.rates(-half + root), loop.rates(-half - root))


def _stiff(loop: LinearLoop, eigenvalues: Any) -> Any:
    """The modes that set the margins. The slow ones owe their rate to the rotation."""
    stiff = eigenvalues[np.abs(eigenvalues) >= np.abs(eigenvalues).max() / 2]
    return stiff[static_rates(LinearLoop(loop.kp, loop.kd), stiff) > 1e-9]


def least_rate_hz(loop: LinearLoop, eigenvalues: Any) -> float:
    """The control rate above which the stiff modes that the continuous loop damps still decay."""
    from scipy.optimize import brentq  # slow to import, and a flight does not need it

    modes, low = _stiff(loop, eigenvalues), loop.least_rate_hz(float(np.abs(eigenvalues).max()))

    def rate(hz: float) -> float:
        return float(static_rates(LinearLoop(loop.kp, loop.kd, 1 / hz), modes).min())

    if not (len(modes) and 0 < low < math.inf) or rate(low) >= -1e-9:
        return low
    return float(brentq(rate, low, 1e9 * low)) if rate(1e9 * low) > 0 else math.inf


def delay_margin(loop: LinearLoop, eigenvalues: Any) -> float:
    """An eigenvalue's own phase uses up some of the phase margin."""
    return min(
        (
            float(loop.delay_margin(abs(mode)) - abs(np.angle(mode)) / loop.crossover(abs(mode)))
            for mode in _stiff(loop, eigenvalues)
        ),
        default=math.inf,
    )
