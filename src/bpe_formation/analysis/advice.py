"""The fields `drift` and `mend` of `check`, in a scenario's own names."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from bpe_formation.core.motion import Motion, SimilarityMotion
from bpe_formation.core.units import Floats
from bpe_formation.scenario.model import Scenario

from . import diagnosis, one_way
from .formation import Formation
from .graphs import has_landmarks
from .loop import LinearLoop
from .rates import GROWTH, Rates


def two_way_advice(
    scenario: Scenario, formation: Formation, mu: float, mode: Floats
) -> dict[str, Any]:
    # A still formation can always change its scale, which needs no list.
    shown = mode if formation.period else diagnosis.simplest_flex(formation)
    change = diagnosis.remedy(formation, mode, mu, _turned(scenario, formation))
    return _advice(scenario, formation, shown, change)


def one_way_advice(
    scenario: Scenario, formation: Formation, rates: Rates, unseen: Floats | None
) -> dict[str, Any]:
    loop = LinearLoop(scenario.gains.kp, scenario.kd, 1 / scenario.rate_hz)
    groups = rates.independent_groups
    mode = one_way.stray_move(rates) if groups else unseen
    if mode is None:
        return {}

    def level(other: Formation) -> float:
        """The rate, since with one-way edges mu does not tell whether a change helps."""
        new = Rates(other, weights=rates.weights)
        rate = new(loop, searching=True) if new.can_search(loop) else 0.0
        return rate if rate > GROWTH else 0.0

    change = diagnosis.remedy(
        formation, mode, 0.0, None if groups else _turned(scenario, formation), level
    )
    return _advice(scenario, formation, unseen if formation.period else None, change)


def _turned(scenario: Scenario, formation: Formation) -> Callable[[dict[str, Any]], Motion] | None:
    """Gives the formation's motion with another rotation, if it has one that can be replaced."""
    if has_landmarks(formation.graph):
        # Then the centre and the travel matter too.
        if formation.motion is not scenario.motion or not isinstance(
            scenario.motion, SimilarityMotion
        ):
            return None
        spec = replace(scenario.motion_spec.of(0), axis=None, plane=None)
        return lambda rotation: replace(spec, **rotation).moving(scenario.points)
    if formation.rotating:
        return lambda rotation: SimilarityMotion(formation.points, **rotation)
    return None


def _advice(
    scenario: Scenario, formation: Formation, mode: Floats | None, change: dict[str, Any] | None
) -> dict[str, Any]:
    if change and "edge" in change:
        change = {"edge": [scenario.vertex_names[k] for k in change["edge"]]}
    pinned = has_landmarks(formation.graph)
    moves = [] if mode is None else diagnosis.drift(mode, scenario.names, pinned=pinned)
    return {"drift": moves, "mend": change}
