"""Everything that can be said of a scenario before it flies."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bpe_formation.core.graph import Graph
from bpe_formation.core.motion import Motion, SimilarityMotion
from bpe_formation.core.piecewise import PiecewiseMotion
from bpe_formation.core.units import Bools, Floats, nanoseconds
from bpe_formation.errors import InputError
from bpe_formation.scenario.agents import position_weights
from bpe_formation.scenario.load import Source, as_scenario, motion_of
from bpe_formation.scenario.model import Scenario

from . import bounds, diagnosis, envelope, rigidity
from .cautions import cautions
from .dead_agent import closest_pass, dead_agent_cautions
from .excitation import WEAK, edge_pe_levels, least_excited
from .formation import Formation
from .loop import LinearLoop
from .position_feedback import free_axes, pins_shape, with_feedback
from .precheck import sensor_delay
from .rates import EXACT_UP_TO, Rates
from .spectra import laplacian_norm, largest_eigenvalue
from .theorems import theorem_cases
from .tuning import fastest_kp
from .visibility import edge_visibility

FULL_UP_TO = 4500  # agents times dimension; beyond it, ranks and rates are left out
SETTLED = 0.02
_GROWTH = 1e-9  # 1/s
_RATES = (
    *("decay_rate", "sampled_decay_rate", "settling_time", "rate_up_to_scale"),
    *("guaranteed_rate", "best_kp", "best_decay_rate"),
)
_RIGIDITY = ("ibr", "rank", "rigidity_margin", "cases")
_SAFE_SET = ("safe_radius", "start_is_safe")
# These count only the edges that are always in view. Stability and its margins count every edge.
_OF_VISIBLE_EDGES = ("converges", "rbr", "drift", *_RIGIDITY, *_RATES, *_SAFE_SET)
_OF_THE_PAPERS_LAW = ("stable", "least_kd", "least_rate_hz", "delay_margin", *_RATES, *_SAFE_SET)

Fields = dict[str, Any]


def check(
    scenario: Source,
    *,
    motion: Motion | None = None,
    window: float | None = None,
    period: float | None = None,
) -> Fields:
    """The fields of `check --json`.

    Args:
        scenario: A `Scenario`, a dictionary with the file's keys, a path or a shipped name.
        motion: Takes the place of the scenario's.
        window: In s. The worst one in the duration counts. By default it is half the duration,
            or the length of trajectory files.
        period: In s, if `motion` repeats. It takes the place of `window`.
    """
    scenario = as_scenario(scenario)
    motion = motion_of(scenario, motion)
    if window is not None and period is not None:
        raise InputError("Give a window or a period, not both.")
    flight = envelope.whole_flight(scenario.duration, scenario.motion_spec.ramp)
    # In the motion's own time, which trails the clock after a ramp.
    span = max(flight.tau(nanoseconds(scenario.duration)), 1e-9)
    if period is not None:
        formation = Formation(scenario.graph, motion, period)
    elif window is None and isinstance(motion, PiecewiseMotion):
        formation = Formation(scenario.graph, motion)
    else:
        if window is None and not isinstance(motion, SimilarityMotion):
            window = span / 2
        formation = Formation(scenario.graph, motion, window, span)
    shares = edge_visibility(scenario, formation)
    fields = _analysed(scenario, formation, span, advise=bool((shares == 1).all()))
    if (shares < 1).any():
        levels = np.array(fields["edge_levels"])
        fields |= _of_visible_edges(scenario, formation, span, levels, shares == 1)
    if scenario.law:
        fields |= dict.fromkeys(_OF_THE_PAPERS_LAW)
    dead = closest_pass(scenario, motion, span) if scenario.points.size <= FULL_UP_TO else None
    return fields | {
        "dead_agent": dead and dead._asdict(),
        "law": scenario.law and scenario.law.name,
        "edge_visibility": shares.tolist(),
        "unseen_edges": scenario.named(scenario.graph.edges[shares < 1]),
        "cautions": cautions(scenario, motion) + dead_agent_cautions(scenario, dead),
    }


def _of_visible_edges(
    scenario: Scenario, formation: Formation, span: float, levels: Floats, seen: Bools
) -> Fields:
    """The fields that change when only the edges that are always `seen` count."""
    graph = Graph(scenario.graph.n, scenario.graph.edges[seen])
    if len(graph.components()) == 1:
        found = _analysed(replace(scenario, graph=graph), replace(formation, graph=graph), span)
    else:
        found = {"mu": 0.0, "converges": False, "ibr": False, "rbr": False, "rigidity_margin": 0.0}
        found |= {"decay_rate": 0.0, "sampled_decay_rate": 0.0, "cases": [], "drift": []}
        if formation.points.size <= 900:
            found["rank"] = rigidity.bearing_rank(graph, formation.points)
    fields = {key: found.get(key) for key in _OF_VISIBLE_EDGES}
    return fields | _excitation(formation, scenario.names, found["mu"], levels * seen)


def _analysed(scenario: Scenario, formation: Formation, span: float, advise: bool = True) -> Fields:
    """Without `advise`, the searches for the best kp and for a remedy are left out."""
    mu, mode = least_excited(formation)
    fields = _excitation(formation, scenario.names, mu, edge_pe_levels(formation))
    fields |= _rigidity(formation, mu)
    weights = position_weights(scenario)
    fields["converges"] = mu > 0 or (weights.size <= FULL_UP_TO and pins_shape(formation, weights))
    fields["pinned_axes"] = np.flatnonzero(~free_axes(weights)).tolist()
    fields |= _rates(Rates(formation, weights=weights), scenario, fields, advise)
    flown = Formation(scenario.graph, formation.motion, span, span)
    fields |= _safety(flown, scenario, fields)
    if mu >= WEAK or not advise:
        return fields | {"drift": [], "mend": None}
    return fields | _diagnosis(formation, scenario.names, mu, mode)


def _excitation(
    formation: Formation, names: Sequence[str], mu: float, edge_levels: Floats
) -> Fields:
    graph, levels = formation.graph, edge_levels.tolist()
    edges = [[names[i], names[j]] for i, j in graph.edges.tolist()]
    return {
        "bpe": mu > 0,
        "weak": 0 < mu < WEAK,
        "mu": mu,
        "window": formation.period,
        "covers": None if formation.steady else formation.duration,
        "pe_edges": [edge for edge, level in zip(edges, levels, strict=True) if level > 0],
        "unexcited_edges": [edge for edge, level in zip(edges, levels, strict=True) if not level],
        "edge_levels": levels,
        "least_pe_edges": rigidity.least_pe_edges(graph.n, graph.m, formation.d),
    }


def _rigidity(formation: Formation, mu: float) -> Fields:
    n, d = formation.points.shape
    fields: Fields = {
        "rbr": mu > 0 and rigidity.is_similarity(formation),
        "minimal_edges": rigidity.minimal_edge_count(n, d),
        **dict.fromkeys(_RIGIDITY),
    }
    if n * d <= FULL_UP_TO:
        margin, rank = rigidity.rigidity_margin(formation)
        fields |= {
            "ibr": margin > 0,
            "rank": rank,
            "rigidity_margin": margin,
            "cases": theorem_cases(formation, ibr=margin > 0),
        }
    return fields


def _rates(rates: Rates, scenario: Scenario, known: Fields, advise: bool) -> Fields:
    mu, converges, margin = known["mu"], known["converges"], known["rigidity_margin"]
    kp, kd, formation = scenario.gains.kp, scenario.kd, rates.formation
    continuous, sampled = LinearLoop(kp, kd), LinearLoop(kp, kd, 1 / scenario.rate_hz)
    least_rate = sampled.least_rate_hz(rates.stiffness)
    delay_margin = max(sampled.delay_margin(rates.bearing_stiffness) - sampled.dt / 2, 0.0)
    fields: Fields = {
        "gains_ok": bounds.gains_ok(formation.graph, kp, kd),
        "least_kd": None if kd is None else bounds.least_kd(kp, laplacian_norm(formation.graph)),
        "least_rate_hz": least_rate if math.isfinite(least_rate) else None,
        "delay_margin": delay_margin if math.isfinite(delay_margin) else None,
        "sensor_delay": sensor_delay(scenario),
        "rates_estimated": formation.steady and rates.states(sampled) > EXACT_UP_TO,
        **dict.fromkeys(_RATES),
    }
    if formation.points.size <= FULL_UP_TO and all(map(rates.can_find, (continuous, sampled))):
        for key, loop in (("decay_rate", continuous), ("sampled_decay_rate", sampled)):
            rate = rates(loop)
            # A mode that nothing excites neither grows nor decays; the rest is rounding.
            fields[key] = rate if (converges and kp and rate > 0) or rate < -_GROWTH else 0.0
        if fields["sampled_decay_rate"] > 0:
            fields["settling_time"] = -math.log(SETTLED) / fields["sampled_decay_rate"]
        if converges:
            # The paper's rate covers no position feedback, nor files that end after one window.
            if not rates.has_feedback and not (scenario.motion_spec.files and formation.duration):
                fields["guaranteed_rate"] = bounds.proved_rate(formation, mu, kp, kd) or None
            if advise and (best := fastest_kp(rates, kd, sampled.dt)):
                fields["best_decay_rate"], fields["best_kp"] = best
        elif margin and formation.period is None and not rates.has_feedback:
            fields["rate_up_to_scale"] = min(map(sampled.static_rate, (margin, rates.stiffness)))
    fields["stable"] = _stable(formation, fields, scenario.rate_hz > least_rate, kp)
    return fields


def _stable(formation: Formation, fields: Fields, fast_enough: bool, kp: float) -> bool | None:
    """None where neither a rate nor the paper's condition settles it."""
    rate = fields["sampled_decay_rate"]
    # The mean rate over a duration can be negative from a transient alone.
    conclusive = formation.steady or formation.duration is None
    if rate is not None and (rate > 0 or (rate < 0 and conclusive)):
        return rate > 0
    if fast_enough and rate != 0 and kp and not fields["gains_ok"]:
        return None
    return fast_enough


def _safety(formation: Formation, scenario: Scenario, fields: Fields) -> Fields:
    kd, (desired, velocity, _) = scenario.kd, formation.motion.at(0.0)
    p, v = scenario.start_state(desired, velocity)
    error = float(np.linalg.norm([p - desired] if kd is None else [p - desired, v - velocity]))
    proved = fields["bpe"] and fields["gains_ok"]
    if kd is not None and fields["pinned_axes"]:
        # The proof carries over with L + W in place of L.
        most = position_weights(scenario).max(axis=1)
        norm = largest_eigenvalue(with_feedback(formation.graph.laplacian(), most))
        proved = proved and kd > bounds.least_kd(scenario.gains.kp, norm)
    radius = bounds.safe_radius(formation, kd) if proved else None
    closest, _ = envelope.closest_approach(formation)
    ramp = scenario.motion_spec.ramp
    speed, acceleration = envelope.peaks(formation.motion, scenario.duration, ramp)
    return {
        "safe_radius": radius,
        "start_error": error,
        "start_is_safe": None if radius is None or not fields["stable"] else error < radius,
        "closest_approach": closest.distance,
        "closest_pair": [scenario.names[closest.first], scenario.names[closest.second]],
        "peak_speed": speed,
        "peak_acceleration": acceleration,
    }


def _diagnosis(formation: Formation, names: Sequence[str], mu: float, mode: Floats) -> Fields:
    # A still formation can always change its scale, which needs no list.
    shown = mode if formation.period else diagnosis.simplest_flex(formation)
    change = diagnosis.remedy(formation, mode, mu)
    if change and "edge" in change:
        change = {"edge": [names[k] for k in change["edge"]]}
    return {"drift": [] if shown is None else diagnosis.drift(shown, names), "mend": change}
