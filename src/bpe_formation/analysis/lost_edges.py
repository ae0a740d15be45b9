"""The edges that a scenario's world takes away: by range, behind another agent, or by a fault."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bpe_formation.core.bearings import lengths
from bpe_formation.core.motion import Motion
from bpe_formation.core.units import Bools
from bpe_formation.errors import listed
from bpe_formation.scenario.model import Scenario
from bpe_formation.sim.optics import Optics
from bpe_formation.sim.sensors import lost_arcs

from .subject import motion_span

_MOMENTS, _WORK = 48, 20_000  # that are looked at, and those times the arcs
_MOSTLY = 0.9  # of the moments


class LostEdges(NamedTuple):
    causes: dict[str, Bools]  # (m,) each: the edges along which some agent cannot see
    parts: list[list[int]]  # into which that cuts a connected swarm; otherwise empty


def lost_edges(scenario: Scenario, motion: Motion) -> LostEdges:
    """Those that are lost nearly all the time along the reference, or by a fault with no end."""
    graph, lost = scenario.graph, _out_of_sight(scenario, motion)
    for fault in scenario.faults:
        lasting = fault.begin < scenario.duration <= (fault.end or np.inf)
        if fault.kind in ("blind", "edge_lost") and lasting:
            lost["lost for good by a fault"] = lost_arcs(graph, fault) | lost.get(
                "lost for good by a fault", False
            )
    if not lost:
        return LostEdges({}, [])
    parts = graph.subgraph(
        np.unique(graph.arc_edges[~np.any([*lost.values()], axis=0)])
    ).components()
    causes = {
        cause: np.bincount(graph.arc_edges, arcs, graph.m) > 0 for cause, arcs in lost.items()
    }
    return LostEdges(causes, parts if len(parts) > len(graph.components()) else [])


def _out_of_sight(scenario: Scenario, motion: Motion) -> dict[str, Bools]:
    sensors = [scenario.sensor_of(k) for k in scenario.distinct_agents()]
    if not any(sensor.range or sensor.occlusion for sensor in sensors):
        return {}
    optics, graph = Optics(scenario), scenario.graph
    (observer, neighbour), count = graph.arcs.T, int(np.clip(_WORK / len(graph.arcs), 3, _MOMENTS))
    # Spaced by the golden ratio, so that they do not fall in step with the motion.
    times = np.arange(count) * (5**0.5 - 1) / 2 % 1 * motion_span(scenario)
    far, unseen = np.zeros((2, len(observer)))
    for position in graph.vertices(motion.at(times).position):
        offsets = position[neighbour] - position[observer]
        far += lengths(offsets) > optics.range[observer]
        unseen += ~optics.look(position, observer, neighbour, offsets.copy)[2]
    beyond = far >= _MOSTLY * count
    found = {
        "longer than the sensors' range": beyond,
        "hidden behind another agent": (unseen >= _MOSTLY * count) & ~beyond,
    }
    return {cause: arcs for cause, arcs in found.items() if arcs.any()}


def lost_edge_cautions(scenario: Scenario, lost: LostEdges) -> Iterator[str]:
    for cause, edges in lost.causes.items():
        pairs = scenario.named(scenario.graph.edges[edges])
        subject = "the edges {} are" if len(pairs) > 1 else "the edge {} is"
        yield f"{subject.format(listed(map('-'.join, pairs), 6))} {cause}."
    if lost.parts:
        smallest = listed((scenario.names[k] for k in min(lost.parts, key=len)), 6)
        yield (
            f"without the lost edges the swarm is in {len(lost.parts)} parts, and nothing ties "
            f"{smallest} to the rest: the shape cannot converge."
        )
