"""What a scenario gives the planner: its limits, and where its mission begins."""

import numpy as np

from bpe_formation.core.motion import Motion
from bpe_formation.core.room import UP
from bpe_formation.core.time_scaling import DEFAULT_RAMP
from bpe_formation.core.units import SECOND
from bpe_formation.planning.limits import Limits
from bpe_formation.planning.mission import Mission, first_plan, plan_mission
from bpe_formation.planning.plan import FlightPlan

from .agents import fields_of_view, values_of_key
from .model import Scenario

_GAP, _WALL_GAP = 0.25, 0.2  # m between two drones' bodies, and from one to a wall
_DOWNWASH = 1.5  # the distance to keep above another drone, over that beside it
_AVOIDANCE = 1.15  # of `safety_distance`, so that avoidance leaves the plan alone


def limits_of(scenario: Scenario) -> Limits:
    agents = range(len(scenario.names))
    controls = [scenario.control_of(k) for k in agents]
    radius, beside, above = (
        float(values_of_key(controls, key).max())
        for key in ("body_radius", "safety_distance", "vertical_distance")
    )
    diameter = max(2 * radius, scenario.collision_distance or 0.0)
    clearance = max(diameter + _GAP, _AVOIDANCE * beside)
    return Limits(
        names=scenario.vertex_names,
        graph=scenario.graph,
        room=scenario.room,
        floor=scenario.floor if scenario.dimension > UP else None,
        keeps_off_floor=bool(scenario.room) or scenario.takes_off,
        diameter=diameter,
        clearance=clearance,
        headroom=max(_DOWNWASH * clearance, _AVOIDANCE * above),
        wall_clearance=diameter / 2 + _WALL_GAP,
        speed=values_of_key(controls, "max_speed", np.inf),
        acceleration=values_of_key(controls, "max_accel", np.inf),
        views=fields_of_view(scenario),
        sight=np.array([scenario.sensor_of(k).range or np.inf for k in agents]),
        ramp=scenario.motion_spec.ramp or DEFAULT_RAMP / SECOND,
    )


def plan_before(scenario: Scenario, motion: Motion) -> FlightPlan:
    """At rest, where the scenario's mission begins."""
    start = scenario.planned_start(motion.at(0.0).position)
    return first_plan(motion, scenario.mission[0], start)


def mission_of(scenario: Scenario, motion: Motion | None = None) -> Mission:
    """The scenario's mission, as it is flown if nothing fails and nobody steers."""
    plan = plan_before(scenario, motion or scenario.motion)
    return plan_mission(limits_of(scenario), plan, scenario.mission)
