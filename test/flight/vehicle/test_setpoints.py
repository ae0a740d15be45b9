"""What a bridge decides, flown with a simple vehicle and no ROS."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.bridged_drone import BIAS, DT, KINDS, MOVE, PILOT, START, Drone, every_kind
from support.helpers import triangle

from bpe_formation import make_scenario
from bpe_formation.core.health import Alarm, State
from bpe_formation.core.measurements import DropCounter, VelocityMeasurement
from bpe_formation.core.time_scaling import TimeScaling
from bpe_formation.core.units import nanoseconds as ns
from bpe_formation.flight.control.controller import Controller
from bpe_formation.flight.control.lag_estimator import LagEstimator
from bpe_formation.flight.control.stages.lag_compensation import LagCompensation
from bpe_formation.flight.control.stages.laws import PaperLaw
from bpe_formation.flight.control.stages.velocity_input import VelocityInput
from bpe_formation.flight.control.step import Context
from bpe_formation.flight.reference.sampling import sample_segment
from bpe_formation.flight.vehicle.fence import Fence
from bpe_formation.flight.vehicle.setpoints import Mode


@pytest.mark.parametrize("gain", [0.5, 1.5])
def test_a_bias_moves_a_held_vehicle_as_a_critically_damped_loop_does(gain):
    drone = Drone(lag=0, bias=BIAS, hold_gain=gain).fly(12, State.REST)
    t = DT * np.arange(1, len(drone.path) + 1)[:, None]
    assert_allclose(drone.path - START, BIAS * t * np.exp(-gain * t / 2), atol=1.5e-3)


@every_kind
@pytest.mark.parametrize("command", [(0, 0, 0), None], ids=["rest", "silent"])
def test_a_lagging_vehicle_with_a_bias_ends_where_it_began(kind, command):
    drone = Drone(lag=0.5, bias=BIAS, **kind).fly(25, State.REST, command)
    assert_allclose(drone.position, START, atol=1e-3)
    assert drone.alarm is (Alarm.NONE if command else Alarm.NO_COMMANDS)


@every_kind
def test_when_its_agent_falls_silent_it_stops_and_does_not_fly_back(kind):
    drone = Drone(**kind).fly(2, State.FLYING, MOVE, yaw_rate=1).fly(8, State.FLYING, None)
    along = np.array(drone.path) @ MOVE / np.linalg.norm(MOVE)
    assert along.max() - along[-1] < 0.03 and np.linalg.norm(drone.velocity) < 1e-3
    assert drone.steering.mode is Mode.HOLDING and drone.setpoint.yaw_rate == 0
    assert not drone.setpoint.acceleration


def test_the_handovers_have_no_step_and_then_leave_the_command_as_it_is():
    drone, sent = Drone(bias=BIAS).fly(15, State.REST), []
    assert_allclose(drone.setpoint.vector, -BIAS, atol=1e-3)
    sent += drone.sent[-1:] + drone.fly(1, State.FLYING, MOVE).sent
    assert (drone.setpoint.vector == MOVE).all()
    sent += drone.fly(3, State.REST).sent
    assert np.abs(np.diff(sent, axis=0)).max() < 1.01 * np.abs(MOVE + BIAS).max() * DT / 0.5


def test_accelerations_pass_unchanged_or_are_integrated():
    drone = Drone(**KINDS["double"]).fly(1, State.REST).fly(DT, State.FLYING, MOVE, yaw_rate=0.4)
    assert (drone.setpoint.vector == MOVE).all() and drone.setpoint[1:] == (0.4, True)
    drone = Drone(**KINDS["integrated"]).fly(1, State.REST).fly(1.5, State.FLYING, MOVE)
    assert_allclose(drone.setpoint.vector, 1.5 * MOVE)
    assert not drone.setpoint.acceleration
    # A vehicle that is stuck does not wind the integral up.
    assert np.abs(drone.fly(20, State.FLYING, MOVE, stick=0 * MOVE).setpoint.vector).max() == 2


@every_kind
def test_an_agent_at_rest_may_turn_and_one_that_avoids_moves_at_once(kind):
    drone = Drone(**kind).fly(1, State.REST, MOVE, yaw_rate=-0.7)
    assert (drone.position == START).all() and drone.setpoint.yaw_rate == -0.7
    drone.fly(DT, State.AVOIDING, MOVE)
    assert_allclose(drone.setpoint.vector, MOVE * (DT if kind is KINDS["integrated"] else 1))
    moved = drone.fly(0.4, State.AVOIDING, MOVE).position
    assert (drone.fly(8, State.REST).position - moved) @ MOVE > 0


@pytest.mark.parametrize("agent", [State.AVOIDING, None])
def test_a_command_of_nothing_is_a_hold_unless_the_agent_flies(agent):
    assert_allclose(Drone(bias=BIAS).fly(25, agent).position, START, atol=1e-3)
    assert_allclose(Drone(bias=BIAS).fly(5, State.FLYING).position, START + 5 * BIAS)


@pytest.mark.parametrize(("autopilot", "seconds"), [(PILOT, 0.2), (PILOT, 3), (None, 3)])
def test_it_stays_where_the_pilot_leaves_it_even_if_nothing_reports_the_pilot(autopilot, seconds):
    drone = Drone().fly(1, State.REST).fly(seconds, State.REST, stick=MOVE, autopilot=autopilot)
    drone.fly(2, State.REST, stick=0 * MOVE, autopilot=autopilot)
    assert not (autopilot and np.any(drone.sent))
    assert_allclose(drone.fly(10, State.REST).position, START + seconds * MOVE, atol=0.025)


def test_a_vehicle_that_is_handed_back_waits_for_the_swarm_to_rest():
    drone = Drone().fly(1, State.FLYING, MOVE).fly(2, State.FLYING, MOVE, autopilot=PILOT)
    drone.fly(2, State.FLYING, MOVE)
    assert drone.steering.mode is Mode.HOLDING and drone.alarm is Alarm.TAKEN_OVER
    assert drone.fly(1.1, State.REST).alarm is Alarm.NONE
    assert (drone.fly(1, State.FLYING, MOVE).setpoint.vector == MOVE).all()


def circling(brake):
    """a1 of the triangle at 1 m/s, from 100 s on, and the segment that ends its flight."""
    motion = make_scenario(triangle()).motion
    scaling = TimeScaling(go=ns(100), brake=ns(brake), rest=ns(brake + 1.5))
    return sample_segment(motion, scaling, ns(100))


@pytest.mark.parametrize("lapse", [None, State.NO_VELOCITY, State.AVOIDING])
@pytest.mark.parametrize("knows_reference", [False, True])
def test_a_lapse_of_the_agent_does_not_let_it_rejoin(lapse, knows_reference):
    drone = Drone()
    drone.segment = circling(110) if knows_reference else None
    drone.fly(1, State.FLYING, MOVE).fly(1, State.FLYING, MOVE, autopilot=PILOT)
    drone.fly(DT, lapse, MOVE).fly(2, State.FLYING, MOVE).fly(2, None, None)
    assert drone.steering.mode is Mode.HOLDING and drone.alarm is Alarm.TAKEN_OVER
    assert np.abs(drone.velocity).max() < 0.01


@every_kind
@pytest.mark.parametrize("restarted", [False, True])
def test_when_its_agent_dies_it_flies_the_braking_tail(kind, restarted):
    drone = Drone(**kind)
    drone.segment = segment = circling(104)
    drone.velocity = segment.at(drone.now)[1, 0]
    for _ in range(round(2 / DT)):
        before, after = (segment.at(drone.now + ns(t))[1, 0] for t in (0.2, 0.2 + DT))
        drone.fly(DT, State.FLYING, (after - before) / DT if kind else before)
    offset = drone.position - segment.at(drone.now)[0, 0]
    drone.fly(1, State.FLYING, None).fly(1, *((State.REST,) if restarted else (None, None)))
    assert drone.steering.mode is Mode.BRAKING
    drone.fly(6, None, None)
    assert drone.steering.mode is Mode.HOLDING and np.abs(drone.velocity).max() < 0.01
    # Had it stopped at once, it would be 2 m from there.
    assert np.linalg.norm(drone.position - offset - segment.at(drone.now)[0, 0]) < 0.3


def test_a_vehicle_that_was_not_flying_does_not_set_off_on_the_tail():
    drone = Drone()
    drone.segment = circling(104)
    assert (drone.fly(3, None, None).position == START).all()


@every_kind
def test_outside_the_fence_it_goes_no_further_out_but_flies_on_along_it(kind):
    fence = Fence(START - [99, 0.2, 99], START + 99)
    drone = Drone(fence=fence, **kind).fly(3.5, State.FLYING, MOVE)
    free = Drone(**kind).fly(3.5, State.FLYING, MOVE)
    assert_allclose(drone.position[[0, 2]], free.position[[0, 2]])
    assert abs(drone.velocity[1]) < 1e-3 and fence.low[1] - drone.position[1] < 0.25
    assert drone.steering.fault == (Alarm.OUTSIDE_FENCE, "outside the geofence (y is below -2.2 m)")
    assert drone.fly(4, State.FLYING, [0, 0.5, 0]).alarm is Alarm.NONE


def test_the_briefest_fault_is_reported_for_a_second():
    drone = Drone().fly(1, State.REST).fly(DT, State.REST, autopilot=PILOT)
    assert drone.fly(0.9, State.REST).alarm is Alarm.TAKEN_OVER
    assert drone.fly(0.2, State.REST).alarm is Alarm.NONE


@pytest.mark.parametrize("changes", [{}, {"needs_attitude": True}, KINDS["double"]])
def test_without_data_only_a_vehicle_that_needs_none_flies_on(changes):
    drone = Drone(**changes).fly(1, State.FLYING, MOVE).fly(0.6, State.FLYING, MOVE, no_data=True)
    assert drone.alarm is Alarm.NO_VEHICLE_DATA and not drone.setpoint.acceleration
    assert (drone.setpoint.vector == (0 if changes else MOVE)).all()
    assert not drone.fly(DT, State.REST, no_data=True).setpoint.vector.any()


@pytest.mark.parametrize("bad", [math.nan, math.inf, 1e300])
@pytest.mark.parametrize("axis", range(4))
def test_a_command_that_is_not_finite_never_reaches_the_vehicle(bad, axis):
    *command, yaw_rate = np.where(np.arange(4) == axis, bad, 0.5)
    drone = Drone().fly(0.2, State.FLYING, command, yaw_rate)
    assert not np.any(drone.sent) and drone.setpoint.yaw_rate == 0
    assert drone.steering.fault.reason == "the bridge has no fresh command (dropped as not_finite)"
    assert drone.inputs.drops == {"command.not_finite": 10}


@every_kind
def test_a_planar_formation_keeps_its_height_in_flight(kind):
    drone = Drone(bias=BIAS, dimension=2, **kind).fly(25, State.FLYING, [0.02, -0.03, 0])
    assert abs(drone.position[2] - START[2]) < 1e-3 and drone.position[0] > START[0] + 1


@pytest.mark.parametrize("reported", [True, False])
def test_a_takeover_that_is_reported_a_second_late_leaves_the_learned_lag_intact(reported):
    scenario = make_scenario(triangle(control={"compensate_lag": True}))
    context = Context(np.array([True]), 3, DropCounter(), double_integrator=False)
    estimator = LagEstimator(context.measured, 3, double_integrator=False, period=DT)
    stages = [VelocityInput(context), PaperLaw(context, scenario.gains)]
    stages.append(LagCompensation(context, estimator, np.array([4.0])))
    controller = Controller(context, stages, ns(1))
    controller.follow(
        sample_segment(scenario.motion, TimeScaling(go=0, brake=ns(14), rest=ns(15)), 0)
    )
    velocity, lag = np.zeros((1, 3)), 0.25
    for now in range(0, ns(12), ns(DT)):
        controller.observe(now, VelocityMeasurement(now, velocity))
        context.obeyed = not reported or now < ns(9)
        step = controller.command(now, now + ns(DT))
        target = step.command if now < ns(8) else MOVE
        velocity = target + (velocity - target) * math.exp(-DT / lag)
    error = np.abs(estimator.parameters[0, :2] - [lag, 0, 0]).max()
    assert error < 0.02 if reported else error > 0.2
