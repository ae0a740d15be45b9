"""Whether two drones line up as seen from a third whose detections carry no names."""

from typing import NamedTuple

import numpy as np

from bpe_formation.core.motion import Motion, SimilarityMotion
from bpe_formation.core.rows import dot, norm, unit
from bpe_formation.core.units import Floats, Ints
from bpe_formation.flight.sensing.association import assumed_noise, resolution
from bpe_formation.scenario.model import Scenario

from .subject import motion_span

_STEP = 0.1  # s
_WORK = 3_000_000  # times, by arcs, by all that may be in view
_LEAST_TIMES = 50


class LineUp(NamedTuple):
    angle: float  # rad
    time: float  # the motion's own
    observer: int
    neighbour: int
    other: int


def line_up_cautions(scenario: Scenario, motion: Motion) -> list[str]:
    if not (found := line_ups(scenario, motion)):
        return []
    first = min(found, key=lambda line: round(line.angle, 6))
    observer, neighbour, other = (scenario.vertex_names[k] for k in first[2:])
    when = f" at {first.time:.1f} s of the motion" if first.time else ""
    more = f" At least {len(found)} agents see such a pair." if len(found) > 1 else ""
    return [
        f"{neighbour} and {other} line up as seen from {observer}, "
        f"{np.degrees(first.angle):.1f} degrees apart{when}.{more} Detections with no names may "
        "then be left out or mixed up. Move one of them off the line, or give the drones markers."
    ]


def line_ups(scenario: Scenario, motion: Motion) -> list[LineUp]:
    """The closest for each agent that cannot tell something in range from one of its neighbours.

    Of a swarm that is too large to search, some agents from all over it are taken.
    """
    graph, count = scenario.graph, scenario.graph.n + len(scenario.graph.landmarks)
    if not any(scenario.sensor_of(k).anonymous for k in scenario.distinct_agents()):
        return []
    agents = [k for k in np.unique(graph.arcs[:, 0]).tolist() if scenario.sensor_of(k).anonymous]
    work = len(graph.arcs) * count
    span = motion_span(scenario)
    if type(motion) is SimilarityMotion and not len(graph.landmarks):
        # It keeps every angle, but its scale can bring something into range.
        times = np.unique(np.clip([0.0, *motion.corners, span], 0, span))
    else:
        steps = min(round(span / _STEP), max(_WORK // work, _LEAST_TIMES))
        times = np.linspace(0, span, steps + 2)
    agents = agents[:: -(-work * len(times) // _WORK)]
    positions = graph.vertices(motion.at(times).position)
    limits = resolution(assumed_noise(scenario, agents))
    closest = (_closest(scenario, k, times, positions) for k in agents)
    return [line for line, limit in zip(closest, limits, strict=True) if line.angle < limit]


def _closest(scenario: Scenario, agent: int, times: Floats, positions: Floats) -> LineUp:
    neighbours: Ints = np.array(scenario.graph.neighbours(agent))
    offsets = positions - positions[:, agent, None]
    in_range = norm(offsets) <= (scenario.sensor_of(agent).range or np.inf)
    in_range[:, agent] = False
    directions = unit(offsets.reshape(-1, offsets.shape[2])).reshape(offsets.shape)
    # (times, neighbours, all). A crossing can be quick, so the way between two times counts too.
    apart = directions[:, None] - directions[:, neighbours, None]
    gaps = np.diff(times, append=times[-1])
    step = np.diff(apart, axis=0, append=apart[-1:]) * (gaps <= 2 * _STEP)[:, None, None, None]
    along = np.clip(-dot(apart, step) / np.maximum(dot(step, step), 1e-18), 0, 1)
    chords = norm(apart + along[..., None] * step)
    seen = in_range[:, None] & in_range[:, neighbours, None]
    seen[:, np.arange(len(neighbours)), neighbours] = False
    chords[~seen] = 2.0
    k, arc, other = where = np.unravel_index(chords.round(9).argmin(), chords.shape)
    time = times[k] + along[where] * gaps[k]
    angle = 2 * np.arcsin(min(chords[where] / 2, 1.0))
    return LineUp(float(angle), float(time), agent, int(neighbours[arc]), int(other))
