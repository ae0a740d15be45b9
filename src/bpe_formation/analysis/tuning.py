"""The fastest gains that meet the gain condition and keep the sampled loop stable."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from bpe_formation.core.laws import Gains
from bpe_formation.errors import LOG, Impossible, InputError, cli_command
from bpe_formation.scenario.agents import position_weights
from bpe_formation.scenario.load import Source
from bpe_formation.scenario.model import Scenario

from .bounds import gains_ok
from .comparison import first_no_worse
from .excitation import bpe_level
from .flight_cost import EFFORT, Progress, checked_effort
from .formation import Formation
from .latency import delayed_rate, sensor_delay
from .loop import LinearLoop
from .one_way import unseen_move
from .position_feedback import pins_shape
from .rates import SEARCH_EXACT_UP_TO, Rates
from .spectra import laplacian_norm
from .subject import formation_of, with_its_motion
from .visibility import visibility

_NEARLY_BEST = 0.95
_LITTLE_WORK = 1e8  # in the unit of `Rates.work`


def _rounded_down(x: float, digits: int = 4) -> float:
    unit = 10.0 ** (math.floor(math.log10(x)) - digits + 1)
    return float(f"{math.floor(x / unit + 1e-9) * unit:.{digits}g}")


def _maximise(f: Callable[[float], float], grid: list[float], steps: int) -> tuple[float, float]:
    """(f, x) at the best of a rising grid, refined between that point's neighbours."""
    from scipy.optimize import minimize_scalar  # slow to import, and a flight does not need it

    value, k = max((f(x), k) for k, x in enumerate(grid))
    bounds = math.log(grid[max(k - 1, 0)]), math.log(grid[min(k + 1, len(grid) - 1)])
    found = minimize_scalar(
        lambda u: -f(math.exp(u)),
        bounds=bounds,
        method="bounded",
        options={"maxiter": steps, "xatol": 1e-4},
    )
    return max((value, grid[k]), (-float(found.fun), math.exp(found.x)))


def fastest_kp(rates: Rates, kd: float | None, dt: float) -> tuple[float, float] | None:
    """(rate, kp), or None if no kp will do."""
    formation = rates.formation
    if kd is None:
        top = 2 / (dt * rates.stiffness)
    elif rates.one_way and 0 < kd * dt < 2:
        top = 2 * kd / (dt * rates.stiffness)
    elif kd > 1 and kd * dt < 2:
        top = min(4 * (kd - 1) / laplacian_norm(formation.graph), 2 * kd / (dt * rates.stiffness))
    else:
        return None
    # While the loop is far slower than the rotation, a higher gain is always faster.
    matched = 2 * math.pi / (formation.period or 1.0) * (kd or 1.0) / rates.stiffness
    top *= 0.999
    cheap = formation.steady and rates.states(LinearLoop(0, kd)) <= SEARCH_EXACT_UP_TO
    if formation.extended and (rates.one_way or not formation.steady):
        cheap = rates.work(LinearLoop(0, kd, dt), searching=True) <= _LITTLE_WORK
    low, count = min(matched, top) / (8 if cheap else 2), 24 if cheap else 5
    if rates.one_way:
        # A cycle may be stable only at a gain that is low beside the rotation.
        low, count = min(matched, top, kd**2 / rates.stiffness if kd else top) / 32, max(count, 12)
    rate, kp = _maximise(
        lambda kp: rates(LinearLoop(kp, kd, dt), searching=True),
        np.geomspace(low, top, count).tolist(),
        25 if cheap else 6,
    )
    if rates.searches_coarsely(loop := LinearLoop(kp, kd, dt)) and rates.can_find(loop):
        rate = rates(loop)
    return (rate, _rounded_down(kp)) if rate > 0 else None


def sees_every_error(rates: Rates) -> bool:
    """Convergence needs this. With one-way edges it is not enough."""
    if rates.one_way:
        return not rates.independent_groups and unseen_move(rates) is None
    return bool(bpe_level(rates.formation)) or pins_shape(rates.formation, rates.weights)


def best_kp(formation: Formation, kd: float | None = None, *, rate_hz: float) -> float | None:
    """The fastest kp at this kd. None if the formation is not BPE, or no kp will do.

    Args:
        formation: The graph and its desired motion.
        kd: The double integrator's damping, in 1/s. None selects the single integrator.
        rate_hz: The control rate, in Hz.
    """
    dt = LinearLoop.of(0, kd, rate_hz).dt
    rates = Rates(formation)
    found = fastest_kp(rates, kd, dt) if sees_every_error(rates) else None
    return found and found[1]


def refuse_other_law(scenario: Scenario, command: str) -> None:
    if scenario.law:
        raise InputError(
            f"{scenario.name}: law: {command} knows only the rates of the paper's law, which do "
            f"not apply to {scenario.law.name}. Try values with `{cli_command('sweep')}`."
        )


def scenario_rates(scenario: Scenario) -> Rates:
    """Of every edge, unless cameras make some one-way or cut a schedule's phases short."""
    formation = formation_of(scenario)
    seen = visibility(scenario, formation).graph
    if seen.m and (seen.directed or formation.extended):
        formation = formation.with_graph(seen)
    return Rates(formation, weights=position_weights(scenario))


def tune(
    scenario: Source, *, effort: float = EFFORT, progress: Progress = lambda share: None
) -> Scenario:
    """The scenario with the fastest gains. Raises `Impossible` if there are none.

    The rate only creeps up with kd, so kd is the smallest that comes within 5% of the best.
    Gains that fly worse than the given ones in the scenario's own world are not taken. Then it
    takes some between the two, or keeps the given ones, and logs a warning.

    Args:
        scenario: A `Scenario`, a dictionary with the file's keys, a path or a shipped name.
        effort: About how many seconds of computing it may take to fly the gains and the given
            ones. With 0 nothing is flown.
        progress: Is called with the share of those flights that is done, from 0 to 1.
    """
    checked_effort(effort)
    scenario = with_its_motion(scenario, "tune")
    refuse_other_law(scenario, "tune")
    rates, dt = scenario_rates(scenario), 1 / scenario.rate_hz
    formation = rates.formation
    if not sees_every_error(rates):
        design = f", and `{cli_command('design')}` chooses edges and a rotation"
        problem = (
            "has one-way edges that leave some error unseen" if rates.one_way else "is not BPE"
        )
        raise Impossible(
            f"{scenario.name} {problem}, so no gains make it converge. "
            f"`{cli_command('check')}` says why{'' if scenario.motion_spec.files else design}."
        )
    if formation.extended and not rates.can_search(LinearLoop(1.0, scenario.kd, dt)):
        raise InputError(
            f"{scenario.name}: its decay rate takes too long to find for tune to try many gains. "
            f"Tune a part of the swarm, or try values with `{cli_command('sweep')}`."
        )
    kd = _smallest_good_kd(rates, dt) if scenario.double_integrator else None
    if not (found := fastest_kp(rates, kd, dt)):
        if formation.extended and not formation.lasts and not scenario.motion_spec.files:
            raise Impossible(
                f"no gains shrink every error within the {scenario.duration:g} s flight. "
                "Lengthen it, or add edges."
            )
        if rates.one_way and formation.lasts:
            raise Impossible(
                f"no gains make these one-way edges stable at {scenario.rate_hz:g} Hz. "
                f"`{cli_command('check')}` names a cycle that is unstable, if there is one."
            )
        if not formation.lasts and scenario.double_integrator and dt < 1:
            raise Impossible(
                f"no gains shrink every error in the {formation.duration:.3g} s that the files "
                "last. Loop them, or add edges."
            )
        raise Impossible(f"no gains are stable at {scenario.rate_hz:g} Hz. Raise rate_hz.")
    fastest = Gains(_allowing_for_latency(rates, scenario, found[1], kd), kd or scenario.gains.kd)
    options = [replace(scenario, gains=gains) for gains in _steps_back(scenario, rates, fastest)]
    chosen, objection = first_no_worse(scenario, options, effort, progress)
    if objection:
        LOG.warning(
            "with the fastest gains, kp = %g%s, the scenario %s. %s",
            fastest.kp,
            f" and kd = {kd:g}" if kd else "",
            objection,
            "Gains nearer to its own are taken." if chosen else "Its own gains are kept.",
        )
    return chosen or scenario


def _allowing_for_latency(rates: Rates, scenario: Scenario, kp: float, kd: float | None) -> float:
    """The fastest of `kp` and lower gains, with bearings as old as the scenario's."""
    if not (delay := sensor_delay(scenario)):
        return kp
    loops = [LinearLoop(kp * 0.9**k, kd, 1 / scenario.rate_hz) for k in range(40)]
    best, fastest = loops[-1], -math.inf
    for loop in loops:
        rate = delayed_rate(rates, scenario, loop)
        if rate is None and rates.delay_margin(loop) > 2 * delay + loop.dt:
            return _rounded_down(loop.kp)
        if rate is not None and rate > fastest:
            best, fastest = loop, rate
        elif fastest > 0:
            break
    return _rounded_down(best.kp)


def _steps_back(scenario: Scenario, rates: Rates, fastest: Gains) -> Iterator[Gains]:
    """The fastest gains, and some on the way from them to the scenario's own."""
    yield fastest
    own, double = scenario.gains, scenario.double_integrator
    if not own.kp or (double and not own.kd):
        return
    ratios = fastest.kp / own.kp, fastest.kd / own.kd if double else 1.0
    for share in (1 / 2, 1 / 4):
        kp = _rounded_down(own.kp * ratios[0] ** share)
        kd = _rounded_down(own.kd * ratios[1] ** share) if double else None
        distinct = share * np.abs(np.log(ratios)).max() > 0.05
        allowed = distinct and (rates.one_way or gains_ok(rates.formation.graph, kp, kd))
        if allowed and rates(LinearLoop(kp, kd, 1 / scenario.rate_hz), searching=True) > 0:
            yield Gains(kp, kd or own.kd)


def _smallest_good_kd(rates: Rates, dt: float) -> float:
    tried: dict[float, float] = {}

    def rate(kd: float) -> float:
        tried[kd] = (fastest_kp(rates, kd, dt) or (0.0,))[0]
        return tried[kd]

    best, _ = _maximise(rate, np.geomspace(1.02, max(1.99 / dt, 1.03), 10).tolist(), 6)
    goal = _NEARLY_BEST * best * 1.001  # with a little to spare, for the rounding
    high = min((kd for kd in tried if tried[kd] >= goal), default=1.0)
    low = max((kd for kd in tried if kd < high), default=1.0)
    while high > 1.002 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if rate(middle) >= goal else (middle, high)
    return _rounded_down(high * 1.001)
