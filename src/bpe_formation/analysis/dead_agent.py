"""How close the swarm comes to a vehicle that stops dead, before the others are at rest.

The others fly their segments to the end. That is rolled out along the desired paths, and again
under the paper's law, which bends the paths. The closer pass counts. Avoidance is left out.
"""

from typing import NamedTuple

import numpy as np

from bpe_formation.core.laws import bearing_correction
from bpe_formation.core.motion import Motion
from bpe_formation.core.rows import unit
from bpe_formation.core.time_scaling import TimeScaling
from bpe_formation.core.units import SECOND, Floats, Ints, nanoseconds
from bpe_formation.flight.reference.coordinator import BRAKE, HORIZON
from bpe_formation.scenario.agents import position_weights
from bpe_formation.scenario.model import Scenario

from .graphs import phases

_STEP = 0.025  # s
_ONSET_SPACING = 0.1  # s of motion, if the swarm is small enough
_SEARCHED = 3000  # onsets times agents
_ROLLED_OUT = 2000  # of the worst cases among those, times edges


class DeadPass(NamedTuple):
    distance: float
    dead: str
    passing: str
    time: float  # of the death, in the motion's own time


def closest_pass(scenario: Scenario, motion: Motion, span: float) -> DeadPass:
    """Over every agent, and over deaths within the first `span` s of the motion."""
    from scipy.spatial import cKDTree  # slow to import, and a flight does not need it

    n = len(scenario.names)
    count = min(round(span / _ONSET_SPACING) + 1, max(_SEARCHED // n, 3))
    onsets, ahead = np.linspace(0, span, count), _motion_after_death(scenario)
    # The paths overlap, and a user's own motion can be slow to evaluate.
    times = np.minimum((onsets[:, None] + ahead).round(9), span)
    distinct, index = np.unique(times, return_inverse=True)
    paths = motion.at(distinct).position[index.reshape(times.shape)]
    nearest = np.full((count, n), np.inf)
    for path, least in zip(paths, nearest, strict=True):
        distance, dead = cKDTree(path[0]).query(path[::4], k=2)
        other = dead != np.arange(n)[:, None]
        np.minimum.at(least, dead[other], distance[other])
    worst = np.argsort(nearest.round(9), axis=None, kind="stable")
    onset, dead = np.divmod(worst[: max(_ROLLED_OUT // scenario.graph.m, 1)], n)
    desired = paths[onset].swapaxes(0, 1)
    flown = _flown(scenario, desired, times[onset].T, dead)
    passes = np.minimum(_passes(desired, dead), _passes(flown, dead))
    case, passing = divmod(int(passes.round(9).argmin()), n)
    names = scenario.names[dead[case]], scenario.names[passing]
    return DeadPass(float(passes[case, passing]), *names, float(onsets[onset[case]]))


def dead_agent_cautions(scenario: Scenario, found: DeadPass | None) -> list[str]:
    controls = [scenario.control_of(k) for k in scenario.distinct_agents()]
    touching = scenario.collision_distance or 2 * max(control.body_radius for control in controls)
    kept = min(control.safety_distance or 0.0 for control in controls)
    if not found or max(found.distance, kept) > touching:
        return []
    return [
        f"if {found.dead} stops dead, {found.passing} passes it at {found.distance:.2f} m, which "
        "is a collision. Set control.safety_distance, slow the motion down, or keep each "
        "agent off the others' paths."
    ]


def _motion_after_death(scenario: Scenario) -> Floats:
    """tau at each step, for an agent that dies just after it has acknowledged a segment."""
    brake = HORIZON + scenario.step_time(4)
    times = np.arange(0, brake + BRAKE + SECOND // 2, nanoseconds(_STEP))
    return TimeScaling(brake=brake, rest=brake + BRAKE).pace(times)[0]


def _flown(scenario: Scenario, desired: Floats, times: Floats, dead: Ints) -> Floats:
    """`desired` is (steps, cases, n, d) at `times`, and `dead` has each case's agent."""
    graph = scenario.graph
    (observer, neighbour), (_, count, n, d) = graph.arcs.T, desired.shape
    on = phases(graph)[:, graph.arc_edges]
    dwells = (times // (graph.schedule.dwell if graph.schedule else np.inf)).astype(int)
    kp, kd, weights = scenario.gains.kp, scenario.kd, position_weights(scenario)
    cases, flown = np.arange(count), desired.copy()
    error, drift = np.zeros((2, count, n, d))
    owners = (observer + n * cases[:, None]).ravel()
    for position, wanted, phase in zip(flown, desired, dwells % len(on), strict=True):
        position += error
        position[cases, dead] = desired[0, cases, dead]
        seen, offsets = (
            (p[:, neighbour] - p[:, observer]).reshape(-1, d)
            for p in map(graph.vertices, (position, wanted))
        )
        terms = bearing_correction(unit(seen), offsets).T * on[phase].ravel()
        sums = np.column_stack([np.bincount(owners, term, count * n) for term in terms])
        pull = -kp * (sums.reshape(count, n, d) + weights * error)
        drift = pull if kd is None else (drift + _STEP * pull) / (1 + _STEP * kd)
        error = error + _STEP * drift
    return flown


def _passes(paths: Floats, dead: Ints) -> Floats:
    """(cases, n): how near each agent comes to where the dead one began, between steps too."""
    cases = np.arange(len(dead))
    offsets = paths - paths[0, cases, dead][:, None]
    begin, step = offsets[:-1], np.diff(offsets, axis=0)
    along = -(begin * step).sum(axis=-1) / np.maximum((step * step).sum(axis=-1), 1e-300)
    nearest = np.linalg.norm(begin + along.clip(0, 1)[..., None] * step, axis=-1).min(axis=0)
    nearest[cases, dead] = np.inf
    return nearest
