"""Building the controller and the conductor that a scenario describes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.anchors import Anchors
from ..core.avoidance import Avoidance
from ..core.bearings import lengths
from ..core.compensation import Compensation
from ..core.controller import Controller, Stages
from ..core.edges import Edges
from ..core.gaze import Gaze, Views
from ..core.inputs import MAX_AGE
from ..core.limits import Limits
from ..core.noise import BearingFilter
from ..core.own_law import GuardedLaw
from ..core.response import Response
from ..core.surroundings import Surroundings
from ..core.units import Bools, Floats, nanoseconds
from ..reference.conductor import BEAT, Conductor
from .control import Control
from .law import make_law
from .model import Scenario


class Needs(NamedTuple):
    """Which agents read each of these topics, beside their bearings and reference."""

    velocity: Bools
    pose: Bools
    nearby: Bools
    attitude: Bools


def start_lengths(scenario: Scenario) -> Floats:
    """Of the edges, between the scenario's points."""
    return lengths(np.diff(scenario.points[scenario.graph.edges], axis=1))


def joints_of(scenario: Scenario, agent: int) -> list[int]:
    """Whose desired motion an agent is sent: its own, then its neighbours'."""
    return [agent, *scenario.graph.neighbours(agent)]


def needs_of(scenario: Scenario, agents: Sequence[int] | None = None) -> Needs:
    agents = range(len(scenario.names)) if agents is None else agents
    controls = [scenario.control_of(k) for k in agents]
    return Needs(
        velocity=(_each(controls, "compensate_lag") > 0) | scenario.double_integrator,
        pose=anchor_weights(scenario, agents).sum(axis=1) > 0,
        nearby=_each(controls, "safety_distance") > 0,
        attitude=np.array([bool(control.cameras) for control in controls]),
    )


def anchor_weights(scenario: Scenario, agents: Sequence[int] | None = None) -> Floats:
    """(n, d): what each agent's own position error counts for, where an edge counts for 1."""
    agents = range(len(scenario.names)) if agents is None else agents
    controls, leaders = [scenario.control_of(k) for k in agents], set(scenario.leaders)
    weights = np.zeros((len(agents), scenario.dimension))
    weights[:, -1] = _each(controls, "hold_height")
    for row, agent in enumerate(agents):
        if scenario.names[agent] in leaders:
            weights[row] = controls[row].leader_gain
    return weights


def views_of(scenario: Scenario, agents: Sequence[int] | None = None) -> Views | None:
    """None if none of the agents has a camera."""
    if not (scenario.control.cameras or scenario.control_overrides):
        return None
    agents = range(len(scenario.names)) if agents is None else agents
    cameras = [scenario.control_of(k).cameras for k in agents]
    return Views(cameras) if any(cameras) else None


def make_controller(
    scenario: Scenario,
    agent: int | None = None,
    memory: int = MAX_AGE,
    *,
    keep_bearings: bool = False,
) -> Controller:
    """One agent's controller, over its joints, or the whole swarm's."""
    if agent is None:
        agents, arcs = range(len(scenario.names)), scenario.graph.arcs
    else:
        agents = range(agent, agent + 1)
        arcs = np.array([(0, k) for k in range(1, len(joints_of(scenario, agent)))])
    d, double = scenario.dimension, scenario.double_integrator
    controls = [scenario.control_of(k) for k in agents]
    timeout = np.array([nanoseconds(control.bearing_timeout) for control in controls])
    sigma = np.radians(_each(controls, "bearing_noise_deg", np.nan))
    noise = None if np.isnan(sigma).all() else BearingFilter(sigma[arcs[:, 0]], d)

    anchors = compensation = limits = avoidance = gaze = law = None
    if (weights := anchor_weights(scenario, agents)).any():
        shortest = float(start_lengths(scenario).min())
        anchors = Anchors(weights, _each(controls, "hold_height") > 0, shortest)
    if (learn := _each(controls, "compensate_lag") > 0).any():
        response = Response(learn, d, double_integrator=double, period=1 / scenario.rate_hz)
        compensation = Compensation(response, d, double_integrator=double)
    speed, accel = _each(controls, "max_speed", np.inf), _each(controls, "max_accel", np.inf)
    if np.isfinite([speed, accel]).any():
        limits = Limits(speed, accel)
    if (distance := _each(controls, "safety_distance")).any():
        squash = np.ones((len(agents), d))
        squash[:, -1] = np.nan_to_num(
            distance / _each(controls, "vertical_distance", np.nan), nan=1
        )
        near = Surroundings(_each(controls, "body_radius"), squash)
        avoidance = Avoidance(near, distance, accel, timeout, double_integrator=double)
    if views := views_of(scenario, agents):
        gaze = Gaze(views, arcs[:, 0], _each(controls, "max_yaw_rate"))
    if scenario.law:
        law = GuardedLaw(make_law(scenario.law, scenario.dynamics, scenario.name))
    return Controller(
        Edges(arcs, d, timeout, noise, keep=bool(keep_bearings or gaze or law)),
        scenario.gains,
        Stages(anchors, compensation, limits, avoidance, gaze, law),
        double_integrator=double,
        memory=memory,
    )


def _each(controls: Sequence[Control], key: str, unset: float = 0.0) -> Floats:
    values = (getattr(control, key) for control in controls)
    return np.array([unset if value is None else value for value in values], dtype=float)


def make_conductor(scenario: Scenario, *, frozen_world: bool) -> Conductor:
    return Conductor(
        scenario.names,
        period=scenario.step_time(1),
        ramp=nanoseconds(scenario.motion_spec.ramp),
        duration=None if frozen_world else nanoseconds(scenario.duration),
        holds_for_blindness=not frozen_world or _can_be_blinded(scenario),
    )


def _can_be_blinded(scenario: Scenario) -> bool:
    """By more than the luck of a slow or lossy sensor, whose effect a simulation should show."""
    sensors = [scenario.sensor, *map(scenario.sensor_of, scenario.sensor_overrides)]
    controls = [scenario.control, *map(scenario.control_of, scenario.control_overrides)]
    hidden = any(sensor.range or sensor.occlusion or sensor.burst for sensor in sensors)
    equipped = any(control.safety_distance or control.cameras for control in controls)
    return bool(scenario.faults) or hidden or equipped


def steps_per_beat(scenario: Scenario) -> int:
    """In a frozen world the reference has its turn once in this many steps."""
    return max(round(BEAT / scenario.step_time(1)), 1)
