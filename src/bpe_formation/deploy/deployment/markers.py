"""Which markers a deployment's adapters look for."""

from functools import partial
from typing import Any, cast

from bpe_formation.core.markers import BALL, HUES, Markers
from bpe_formation.errors import InputError
from bpe_formation.scenario.model import Scenario

from ..parameters.adapter import INPUTS, AnonymousParameters, TagParameters
from ..parameters.base import NodeContext
from ..parameters.kinds import Parameter
from .model import Deployment, Settings


def markers_of(deployment: Deployment, otherwise: str) -> Markers:
    """If no adapter looks for any, they are the usual ones of the kind `otherwise`.

    Detections with no names stand for balls that all look alike.
    """
    scenario, found = deployment.scenario, {}
    for name, drone in deployment.drones.items():
        for values in drone.adapters[:1]:
            kind = INPUTS[str(values["input"])]
            if issubclass(kind, TagParameters):
                node = NodeContext(
                    scenario, f"{deployment.namespace.rstrip('/')}/{name}", "bpe_adapter"
                )
                found[name] = cast(TagParameters, kind(partial(_given, values), node)).markers
            elif issubclass(kind, AnonymousParameters):
                found[name] = Markers(BALL, ((HUES[0],),) * len(scenario.vertex_names))
    if not found:
        return Markers.usual(otherwise, len(scenario.vertex_names))
    (first, markers), *others = found.items()
    for name, own in others:
        if own != markers:
            raise InputError(
                f"{deployment.path}: the adapters of {first} and {name} look for different "
                "markers. Name the markers once, in the shared section `adapter`."
            )
    return markers


def _given(values: Settings, parameter: Parameter[Any], default: Any) -> Any:
    return values.get(parameter.name, default)


def marker_settings(markers: Markers, scenario: Scenario) -> Settings:
    """The parameters with which the input `image` looks for these."""
    codes = [code for own in markers.codes for code in own]
    if markers.kind == BALL:
        return {"marker": BALL, "ball_hues_deg": codes}
    carriers = [n for n, own in zip(scenario.vertex_names, markers.codes, strict=True) for _ in own]
    return {"marker": markers.kind, "tag_agents": carriers, "tag_ids": codes}
