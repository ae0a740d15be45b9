"""The decay rate under any motion, from the linearised loop's transition matrix."""

import math
from collections.abc import Callable

import numpy as np

from bpe_formation.core.units import Floats

from .formation import Formation
from .loop import LinearLoop
from .spectra import laplacian_norm

_MOTION_STEP = 0.04  # s; the longest step, for motions that change quickly


def transition_steps(formation: Formation, loop: LinearLoop) -> tuple[float, int]:
    """The time to step through, and in how many steps."""
    span = formation.span
    if loop.dt:
        # Enough periods that rounding to whole steps hardly changes the control rate.
        span *= 1 if formation.duration else math.ceil(400 * loop.dt / span)
        return span, max(round(span / loop.dt), 1)
    stiffness = loop.kp * laplacian_norm(formation.graph)
    fastest = stiffness if loop.kd is None else max(loop.kd, math.sqrt(stiffness))
    return span, max(math.ceil(span / _MOTION_STEP), math.ceil(span * fastest), 128)


def transition_rate(
    formation: Formation, loop: LinearLoop, laplacian: Callable[[float], Floats]
) -> float:
    """The slowest Floquet mode's rate over a period, or the worst mean rate over a duration."""
    d, (span, steps) = formation.d, transition_steps(formation, loop)
    if loop.dt:
        loop = LinearLoop(loop.kp, loop.kd, span / steps)
    h, (a, b) = span / steps, loop.blocks(np.zeros((d, d)))
    agents = len(laplacian(0.0)) // d
    size = agents * len(a)

    def slope(t: float, x: Floats) -> Floats:
        return a @ x + b @ (laplacian(t) @ x[:, :d].reshape(-1, size)).reshape(agents, d, size)

    x, logarithm = np.eye(size).reshape(agents, -1, size), 0.0
    for k in range(steps):
        change = slope(k * h, x)
        if not loop.dt:
            second = slope((k + 0.5) * h, x + h / 2 * change)
            third = slope((k + 0.5) * h, x + h / 2 * second)
            change = (change + 2 * second + 2 * third + slope((k + 1) * h, x + h * third)) / 6
        x = x + h * change
        # Rescaled as it goes, or a long run would leave the range of floats.
        norm = max(float(np.linalg.norm(x)), 1e-300)
        x, logarithm = x / norm, logarithm + math.log(norm)
    matrix = x.reshape(size, size)
    periodic = formation.duration is None
    gain = np.abs(np.linalg.eigvals(matrix)).max() if periodic else np.linalg.norm(matrix, 2)
    return -(logarithm + math.log(max(float(gain), 1e-300))) / span
