"""A mission step by step, as the planner will fly it if nothing fails and nobody steers."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bpe_formation.core.motion import Motion
from bpe_formation.core.segment import FlightMode
from bpe_formation.planning.checks import excitation_at, moments
from bpe_formation.planning.limits import Limits, Refusal
from bpe_formation.planning.mission import end_of, has_landed, planned
from bpe_formation.planning.plan import FlightPlan
from bpe_formation.scenario.mission import mission_duration
from bpe_formation.scenario.model import Scenario
from bpe_formation.scenario.planning import limits_of, mission_of, plan_before

from . import envelope
from .formation import Formation

Fields = dict[str, Any]

_ON_ODOMETRY = ("takeoff", "gather", "land")
_UNFLOWN = ("from", "to", "agents", "excitation", "closest_approach", "wall_distance")


def mission_fields(scenario: Scenario, motion: Motion) -> tuple[Fields, list[str]]:
    """`mission` and the figures that the plan changes, and cautions."""
    limits, plan, steps = limits_of(scenario), plan_before(scenario, motion), []
    for step in scenario.mission:
        begin = end_of(plan)
        fields = {"step": step.text(limits.names), "refused": None, **dict.fromkeys(_UNFLOWN)}
        if begin < scenario.duration or not scenario.duration_given:
            try:
                plan = planned(limits, plan, begin, step)
                end = min(end_of(plan), scenario.duration)
                fields |= _step(limits, plan, begin, end, step.kind not in _ON_ODOMETRY)
            except Refusal as refusal:
                fields["refused"] = str(refusal)
        steps.append(fields)
    duration = scenario.duration
    closest, _ = envelope.closest_approach(Formation(scenario.graph, plan, duration, duration))
    speed, acceleration = envelope.peaks(plan, duration, 0.0)
    walls = [step["wall_distance"] for step in steps if step["wall_distance"] is not None]
    whole = {
        "mission": steps,
        "closest_approach": closest.distance,
        "closest_pair": [scenario.names[closest.first], scenario.names[closest.second]],
        "peak_speed": speed,
        "peak_acceleration": acceleration,
        "planned_wall_distance": min(walls, default=None),
    }
    if scenario.mission[0].kind in _ON_ODOMETRY:
        # The bearings take over only once the drones have gathered.
        whole |= {"start_error": None, "start_is_safe": None}
    return whole, list(_cautions(scenario, plan, steps))


def _step(limits: Limits, plan: FlightPlan, begin: float, end: float, flies: bool) -> Fields:
    path = plan.at(moments(begin, end)).position
    aloft = plan.last_modes != FlightMode.LANDED
    return {
        "from": begin,
        "to": end,
        "agents": [limits.names[k] for k in np.flatnonzero(aloft)],
        "excitation": excitation_at(limits, plan, end, plan.members) if flies else None,
        "closest_approach": float(envelope.closest_distances(path).min()),
        "wall_distance": limits.room and float(limits.room.clearance(path).min()),
    }


def _cautions(scenario: Scenario, plan: FlightPlan, steps: list[Fields]) -> Iterator[str]:
    unflown = any(step["from"] is None and not step["refused"] for step in steps)
    if unflown or end_of(plan) > scenario.duration + 1e-6:
        yield f"duration cuts the mission short at {scenario.duration:g} s. Remove it to fly all."
    elif scenario.takes_off and not has_landed(plan):
        yield "the mission takes off and does not land, so it ends in a hover."


def replanned(scenario: Scenario) -> tuple[Scenario, int]:
    """With the duration that its edges and motion give its mission, and the steps refused."""
    if not scenario.mission:
        return scenario, 0
    mission = mission_of(scenario)
    if not scenario.duration_given:
        scenario = replace(scenario, duration=mission_duration(mission, scenario.rate_hz))
    return scenario, len(mission.refusals)
