"""Everything that can be said of a scenario before it flies."""

import math
from typing import Any

import numpy as np

from bpe_formation.core.composite import CompositeMotion
from bpe_formation.core.graph import Graph
from bpe_formation.core.motion import Motion, SimilarityMotion
from bpe_formation.core.piecewise import PiecewiseMotion
from bpe_formation.core.units import Floats
from bpe_formation.errors import InputError
from bpe_formation.scenario.agents import position_weights
from bpe_formation.scenario.load import Source, as_scenario, motion_of
from bpe_formation.scenario.model import Scenario

from . import bounds, envelope, one_way, rigidity
from .advice import one_way_advice, two_way_advice
from .bias import bias_offset
from .cautions import cautions
from .dead_agent import closest_pass, dead_agent_cautions
from .error_budget import error_budget
from .excitation import WEAK, edge_pe_levels, least_excited, level_out_of_step
from .flight_cost import EFFORT, Progress, checked_effort
from .formation import Formation
from .graphs import has_landmarks, is_papers, simplified, unanswered, undirected
from .groups import independent_groups
from .latency import delay_margin, sensor_delay, too_late
from .loop import LinearLoop
from .lost_edges import lost_edges
from .mission import mission_fields
from .position_feedback import free_axes, pins_shape, with_feedback
from .rates import GROWTH, Rates
from .sparing import can_spare
from .spectra import laplacian_norm, largest_eigenvalue
from .subject import formation_of, motion_span, with_its_motion
from .theorems import theorem_cases
from .tuning import fastest_kp
from .visibility import Visibility, visibility

FULL_UP_TO = 4500  # agents times dimension; beyond it, ranks and rates are left out
SETTLED = 0.02
_EXTENDED_RANKS_UP_TO = 1500  # likewise, where the rank must be found at many moments
_RATES = (
    *("decay_rate", "sampled_decay_rate", "settling_time", "rate_up_to_scale"),
    *("guaranteed_rate", "best_kp", "best_decay_rate", "unstable_cycle", "bias_offset"),
)
_RIGIDITY = ("ibr", "rank", "rigidity_margin", "cases")
_SAFE_SET = ("safe_radius", "start_is_safe")
_MARGINS = ("stable", "least_kd", "least_rate_hz", "delay_margin", "too_late")
# These count only what is in view. Stability and its margins count every two-way edge.
_OF_VISIBLE_EDGES = ("converges", "rbr", "drift", "mu_out_of_step", *_RIGIDITY, *_RATES, *_SAFE_SET)
_OF_THE_PAPERS_LAW = (*_MARGINS, *_RATES, *_SAFE_SET)

Fields = dict[str, Any]


def check(
    scenario: Source,
    *,
    motion: Motion | None = None,
    window: float | None = None,
    period: float | None = None,
    effort: float = EFFORT,
    progress: Progress = lambda share: None,
) -> Fields:
    """The fields of `check --json`.

    Args:
        scenario: A `Scenario`, a dictionary with the file's keys, a path or a shipped name.
        motion: Takes the place of the scenario's.
        window: In s. The worst one in the duration counts. By default it is half the duration,
            or the length of trajectory files.
        period: In s, if `motion` repeats. It takes the place of `window`.
        effort: About how many seconds of computing the flights behind `expected` may take. With
            0 nothing is flown.
        progress: Is called with the share of those flights that is done, from 0 to 1.
    """
    checked_effort(effort)
    scenario = with_its_motion(scenario, "check") if motion is None else as_scenario(scenario)
    motion = motion_of(scenario, motion)
    if window is not None and period is not None:
        raise InputError("Give a window or a period, not both.")
    span = motion_span(scenario)
    if period is not None:
        whole = Formation(scenario.graph, motion, period)
    elif window is None and isinstance(
        motion, SimilarityMotion | CompositeMotion | PiecewiseMotion
    ):
        whole = formation_of(scenario, motion)
    else:
        whole = Formation(scenario.graph, motion, span / 2 if window is None else window, span)
    view, formation = visibility(scenario, whole), whole.simplified
    in_view = bool((view.shares == 1).all())
    fields = _analysed(scenario, formation, span, advise=in_view)
    if not in_view:
        fields |= _of_visible_edges(scenario, whole, span, view)
    fields |= _edges(scenario, whole, edge_pe_levels(whole) * view.counted)
    fields |= _structure(scenario, view.graph)
    if scenario.law:
        fields |= dict.fromkeys(_OF_THE_PAPERS_LAW)
    if fields["too_late"]:
        fields |= {"stable": False, "start_is_safe": None}
    fields |= {"mission": None, "planned_wall_distance": None}
    remarks = cautions(scenario, motion)
    if scenario.mission:
        planned, more = mission_fields(scenario, motion)
        fields, remarks = fields | planned, more + remarks
    elif scenario.room:
        fields["planned_wall_distance"] = envelope.planned_clearance(scenario, motion)
    fields |= error_budget(scenario, motion, effort, progress, fields)
    parts = lost_edges(scenario, motion).parts
    spared: list[int] | None = []
    if view.graph.m:
        seen = formation if in_view else whole.with_graph(view.graph)
        spared = can_spare(seen, position_weights(scenario))
    dead = closest_pass(scenario, motion, span) if scenario.points.size <= FULL_UP_TO else None
    return fields | {
        "can_spare": None if spared is None else [scenario.names[k] for k in spared],
        "cut_into": [[scenario.names[k] for k in part] for part in parts],
        "dead_agent": dead and dead._asdict(),
        "law": scenario.law and scenario.law.name,
        "edge_visibility": view.shares.tolist(),
        "unseen_edges": scenario.named(scenario.graph.edges[view.shares < 1]),
        "cautions": remarks + dead_agent_cautions(scenario, dead),
    }


def _of_visible_edges(
    scenario: Scenario, whole: Formation, span: float, view: Visibility
) -> Fields:
    """The fields that change when only the lines of sight that stay in view count."""
    graph = view.graph
    keys = [*_OF_VISIBLE_EDGES, "bpe", "weak", "mu"]
    if graph.m and len(graph.components()) == 1:
        found = _analysed(scenario, whole.with_graph(graph), span)
        keys.append("pinned_axes")
        if graph.directed or simplified(whole.graph).directed:
            # Whether one-way edges are stable depends on just which of them there are.
            keys += [*_MARGINS, "gains_ok", "rates_estimated"]
    else:
        found = {"mu": 0.0, "converges": False, "ibr": False, "rbr": False, "rigidity_margin": 0.0}
        found |= {"decay_rate": 0.0, "sampled_decay_rate": 0.0, "cases": [], "drift": []}
        found |= {"bpe": False, "weak": False}
        if whole.points.size <= 900:
            found["rank"] = rigidity.bearing_rank(graph, whole.points)
    return {key: found.get(key) for key in keys}


def _analysed(scenario: Scenario, formation: Formation, span: float, advise: bool = True) -> Fields:
    """Without `advise`, the searches for the best kp and for a remedy are left out."""
    graph, weights = formation.graph, position_weights(scenario)
    mu, mode = weakest(formation)
    fields = _excitation(formation, mu) | _rigidity(formation.undirected, mu)
    if not is_papers(graph) and fields["cases"]:
        fields["cases"] = []
    rates, unseen = Rates(formation, weights=weights), None
    if rates.one_way:
        unseen = one_way.unseen_move(rates)
        fields["converges"] = not rates.independent_groups and unseen is None
    else:
        small = weights.size <= FULL_UP_TO
        fields["converges"] = mu > 0 or (small and pins_shape(formation, weights))
    fields["pinned_axes"] = np.flatnonzero(~free_axes(graph, weights)).tolist()
    fields |= _rates(rates, scenario, fields, advise)
    fields |= _safety(Formation(graph, formation.motion, span, span), scenario, fields)
    fields |= {"drift": [], "mend": None}
    if advise and rates.one_way:
        fields |= one_way_advice(scenario, formation, rates, unseen)
    elif advise and mu < WEAK:
        fields |= two_way_advice(scenario, formation, mu, mode)
    return fields


def weakest(formation: Formation) -> tuple[float, Floats]:
    """`least_excited`, also where the edges that count leave the swarm in parts."""
    if len(parts := formation.graph.components()) == 1:
        return least_excited(formation)
    # No bearing ties one part to the others, so it may move anywhere.
    mode = np.zeros(formation.points.shape)
    mode[min(parts, key=len), 0] = 1
    return 0.0, mode


def _excitation(formation: Formation, mu: float) -> Fields:
    graph, (n, d) = formation.undirected.graph, formation.points.shape
    least = rigidity.least_pe_edges(n, graph.m, d)
    if has_landmarks(graph):
        # Landmarks are one more vertex. Two of them fix the scale, which no bearing then must.
        least = max(d * n - (d - 1) * graph.m, rigidity.trivial_motions(graph, d))
    comparable = graph.schedule and len(graph.components()) == 1
    return {
        "bpe": mu > 0,
        "weak": 0 < mu < WEAK,
        "mu": mu,
        "mu_out_of_step": level_out_of_step(formation) if comparable else None,
        "window": formation.period,
        "covers": None if formation.rotating else formation.duration,
        "least_pe_edges": least,
    }


def _edges(scenario: Scenario, formation: Formation, levels: Floats) -> Fields:
    edges = formation.graph.edges
    return {
        "pe_edges": scenario.named(edges[levels > 0]),
        "unexcited_edges": scenario.named(edges[levels == 0]),
        "edge_levels": levels.tolist(),
    }


def _structure(scenario: Scenario, graph: Graph) -> Fields:
    """How the edges that count differ from the paper's."""
    apart = graph.directed or (not is_papers(scenario.graph) and len(graph.components()) > 1)
    groups = independent_groups(graph, position_weights(scenario)) if apart else []
    lost = [] if is_papers(graph) else ["cases", "guaranteed_rate"]
    connected = None
    if schedule := scenario.graph.schedule:
        each = (undirected(scenario.graph.subgraph(on)) for on in schedule.on)
        connected = sum(len(phase.components()) == 1 for phase in each)
    return {
        "one_way_edges": scenario.named(graph.edges[unanswered(graph)]),
        "independent_groups": [[scenario.names[k] for k in group] for group in groups],
        "connected_phases": connected,
        "not_proved": ["convergence", "gains_ok", "safe_radius", *lost] if graph.directed else lost,
    }


def _rigidity(formation: Formation, mu: float) -> Fields:
    (n, d), graph = formation.points.shape, formation.graph
    minimal = (rigidity.minimal_edge_count(n + 1, d), math.ceil(d * n / (d - 1)))
    fields: Fields = {
        "rbr": mu > 0 and rigidity.is_similarity(formation),
        "minimal_edges": minimal[1 - rigidity.trivial_motions(graph, d)]
        if has_landmarks(graph)
        else rigidity.minimal_edge_count(n, d),
        **dict.fromkeys(_RIGIDITY),
    }
    costly = formation.extended and not formation.rotating
    if n * d <= (_EXTENDED_RANKS_UP_TO if costly else FULL_UP_TO):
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
    least_rate, graph = rates.least_rate_hz(sampled), formation.graph
    oldest = delay_margin(rates, sampled)
    fields: Fields = {
        "gains_ok": None if rates.one_way else bounds.gains_ok(graph, kp, kd),
        "least_kd": None
        if kd is None or rates.one_way
        else bounds.least_kd(kp, laplacian_norm(graph)),
        "least_rate_hz": least_rate if math.isfinite(least_rate) else None,
        "delay_margin": oldest if math.isfinite(oldest) else None,
        "sensor_delay": sensor_delay(scenario),
        "rates_estimated": rates.estimates(sampled),
        **dict.fromkeys(_RATES),
    }
    small = formation.points.size <= FULL_UP_TO or rates.one_way
    if small and all(map(rates.can_find, (continuous, sampled))):
        for key, loop in (("decay_rate", continuous), ("sampled_decay_rate", sampled)):
            rate = rates(loop)
            # A mode that nothing excites neither grows nor decays; the rest is rounding.
            fields[key] = rate if (converges and kp and rate > 0) or rate < -GROWTH else 0.0
        if fields["sampled_decay_rate"] > 0:
            fields["settling_time"] = -math.log(SETTLED) / fields["sampled_decay_rate"]
        if rates.one_way and fields["decay_rate"] < 0 and formation.lasts:
            cycle = one_way.unstable_cycle(rates, continuous)
            fields["unstable_cycle"] = cycle and [scenario.names[k] for k in cycle]
        if converges:
            # The paper's rate covers no position feedback, nor files that end after one window.
            if not rates.has_feedback and not (scenario.motion_spec.files and formation.duration):
                fields["guaranteed_rate"] = bounds.proved_rate(formation, mu, kp, kd) or None
            if advise and rates.can_search(sampled) and (best := fastest_kp(rates, kd, sampled.dt)):
                fields["best_decay_rate"], fields["best_kp"] = best
            if has_landmarks(graph) and fields["settling_time"] and fields["decay_rate"] > 0:
                fields["bias_offset"] = bias_offset(rates, continuous)
        elif margin and formation.period is None and not known["pinned_axes"]:
            still = min(map(sampled.static_rate, (margin, rates.stiffness)))
            fields["rate_up_to_scale"] = rates.up_to_scale(sampled) if rates.one_way else still
    fields["stable"] = _stable(formation, fields, scenario.rate_hz > least_rate, kp)
    fields["too_late"] = fields["stable"] is not False and too_late(rates, scenario, sampled)
    if rates.one_way:
        # No theorem says that it converges, so the rate must.
        rate = fields["sampled_decay_rate"]
        fields["converges"] = converges and (
            fields["stable"] is not False if rate is None else rate > 0
        )
    return fields


def _stable(formation: Formation, fields: Fields, fast_enough: bool, kp: float) -> bool | None:
    """None where neither a rate nor the paper's condition settles it."""
    rate = fields["sampled_decay_rate"]
    # The mean rate over a duration can be negative from a transient alone.
    conclusive = formation.lasts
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
