"""The decay rate under any motion or schedule, from the linearised loop's transition matrix."""

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg

from bpe_formation.core.units import Floats

from .formation import Formation
from .loop import LinearLoop
from .spectra import laplacian_norm

MOST_STEPS = 50_000
_MOTION_STEP = 0.04  # s; the longest step, for motions that change quickly
_LONG, _SEARCH_STEP = 5000, 0.16  # steps, and s
_LEAST_SAMPLES = 400  # enough that rounding to whole steps hardly changes the control rate
_LONG_RUN, _SHORT_RUN, _LEAST_RUN = 40, 12, 4  # times the longest period
_AT_ONCE_UP_TO = 40  # states, up to which the steps' own matrices are cheaper than a loop over them
_ENTRIES = 2e6  # of the matrices in one batch of steps

# (step in s, first step, count, whether sampled) -> L_B + W at each step's start and, for the
# continuous loop, at its middle and end. Each is (count, rows, rows).
Laplacians = Callable[[float, int, int, bool], Sequence[Floats]]


class Scaled(NamedTuple):
    """exp(logarithm) times the matrix, since a long run would leave the range of floats."""

    matrix: Floats
    logarithm: float = 0.0

    def then(self, later: "Scaled") -> "Scaled":
        product = later.matrix @ self.matrix
        return _rescaled(product, self.logarithm + later.logarithm)

    def power(self, count: int) -> "Scaled":
        if count < 2:
            return self if count else Scaled(np.eye(len(self.matrix)))
        even = self.then(self).power(count // 2)
        return even.then(self) if count % 2 else even

    def rate(self, time: float, *, repeats: bool = True) -> float:
        matrix = self.matrix
        gain = np.abs(np.linalg.eigvals(matrix)).max() if repeats else np.linalg.norm(matrix, 2)
        return -(self.logarithm + math.log(max(float(gain), 1e-300))) / time


def _rescaled(matrix: Floats, logarithm: float) -> Scaled:
    norm = max(float(np.linalg.norm(matrix)), 1e-300)
    return Scaled(matrix / norm, logarithm + math.log(norm))


def _product(matrices: Floats) -> Scaled:
    """Of a stack in the order of time, pair by pair."""
    logarithm = 0.0
    while len(matrices) > 1:
        paired = len(matrices) // 2 * 2
        products = matrices[1:paired:2] @ matrices[:paired:2]
        norms = np.sqrt(np.einsum("kij,kij->k", products, products)).clip(1e-300)
        logarithm += float(np.log(norms).sum())
        matrices = np.concatenate([products / norms[:, None, None], matrices[paired:]])
    return Scaled(matrices[0], logarithm)


def transition_steps(
    formation: Formation, loop: LinearLoop, feedback: float = 0.0, *, searching: bool = False
) -> tuple[float, int]:
    """The time to step through, and in how many steps. `feedback` is the largest entry of W."""
    span, schedule, fastest = formation.span, formation.graph.schedule, 0.0
    if not loop.dt:
        stiffness = loop.kp * (laplacian_norm(formation.graph) + feedback)
        fastest = stiffness if loop.kd is None else max(loop.kd, math.sqrt(stiffness))
        fastest = max(fastest, 2 / schedule.dwell) if schedule else fastest
    if longest := formation.longest_period:
        affordable = 0.99 * MOST_STEPS * (loop.dt or 1 / max(fastest, 1 / _MOTION_STEP))
        wanted = (_SHORT_RUN if searching else _LONG_RUN) * longest
        span = max(min(wanted, affordable), _LEAST_RUN * longest)
    if loop.dt:
        span *= 1 if formation.duration else math.ceil(_LEAST_SAMPLES * loop.dt / span)
        return span, max(round(span / loop.dt), 1)
    steps = max(math.ceil(span / _MOTION_STEP), math.ceil(span * fastest), 128)
    if schedule and not formation.duration:
        dwells = round(span / schedule.dwell)
        steps = math.ceil(steps / dwells) * dwells
    return span, steps


def _stepped(x: Floats, h: float, slopes: Sequence[Callable[[Floats], Floats]]) -> Floats:
    """One period of the sampled loop, or with three slopes a Runge-Kutta step."""
    change = slopes[0](x)
    if len(slopes) > 1:
        second = slopes[1](x + h / 2 * change)
        third = slopes[1](x + h / 2 * second)
        change = (change + 2 * second + 2 * third + slopes[2](x + h * third)) / 6
    return x + h * change


def _transitions(
    loop: LinearLoop, laplacians: Laplacians, rows: int, d: int, h: float, steps: int, repeats: int
) -> Iterator[tuple[float, Scaled]]:
    """The time and the transition matrix so far, after each batch of steps.

    A step is so many `repeats` of the sampled loop's period, all with one L_B.
    """
    still, agents, size = np.zeros((d, d)), rows // d, rows * loop.order
    a, b = loop.blocks(still)

    def slope(laplacian: Floats, x: Floats) -> Floats:
        x = x.reshape(agents, -1, size)
        pull = (laplacian @ x[:, :d].reshape(-1, size)).reshape(agents, d, size)
        return (a @ x + b @ pull).reshape(size, size)

    whole, batch = Scaled(np.eye(size)), int(np.clip(_ENTRIES / size**2, 1, 100))
    for first in range(0, steps, batch):
        count = min(batch, steps - first)
        stages = laplacians(h, first, count, bool(loop.dt))
        if size <= _AT_ONCE_UP_TO and loop.dt:
            each = loop.dt * loop.dense(stages[0], still) + np.eye(size)
            whole = whole.then(_product(np.linalg.matrix_power(each, repeats)))
        elif size <= _AT_ONCE_UP_TO:
            slopes = [partial(np.matmul, loop.dense(stage, still)) for stage in stages]
            whole = whole.then(_product(_stepped(np.eye(size), h, slopes)))
        else:
            for step in zip(*stages, strict=True):
                x, slopes_now = whole.matrix, [partial(slope, stage) for stage in step]
                for _ in range(repeats):
                    x = _stepped(x, h / repeats, slopes_now)
                whole = _rescaled(x, whole.logarithm)
        yield (first + count) * h, whole


def is_long(formation: Formation, loop: LinearLoop, steps: int) -> bool:
    """Whether a search for gains holds L_B for several control periods at a time."""
    return bool(loop.dt) and steps > _LONG and not formation.graph.schedule


def transition_rate(
    formation: Formation,
    loop: LinearLoop,
    laplacians: Laplacians,
    rows: int,
    steps: tuple[float, int],
    *,
    searching: bool = False,
) -> float:
    """The slowest Floquet mode's rate, the long-run exponent, or the worst mean over a duration."""
    (span, count), repeats = steps, 1
    if searching and is_long(formation, loop, count):
        repeats = 2 ** max(int(math.log2(_SEARCH_STEP / loop.dt + 1e-9)), 0)
        count = round(count / repeats)
    if loop.dt:
        loop = LinearLoop(loop.kp, loop.kd, span / count / repeats)
    times, logarithms = [], []
    h = span / count
    for time, whole in _transitions(loop, laplacians, rows, formation.d, h, count, repeats):
        times.append(time)
        logarithms.append(whole.logarithm)
    if formation.longest_period and len(times) > 3:
        # A fitted slope leaves out the transient, and averages over the ripple.
        late = slice(len(times) // 4, None)
        return -float(np.polyfit(times[late], logarithms[late], 1)[0])
    return whole.rate(span, repeats=formation.lasts)


def switching_cycles(cycle: float, dt: float) -> int:
    """After how many cycles the switches fall on the control periods as they did at first."""
    if not dt:
        return 1
    return (
        Fraction(cycle / dt).limit_denominator(math.ceil(_LEAST_SAMPLES * dt / cycle)).denominator
    )


def switching_rate(loop: LinearLoop, laplacians: Floats, spin: Floats, dwell: float) -> float:
    """Exact for a steady rotation: in the turning frame each phase's loop is time-invariant.

    `laplacians` has L_B + W at t = 0 for each phase.
    """
    cycle = dwell * len(laplacians)
    whole = Scaled(np.eye(loop.order * laplacians.shape[1]))
    if not loop.dt:
        for matrix in loop.dense(laplacians, spin):
            parts = math.ceil(dwell * np.linalg.norm(matrix, 1) / 10) or 1
            whole = whole.then(Scaled(linalg.expm(matrix * dwell / parts)).power(parts))
        return whole.rate(cycle)
    cycles = switching_cycles(cycle, loop.dt)
    dwells, steps = cycles * len(laplacians), max(round(cycles * cycle / loop.dt), 1)
    loop = LinearLoop(loop.kp, loop.kd, cycles * cycle / steps)
    matrices = whole.matrix + loop.dt * loop.dense(laplacians, spin)
    # In units of which a step has `dwells` and a phase has `steps`.
    now = 0
    while now < dwells * steps:
        phase, into = divmod(now, steps)
        if count := (steps - into) // dwells:
            whole = whole.then(Scaled(matrices[phase % len(matrices)]).power(count))
        else:
            # A period in which the graph switches has its share of each phase.
            met = np.arange(phase, (now + dwells - 1) // steps + 1)
            shares = np.diff(np.clip(np.append(met, met[-1] + 1) * steps, now, now + dwells))
            whole = whole.then(
                Scaled(np.tensordot(shares / dwells, matrices[met % len(matrices)], 1))
            )
        now += max(count, 1) * dwells
    return whole.rate(cycles * cycle)
