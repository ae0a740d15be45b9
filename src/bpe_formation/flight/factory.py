"""Building the controller and the coordinator that a scenario describes."""

from functools import partial

import numpy as np

from bpe_formation.core.custom_law import GuardedLaw
from bpe_formation.core.measurements import MAX_AGE, DropCounter
from bpe_formation.core.units import SECOND, Floats, Ints, nanoseconds
from bpe_formation.flight.installed_laws import make_law
from bpe_formation.scenario.agents import (
    always_measures_velocity,
    fields_of_view,
    known_calibration,
    position_weights,
    start_lengths,
    values_of_key,
)
from bpe_formation.scenario.model import Scenario

from .control.bearing_buffer import BearingBuffer
from .control.bearing_filter import BearingFilter
from .control.camera_origins import CameraOrigins
from .control.controller import Controller
from .control.lag_estimator import LagEstimator
from .control.obstacle_tracker import ObstacleTracker
from .control.plausibility.bearing_monitor import BearingMonitor
from .control.stages.avoidance import Avoidance
from .control.stages.bearing_check import BearingCheck
from .control.stages.bearing_feedback import BearingFeedback
from .control.stages.calibration import FixedCorrection, LearnedCorrection
from .control.stages.ground import Ground
from .control.stages.lag_compensation import LagCompensation
from .control.stages.laws import CustomLaw, Identities, PaperLaw
from .control.stages.limits import AccelerationLimit, SpeedLimit
from .control.stages.observing import Observing
from .control.stages.odometry import OdometryFeedback
from .control.stages.position_feedback import PositionFeedback
from .control.stages.stage import Stage
from .control.stages.state_checks import AttitudeCheck, PoseCheck, VelocityCheck
from .control.stages.velocity_input import VelocityInput
from .control.stages.yaw_control import YawControl
from .control.step import Context
from .reference.coordinator import UPDATE_PERIOD, Coordinator


def make_controller(
    scenario: Scenario,
    agent: int | None = None,
    memory: int = MAX_AGE,
    drops: DropCounter | None = None,
    *,
    checks_placement: bool = False,
) -> Controller:
    """One agent's controller, over its joints, or the whole swarm's.

    The stages are listed here in the order in which a command passes them. One that no agent uses
    is left out.
    """
    if agent is None:
        agents, graph = range(len(scenario.names)), scenario.graph
    else:
        agents, graph = range(agent, agent + 1), scenario.graph.seen_by(agent)
    observer = graph.arcs[:, 0]
    d, double, gains = scenario.dimension, scenario.double_integrator, scenario.gains
    controls = [scenario.control_of(k) for k in agents]
    key = partial(values_of_key, controls)
    learns, distance = key("compensate_lag") > 0, key("safety_distance")
    speed, accel = key("max_speed", np.inf), key("max_accel", np.inf)
    limited, views = np.isfinite([speed, accel]).any(), fields_of_view(scenario, agents)
    checks_placement &= not distance.any()

    drops = DropCounter() if drops is None else drops
    measured = learns | always_measures_velocity(scenario)
    context = Context(measured, d, drops, double_integrator=double)
    timeout = np.array([nanoseconds(control.bearing_timeout) for control in controls])
    sigma = np.radians(key("bearing_noise_deg", np.nan))
    noise = None if np.isnan(sigma).all() else BearingFilter(sigma[observer], d)
    keep = bool(checks_placement or views or scenario.law)
    checks, bound = key("plausibility") > 0, np.radians(key("max_bearing_error_deg", 180))
    # The rate of the quickest mode that an agent's edges can make, in 1/s.
    stiffness = 2 * np.bincount(observer, minlength=len(agents)) * gains.kp / (scenario.kd or 1.0)
    monitor = None
    if graph.m and (checks.any() or (bound < np.pi).any()):
        oldest = _oldest_bearings(stiffness, timeout)
        monitor = BearingMonitor(observer, d, np.where(checks, oldest, MAX_AGE))
    origins = CameraOrigins(views) if views and views.off_centre else None
    bearings = BearingBuffer(graph, d, timeout, noise, monitor, keep=keep, origins=origins)
    weights = position_weights(scenario, agents)

    stages: list[Stage] = [Ground(context, scenario.floor)]
    # The checks come next, so that no other stage gets an input that they do not believe.
    if (checked := checks & context.measured).any():
        stages.append(VelocityCheck(context, checked))
    if (checked := checks[:, None] & (weights > 0)).any():
        stages.append(PoseCheck(context, checked))
    if views and (checked := checks & views.agents).any():
        stages.append(AttitudeCheck(context, checked))
    if monitor:
        stages.append(BearingCheck(context, bearings, monitor, checks, bound))
    known = known_calibration(scenario, agents)
    if scenario.calibrates:
        period = scenario.step_time(1)
        stages.append(Observing(context, bearings, weights > 0, sigma[observer], period))
        stages.append(LearnedCorrection(context, known, observer))
    elif known.values.any():
        stages.append(FixedCorrection(context, known, observer))
    if context.measured.any():
        stages.append(VelocityInput(context))
    weight = 0.0 if scenario.law else 1.0
    stages.append(BearingFeedback(context, bearings, weight, checks_placement=checks_placement))
    if weights.any():
        shortest = float(start_lengths(scenario).min())
        stages.append(PositionFeedback(context, weights, key("hold_height") > 0, shortest))
    stages.append(OdometryFeedback(context, bearings, weights > 0))
    if views:
        stages.append(YawControl(context, bearings, views, key("max_yaw_rate")))
    stages.append(PaperLaw(context, gains))
    if scenario.law:
        law, who = GuardedLaw(make_law(scenario), drops), _identities(scenario, agents)
        stages.append(CustomLaw(context, gains, bearings, law, who))
    if learns.any():
        estimator = LagEstimator(learns, d, double_integrator=double, period=1 / scenario.rate_hz)
        stages.append(LagCompensation(context, estimator, np.maximum(stiffness, scenario.kd or 0)))
    if limited:
        stages.append(SpeedLimit(context, speed, accel))
    if distance.any():
        squash = np.ones((len(agents), d))
        squash[:, -1] = np.nan_to_num(distance / key("vertical_distance", np.nan), nan=1)
        tracker = ObstacleTracker(key("body_radius"), squash)
        stages.append(Avoidance(context, tracker, bearings, distance, accel))
    if limited:
        stages.append(AccelerationLimit(context, speed, accel))
    return Controller(context, stages, memory)


def _identities(scenario: Scenario, agents: range) -> Identities:
    """In a batch of seeds, every copy has the numbers of the first."""
    graph, n = scenario.graph, len(scenario.names) // scenario.copies
    seen = graph.arcs[graph.arcs_of(agents[0]).start : graph.arcs_of(agents[-1]).stop, 1]
    neighbours = np.where(seen < graph.n, seen % n, seen - graph.n + n)
    return Identities(neighbours, np.array(agents) % n, scenario.names[:n] + scenario.landmarks)


def _oldest_bearings(stiffness: Floats, timeout: Ints) -> Ints:
    """In ns: the delay margin of the quickest mode.

    It is at least `bearing_timeout` and 1 s, which leaves smaller delays to be studied.
    """
    margin = np.pi / 2 / np.maximum(stiffness, 1e-3) * SECOND
    return np.maximum(margin.astype(np.int64), np.maximum(timeout, SECOND))


def make_coordinator(scenario: Scenario, *, lockstep: bool) -> Coordinator:
    return Coordinator(
        scenario.names,
        period=scenario.step_time(1),
        ramp=0 if scenario.mission else nanoseconds(scenario.motion_spec.ramp),  # it has its own
        duration=None if lockstep else nanoseconds(scenario.duration),
        edges=scenario.graph.edges[~scenario.graph.to_landmark],
        holds_for_blindness=not lockstep or _can_be_blinded(scenario),
    )


def _can_be_blinded(scenario: Scenario) -> bool:
    """By more than a slow or lossy sensor, whose effect a simulation should show."""
    sensors = [scenario.sensor, *map(scenario.sensor_of, scenario.sensor_overrides)]
    controls = [scenario.control, *map(scenario.control_of, scenario.control_overrides)]
    hidden = any(s.range or s.occlusion or s.burst or s.anonymous for s in sensors)
    equipped = any(control.safety_distance or control.cameras for control in controls)
    return bool(scenario.faults) or hidden or equipped


def steps_per_update(scenario: Scenario) -> int:
    """In lock-step the reference has its turn once in this many steps."""
    return max(round(UPDATE_PERIOD / scenario.step_time(1)), 1)
