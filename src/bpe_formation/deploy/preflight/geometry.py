"""Faults in where things are: bearings against each other, the poses and the formation.

The swarm is at rest, so each topic is reduced to its median, which also sheds outliers.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import combinations

import numpy as np

from bpe_formation.core import topics
from bpe_formation.core.room import UP
from bpe_formation.core.rows import turned
from bpe_formation.core.segment import FlightMode
from bpe_formation.core.units import Floats
from bpe_formation.errors import listed
from bpe_formation.flight.reference.agenda import ON_THE_FLOOR
from bpe_formation.scenario.agents import fields_of_view, known_calibration
from bpe_formation.scenario.model import Scenario
from bpe_formation.scenario.planning import limits_of

from .survey import Problem, Survey, Tolerances

Arcs = dict[tuple[int, int], Floats]

_ENDS = 1.5  # times the tolerance, since both ends err
_LEARNABLE = math.radians(15)  # of a drone's yaw, with `calibrate`
_SMALLEST_DRONE = 0.1  # m across
_MOST_SUSPECTS = 20  # among which a swap is looked for
_CAMERA = "heading, origin_yaw_deg and camera mounting"


def geometry_problems(scenario: Scenario, survey: Survey, limits: Tolerances) -> Iterator[Problem]:
    names, graph = scenario.vertex_names, scenario.graph
    arcs = [(i, j) for i, j in graph.arcs.tolist()]
    seen, allowed = {}, {}
    for i, j in arcs:
        vectors = _vectors(survey, f"{names[i]}/{topics.bearing(names[j])}")
        if len(vectors := vectors[vectors.any(axis=1)]):
            seen[i, j] = np.median(vectors / np.linalg.norm(vectors, axis=1)[:, None], axis=0)
            # Three standard errors of a median.
            noise = 3.75 * (scenario.control_of(i).bearing_noise_deg or 0) / math.sqrt(len(vectors))
            allowed[i, j] = math.hypot(limits.tolerance_deg, noise)
    at = _positions(scenario, survey) | dict(enumerate(graph.landmarks, start=graph.n))
    posed = {(i, j): at[j] - at[i] for i, j in arcs if i in at and j in at}
    stance = survey.stance(scenario)
    desired = graph.vertices(stance.places)
    offsets = {(i, j): desired[j] - desired[i] for i, j in arcs} | posed
    corrected = partial(_from_centres, scenario, survey, seen, offsets)
    seen, slack = corrected(np.zeros(graph.n)), np.zeros(graph.n)
    if scenario.calibrates:
        seen, slack = _less_learnable_yaws(graph.n, corrected, posed, allowed)

    split = {}
    for i, j in seen:
        if i < j and (j, i) in seen:
            there, back, most = seen[i, j], -seen[j, i], slack[i] + slack[j]
            angle, turn = _angle(there, back), np.clip(_yaw([there], [back]), -most, most)
            if _angle(there, turned(back, turn)) > _ENDS * max(allowed[i, j], allowed[j, i]):
                split[i, j] = angle
                text = f"their bearings of each other are {angle:.1f} degrees from opposite"
                pair = f"{names[i]} and {names[j]}"
                yield Problem("ends disagree", pair, f"{text}. Check each one's {_CAMERA}")
    off = {arc: _angle(seen[arc], posed[arc]) for arc in seen if arc in posed}
    off = {arc: angle for arc, angle in off.items() if angle > allowed[arc]}
    if off:
        yield from _against_poses(scenario, seen, posed, off, set(split), limits)
    # A drone in another's place looks the wrong way, and then only its pose tells.
    found = {**posed, **seen}
    # A take-off is planned from the drones' poses, so those that have one may stand anywhere.
    free = {k for k in at if not stance.in_formation(k)}
    found = {arc: way for arc, way in found.items() if free.isdisjoint(arc)}
    yield from _misplaced(scenario, found, desired, limits.placement_deg)


def floor_problems(scenario: Scenario, survey: Survey) -> Iterator[Problem]:
    """Of the drones that are to take off, by their poses."""
    names, stance = scenario.names, survey.stance(scenario)
    standing = stance.members & (stance.modes == FlightMode.LANDED)
    at = {k: position for k, position in _positions(scenario, survey).items() if standing[k]}
    for k, position in at.items():
        if abs(height := position[UP] - scenario.floor) >= ON_THE_FLOOR:
            text = f"its pose is {abs(height):.2f} m {'above' if height > 0 else 'below'} the floor"
            yield Problem("misplaced", names[k], f"{text}. Put it down, or check `origin`")
        level = np.append(position[:UP], scenario.floor)
        if scenario.room and (beyond := -scenario.room.clearance(level)) > 0:
            text = f"its pose is {beyond:.2f} m outside the room. Move it, or check `origin`"
            yield Problem("misplaced", names[k], text)
    least = max(limits_of(scenario).diameter, _SMALLEST_DRONE) if at else 0.0
    for i, j in combinations(at, 2):
        if (apart := math.dist(at[i][:UP], at[j][:UP])) < least:
            text = (
                f"their poses are {apart:.2f} m apart. Move them apart, or give each its `origin`"
            )
            yield Problem("misplaced", f"{names[i]} and {names[j]}", text)


def _positions(scenario: Scenario, survey: Survey) -> dict[int, Floats]:
    poses = [_vectors(survey, f"{name}/{topics.POSE}") for name in scenario.names]
    return {k: np.median(rows, axis=0) for k, rows in enumerate(poses) if len(rows)}


def _from_centres(
    scenario: Scenario, survey: Survey, seen: Arcs, offsets: Arcs, yaws: Floats
) -> Arcs:
    """The bearings as the agents correct them, less `yaws`, and between the drones' centres.

    The lengths of `offsets` stand in for the ranges, which a camera's lever arm needs.
    """
    errors, views = known_calibration(scenario), fields_of_view(scenario)
    bearings = {}
    for (i, j), measured in seen.items():
        bearing = turned(measured, -errors.bearing_yaw[i] - yaws[i])
        if views and any(camera.position for camera in scenario.control_of(i).cameras):
            if not len(forward := _vectors(survey, f"{scenario.names[i]}/{topics.ATTITUDE}")):
                continue  # The silent topic is reported.
            heading = np.arctan2(*np.median(forward, axis=0)[::-1]) + errors.frame_yaw[i]
            origin = views.origins(np.array([i]), bearing[None], np.array([heading]))[0]
            bearing = origin + np.linalg.norm(offsets[i, j] - origin) * bearing
        bearings[i, j] = bearing
    return bearings


def _less_learnable_yaws(
    n: int, corrected: Callable[[Floats], Arcs], posed: Arcs, allowed: dict[tuple[int, int], float]
) -> tuple[Arcs, Floats]:
    """Take off each drone's yaw, if that alone is what keeps its bearings from the poses.

    Also returns by how much each may still be turned, which is where no poses tell.
    """
    seen, yaws, slack = corrected(np.zeros(n)), np.zeros(n), np.full(n, _LEARNABLE)
    checked = [arc for arc in seen if arc in posed]
    for i in {i for i, _ in checked}:
        own = [arc for arc in checked if arc[0] == i]
        yaws[i], slack[i] = _yaw([seen[arc] for arc in own], [posed[arc] for arc in own]), 0.0
    yaws[np.abs(yaws) > _LEARNABLE] = 0.0
    fitted = corrected(yaws)
    yaws[[i for i, j in checked if _angle(fitted[i, j], posed[i, j]) > allowed[i, j]]] = 0.0
    return corrected(yaws), slack


def _yaw(seen: Sequence[Floats], true: Sequence[Floats]) -> float:
    """In rad: by how much the vectors `seen` are turned about the vertical, on the whole."""
    pairs = zip(seen, true, strict=True)
    return float(np.angle(sum(complex(*a[:2]) * complex(*b[:2]).conjugate() for a, b in pairs)))


def _vectors(survey: Survey, topic: str) -> Floats:
    rows = [sample.vector for sample in survey.samples.get(topic, [])]
    rows = [row for row in rows if all(map(math.isfinite, row))]
    return np.array(rows) if rows else np.empty((0, 1))


def _angle(a: Floats, b: Floats) -> float:
    """In degrees. Two drones whose poses coincide are as wrong as can be."""
    scale = float(np.linalg.norm(a) * np.linalg.norm(b))
    return math.degrees(math.acos(np.clip(a @ b / scale, -1, 1))) if scale else 180.0


def _against_poses(
    scenario: Scenario,
    seen: Arcs,
    posed: Arcs,
    off: dict[tuple[int, int], float],
    split: set[tuple[int, int]],
    limits: Tolerances,
) -> Iterator[Problem]:
    names, n = scenario.vertex_names, scenario.graph.n
    kind, both = "bearings against poses", [arc for arc in seen if arc in posed]
    flat = np.array([[complex(*seen[arc][:2]), complex(*posed[arc][:2])] for arc in both])
    turns = flat[:, 0] * flat[:, 1].conj()
    turn = float(np.angle(turns.sum()))
    scatter = np.degrees(np.abs(np.angle(turns * np.exp(-1j * turn)))).max()
    alike = scatter < limits.tolerance_deg < abs(math.degrees(turn))
    if alike and 1 < len({i for i, _ in both}) == len(set(scenario.graph.arcs[:, 0])):
        text = (
            f"all bearings are turned {math.degrees(turn):+.1f} degrees about the vertical. The "
            f"drones share an error in {_CAMERA.replace(' and ', ' or ')}"
        )
        yield Problem(kind, "every drone", text)
        return
    # Two cameras that agree with each other speak against the poses.
    confirmed = {(i, j) for i, j in off if (j, i) in seen and (min(i, j), max(i, j)) not in split}
    for observer in sorted({i for i, _ in off.keys() - confirmed}):
        own = {j: off[i, j] for i, j in sorted(off.keys() - confirmed) if i == observer}
        text = f"it sees {listed(names[j] for j in own)} up to {max(own.values()):.1f} degrees off"
        text += f". Check its {_CAMERA}"
        # With no calibrated camera at the other end, the bearing may as well be right.
        if alone := [j for j in own if (j, observer) not in seen or scenario.calibrates]:
            text += ", and then `origin`" + (" and `landmarks`" if max(alone) >= n else "")
        yield Problem(kind, names[observer], text)
    if confirmed:
        suspects = set.intersection(*map(set, confirmed)) or set().union(*confirmed)
        worst = max(off[arc] for arc in confirmed)
        text = f"the cameras agree, but the poses are up to {worst:.1f} degrees off. Check `origin`"
        yield Problem(kind, " or ".join(names[k] for k in sorted(suspects)), text)


def _misplaced(scenario: Scenario, found: Arcs, desired: Floats, limit: float) -> Iterator[Problem]:
    names = scenario.vertex_names

    def far(places: Floats) -> dict[tuple[int, int], float]:
        angles = {(i, j): _angle(way, places[j] - places[i]) for (i, j), way in found.items()}
        return {arc: angle for arc, angle in angles.items() if angle > limit}

    if not (wrong := far(desired)):
        return
    suspects = sorted(k for k in set().union(*wrong) if k < scenario.graph.n)
    for a, b in combinations(suspects[:_MOST_SUSPECTS], 2):
        swapped = desired.copy()
        swapped[[a, b]] = desired[[b, a]]
        if not far(swapped):
            text = "each is in the other's place. Swap them, or their names"
            yield Problem("misplaced", f"{names[a]} and {names[b]}", text)
            return
    edges = sorted({(min(arc), max(arc)) for arc in wrong})
    text = f"up to {max(wrong.values()):.0f} degrees from the desired bearings; {limit:g} may be"
    yield Problem("misplaced", listed(f"{names[i]}-{names[j]}" for i, j in edges), text)
