"""Warnings before a flight. Only what is cheap at any size: `check` does the rest."""

from bpe_formation.core.units import Bools
from bpe_formation.errors import cli_command, listed
from bpe_formation.scenario.agents import position_weights
from bpe_formation.scenario.model import Scenario

from .bounds import least_kd
from .cautions import cautions
from .excitation import WEAK, bpe_level, edge_pe_levels
from .formation import Formation
from .graphs import has_landmarks
from .latency import sensor_delay, too_late
from .loop import LinearLoop
from .one_way import unseen_move, unstable_cycle
from .position_feedback import pins_shape
from .rates import GROWTH, Rates
from .subject import formation_of
from .theorems import pe_edges_span
from .visibility import visibility

_SMALL = 150  # states
_LITTLE_WORK = 2e9  # in the unit of `Rates.work`


def warnings_for(scenario: Scenario) -> list[str]:
    formation = formation_of(scenario)
    if scenario.law:
        return [
            *filter(None, [_unseen(formation, scenario)]),
            *cautions(scenario, scenario.motion),
        ]
    weights = position_weights(scenario)
    rates = Rates(formation, 0.05, weights)
    if rates.one_way:
        weakness = _one_way_weakness(rates, scenario)
    else:
        weakness = _excitation(formation, scenario)
        if weakness and weights.size <= _SMALL and pins_shape(formation.simplified, weights):
            weakness = ""
    found = [weakness, _unseen(formation, scenario), _stability(rates, scenario)]
    texts = [f"{text} `{cli_command('check')}` says more." for text in found if text]
    return texts + cautions(scenario, scenario.motion)


def _one_way_weakness(rates: Rates, scenario: Scenario) -> str:
    if groups := rates.independent_groups:
        names = listed((scenario.names[k] for group in groups for k in group), 4)
        return f"the shape cannot converge: no edge leads from {names} to the rest of the swarm."
    if rates.formation.points.size <= _SMALL and unseen_move(rates) is not None:
        return "the shape cannot converge: the one-way edges leave some error unseen."
    return ""


def _excitation(formation: Formation, scenario: Scenario) -> str:
    if formation.period is None and has_landmarks(formation.graph):
        unseen = formation.points.size <= _SMALL and not bpe_level(formation)
        return (
            "the formation is not BPE: it does not turn, and its landmarks do not fix it."
            if unseen
            else ""
        )
    if formation.period is None:
        return "the formation is not BPE: it does not turn, so its scale will not be corrected."
    small = formation.points.size <= _SMALL
    if small and (mu := bpe_level(formation)):
        return f"the formation is only weakly BPE (mu = {mu:.2g})." if mu < WEAK else ""
    if not formation.steady:
        # For files, which edges are PE does not settle it, and mu is costly for a large swarm.
        cause = "files leave" if scenario.motion_spec.files else "motion and edges leave"
        return f"the formation is not BPE: its {cause} some error unseen." if small else ""
    if not small and pe_edges_span(formation):
        return ""
    # Up to three dimensions, a steady rotation is BPE exactly when its PE edges span the graph.
    verb = "is not" if small or formation.d <= 3 else "may not be"
    pairs = _listed_edges(scenario, edge_pe_levels(formation) == 0)
    return f"the formation {verb} BPE: the rotation never excites the edges {pairs}."


def _unseen(formation: Formation, scenario: Scenario) -> str:
    pairs = _listed_edges(scenario, visibility(scenario, formation).shares < 1)
    return f"the cameras lose sight of the edges {pairs}." if pairs else ""


def _listed_edges(scenario: Scenario, chosen: Bools) -> str:
    return listed(map("-".join, scenario.named(scenario.graph.edges[chosen])), 4)


def _stability(rates: Rates, scenario: Scenario) -> str:
    kp, kd = scenario.gains.kp, scenario.kd
    loop = LinearLoop(kp, kd, 1 / scenario.rate_hz)
    if kp == 0:
        return "kp is 0, so no error is corrected."
    small = rates.states(loop) <= _SMALL and rates.can_find(loop)
    if rates.formation.extended:
        small = rates.work(loop, searching=True) <= _LITTLE_WORK
    # Over files that are flown once, a mean rate can be negative from a transient alone.
    small = small and rates.formation.lasts
    if (
        rates(loop, searching=rates.formation.extended)
        if small
        else loop.static_rate(rates.stiffness)
    ) < -GROWTH:
        continuous = LinearLoop(kp, kd)
        cyclic = (
            small
            and rates.one_way
            and rates.can_search(continuous)
            and rates(continuous, searching=True) < -GROWTH
        )
        if cyclic and (cycle := unstable_cycle(rates, continuous)):
            names = listed((scenario.names[k] for k in cycle), 6)
            return f"the cycle of one-way edges through {names} is unstable with these gains."
        return f"the gains are unstable at {scenario.rate_hz:g} Hz."
    if too_late(rates, scenario, loop):
        delay = sensor_delay(scenario)
        return f"the gains are likely unstable with bearings that are {delay:.2g} s old."
    if rates.one_way:
        return ""
    # lambda_max(L) is at least lambda_max(L_B).
    if not small and kd is not None and kd <= least_kd(kp, rates.stiffness):
        return "the gains break the paper's condition, and may be unstable."
    return ""
