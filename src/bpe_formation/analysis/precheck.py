"""Warnings before a flight. Only what is cheap at any size: `check` does the rest."""

from bpe_formation.core.units import Bools
from bpe_formation.errors import cli_command, listed
from bpe_formation.scenario.agents import position_weights
from bpe_formation.scenario.model import Scenario

from .bounds import least_kd
from .cautions import cautions
from .excitation import WEAK, bpe_level, edge_pe_levels
from .formation import Formation
from .loop import LinearLoop
from .position_feedback import pins_shape
from .rates import Rates
from .theorems import pe_edges_span
from .visibility import edge_visibility

_SMALL = 150  # states


def warnings_for(scenario: Scenario) -> list[str]:
    formation = Formation(scenario.graph, scenario.motion)
    if scenario.law:
        return [
            *filter(None, [_unseen(formation, scenario)]),
            *cautions(scenario, scenario.motion),
        ]
    weights, weakness = position_weights(scenario), _excitation(formation, scenario)
    if weakness and weights.size <= _SMALL and pins_shape(formation, weights):
        weakness = ""
    found = [
        weakness,
        _unseen(formation, scenario),
        _stability(Rates(formation, 0.05, weights), scenario),
    ]
    texts = [f"{text} `{cli_command('check')}` says more." for text in found if text]
    return texts + cautions(scenario, scenario.motion)


def sensor_delay(scenario: Scenario) -> float:
    """The mean age of a correction at the slowest sensor, beyond what sampling alone gives."""
    period, ages = 1 / scenario.rate_hz, []
    for sensor in {scenario.sensor, *map(scenario.sensor_of, scenario.sensor_overrides)}:
        frame = max(1 / (sensor.rate_hz or scenario.rate_hz), period)
        gap = frame * (1 + sensor.dropout) / max(1 - sensor.dropout, 1e-9)
        gap = max(gap, frame + 2 * sensor.dropout * sensor.burst)
        # A correction that is older than its timeout is dropped, and does no harm.
        ages.append(
            sensor.latency + max(min(gap, scenario.control.bearing_timeout) - period, 0) / 2
        )
    return max(ages)


def _excitation(formation: Formation, scenario: Scenario) -> str:
    if formation.period is None:
        return "the formation is not BPE: it does not turn, so its scale will not be corrected."
    small = formation.points.size <= _SMALL
    if small and (mu := bpe_level(formation)):
        return f"the formation is only weakly BPE (mu = {mu:.2g})." if mu < WEAK else ""
    if not formation.steady:
        # For files, which edges are PE does not settle it, and mu is costly for a large swarm.
        return "the formation is not BPE: its files leave some error unseen." if small else ""
    if not small and pe_edges_span(formation):
        return ""
    # Up to three dimensions, a steady rotation is BPE exactly when its PE edges span the graph.
    verb = "is not" if small or formation.d <= 3 else "may not be"
    pairs = _listed_edges(scenario, edge_pe_levels(formation) == 0)
    return f"the formation {verb} BPE: the rotation never excites the edges {pairs}."


def _unseen(formation: Formation, scenario: Scenario) -> str:
    pairs = _listed_edges(scenario, edge_visibility(scenario, formation) < 1)
    return f"the cameras lose sight of the edges {pairs}." if pairs else ""


def _listed_edges(scenario: Scenario, chosen: Bools) -> str:
    return listed(map("-".join, scenario.named(scenario.graph.edges[chosen])), 4)


def _stability(rates: Rates, scenario: Scenario) -> str:
    kp, kd = scenario.gains.kp, scenario.kd
    loop = LinearLoop(kp, kd, 1 / scenario.rate_hz)
    if kp == 0:
        return "kp is 0, so no error is corrected."
    small = rates.states(loop) <= _SMALL and rates.can_find(loop)
    # Over files that are flown once, a mean rate can be negative from a transient alone.
    small = small and rates.formation.duration is None
    if (rates(loop) if small else loop.static_rate(rates.stiffness)) < -1e-9:
        return f"the gains are unstable at {scenario.rate_hz:g} Hz."
    delay = sensor_delay(scenario)
    if delay and delay + loop.dt / 2 > loop.delay_margin(rates.bearing_stiffness):
        return f"the gains are likely unstable with bearings that are {delay:.2g} s old."
    # lambda_max(L) is at least lambda_max(L_B).
    if not small and kd is not None and kd <= least_kd(kp, rates.stiffness):
        return "the gains break the paper's condition, and may be unstable."
    return ""
