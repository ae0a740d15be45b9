"""How far a velocity bias that all agents share leaves a swarm with landmarks from its place."""

import math

import numpy as np

from .groups import Block
from .loop import LinearLoop
from .rates import Rates

_STEP = 0.05  # s
_WORK = 3e8  # steps times states cubed
_LEAST_STEPS, _MOST_STEPS = 128, 2000


def bias_offset(rates: Rates, loop: LinearLoop) -> float | None:
    """The centroid's largest error in m for each m/s of bias, in the worst direction.

    It is the continuous loop's steady response, or for a motion that does not repeat its response
    from rest within the duration. None for a swarm that is too large.
    """
    formation, size = rates.formation, rates.states(loop)
    (n, d), span = formation.points.shape, formation.span or 1.0
    if formation.rotating:
        span = formation.period or 1.0
    if (most := min(int(_WORK / size**3), _MOST_STEPS)) < _LEAST_STEPS // 2:
        return None
    steps = min(max(math.ceil(span / _STEP), _LEAST_STEPS), most)
    h, whole = span / steps, Block.of_all(formation.graph, rates.weights)
    # The bias is d more states, which stay constant. A double integrator feels it through kd.
    slopes = np.zeros((steps, size + d, size + d))
    middles = rates.stages(whole, h, 0, steps, False)[1]
    slopes[:, :size, :size] = loop.dense(middles, np.zeros((d, d)))
    push = [[1.0]] if loop.kd is None else [[0.0], [loop.kd]]
    slopes[:, :size, size:] = np.tile(np.kron(push, np.eye(d)), (n, 1))
    # The trapezoidal rule, which is stable at any step.
    one = np.eye(size + d)
    transitions = np.linalg.solve(one - h / 2 * slopes, one + h / 2 * slopes)
    for k in range(1, steps):
        transitions[k] = transitions[k] @ transitions[k - 1]
    start, last = one[:, size:].copy(), transitions[-1]
    if formation.lasts:
        start[:size] = np.linalg.lstsq((one - last)[:size, :size], last[:size, size:], None)[0]
    centroids = (transitions @ start)[:, :size].reshape(steps, n, -1, d)[:, :, :d].mean(axis=1)
    return float(np.linalg.norm(centroids, 2, axis=(1, 2)).max())
