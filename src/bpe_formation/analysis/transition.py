"""The decay rate under any motion, from the linearised loop's transition matrix."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from bpe_formation.core.bearings import projector
from bpe_formation.core.units import Floats

from .formation import Formation
from .loop import LinearLoop, shape_basis
from .spectra import laplacian_norm

_MOTION_STEP = 0.04  # s; the longest step, for motions that change quickly
_CACHE_ENTRIES = 2e7


def reduced_laplacians(formation: Formation) -> Callable[[float], Floats]:
    """t -> L_B(t) without the translations, remembered for the next gains that are tried."""
    graph, d = formation.graph, formation.d
    h = (graph.incidence(d) @ shape_basis(graph.n, d)).reshape(graph.m, d, -1)

    @lru_cache(maxsize=int(_CACHE_ENTRIES / h.shape[2] ** 2))
    def at(t: float) -> Floats:
        across = (projector(formation.bearings(t)) @ h).reshape(graph.m * d, -1)
        return across.T @ across

    return at


def transition_steps(formation: Formation, loop: LinearLoop) -> tuple[float, int]:
    """The time to step through, and in how many steps."""
    span = formation.span
    if loop.dt:
        # Enough periods that rounding to whole steps hardly changes the control rate.
        span *= 1 if formation.duration else math.ceil(400 * loop.dt / span)
        return span, max(round(span / loop.dt), 1)
    pull = loop.kp * laplacian_norm(formation.graph)
    fastest = pull if loop.kd is None else max(loop.kd, math.sqrt(pull))
    return span, max(math.ceil(span / _MOTION_STEP), math.ceil(span * fastest), 128)


def transition_rate(
    formation: Formation, loop: LinearLoop, laplacian: Callable[[float], Floats]
) -> float:
    """Over a period, the slowest Floquet mode's. Over a duration, the worst start's mean."""
    d, (span, steps) = formation.d, transition_steps(formation, loop)
    if loop.dt:
        loop = LinearLoop(loop.kp, loop.kd, span / steps)
    h, (own, push) = span / steps, loop.blocks(np.zeros((d, d)))
    agents = len(laplacian(0.0)) // d
    size = agents * len(own)

    def slope(t: float, x: Floats) -> Floats:
        return own @ x + push @ (laplacian(t) @ x[:, :d].reshape(-1, size)).reshape(agents, d, size)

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
