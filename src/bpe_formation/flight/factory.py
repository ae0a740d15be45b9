"""Building the controller and the coordinator that a scenario describes."""

import numpy as np

from bpe_formation.core.custom_law import GuardedLaw
from bpe_formation.core.measurements import MAX_AGE
from bpe_formation.core.units import nanoseconds
from bpe_formation.scenario.agents import (
    fields_of_view,
    joints_of,
    position_weights,
    start_lengths,
    values_of_key,
)
from bpe_formation.scenario.law import make_law
from bpe_formation.scenario.model import Scenario

from .control.bearing_buffer import BearingBuffer
from .control.bearing_filter import BearingFilter
from .control.controller import Controller, Stages
from .control.lag_estimator import LagEstimator
from .control.obstacle_tracker import ObstacleTracker
from .control.stages.avoidance import Avoidance
from .control.stages.lag_compensation import LagCompensation
from .control.stages.limits import Limits
from .control.stages.position_feedback import PositionFeedback
from .control.stages.yaw_control import YawControl
from .reference.coordinator import UPDATE_PERIOD, Coordinator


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
    sigma = np.radians(values_of_key(controls, "bearing_noise_deg", np.nan))
    noise = None if np.isnan(sigma).all() else BearingFilter(sigma[arcs[:, 0]], d)

    anchors = compensation = limits = avoidance = yaw_control = law = None
    if (weights := position_weights(scenario, agents)).any():
        shortest = float(start_lengths(scenario).min())
        anchors = PositionFeedback(weights, values_of_key(controls, "hold_height") > 0, shortest)
    if (learn := values_of_key(controls, "compensate_lag") > 0).any():
        response = LagEstimator(learn, d, double_integrator=double, period=1 / scenario.rate_hz)
        compensation = LagCompensation(response, d, double_integrator=double)
    speed, accel = (
        values_of_key(controls, "max_speed", np.inf),
        values_of_key(controls, "max_accel", np.inf),
    )
    if np.isfinite([speed, accel]).any():
        limits = Limits(speed, accel)
    if (distance := values_of_key(controls, "safety_distance")).any():
        squash = np.ones((len(agents), d))
        squash[:, -1] = np.nan_to_num(
            distance / values_of_key(controls, "vertical_distance", np.nan), nan=1
        )
        near = ObstacleTracker(values_of_key(controls, "body_radius"), squash)
        avoidance = Avoidance(near, distance, accel, timeout, double_integrator=double)
    if views := fields_of_view(scenario, agents):
        yaw_control = YawControl(views, arcs[:, 0], values_of_key(controls, "max_yaw_rate"))
    if scenario.law:
        law = GuardedLaw(make_law(scenario.law, scenario.dynamics, scenario.name))
    return Controller(
        BearingBuffer(arcs, d, timeout, noise, keep=bool(keep_bearings or yaw_control or law)),
        scenario.gains,
        Stages(anchors, compensation, limits, avoidance, yaw_control, law),
        double_integrator=double,
        memory=memory,
    )


def make_coordinator(scenario: Scenario, *, lockstep: bool) -> Coordinator:
    return Coordinator(
        scenario.names,
        period=scenario.step_time(1),
        ramp=nanoseconds(scenario.motion_spec.ramp),
        duration=None if lockstep else nanoseconds(scenario.duration),
        holds_for_blindness=not lockstep or _can_be_blinded(scenario),
    )


def _can_be_blinded(scenario: Scenario) -> bool:
    """By more than a slow or lossy sensor, whose effect a simulation should show."""
    sensors = [scenario.sensor, *map(scenario.sensor_of, scenario.sensor_overrides)]
    controls = [scenario.control, *map(scenario.control_of, scenario.control_overrides)]
    hidden = any(sensor.range or sensor.occlusion or sensor.burst for sensor in sensors)
    equipped = any(control.safety_distance or control.cameras for control in controls)
    return bool(scenario.faults) or hidden or equipped


def steps_per_update(scenario: Scenario) -> int:
    """In lock-step the reference has its turn once in this many steps."""
    return max(round(UPDATE_PERIOD / scenario.step_time(1)), 1)
