"""One agent's controller, against values worked out by hand."""

import numpy as np
import pytest
from support.helpers import triangle

from bpe_formation import make_scenario
from bpe_formation.core.health import Alarm, State
from bpe_formation.core.measurements import BearingMeasurement, VelocityMeasurement
from bpe_formation.core.time_scaling import TimeScaling
from bpe_formation.core.units import nanoseconds as ns
from bpe_formation.flight.control.reference_receiver import jumps
from bpe_formation.flight.factory import make_controller
from bpe_formation.flight.reference.sampling import sample_segment

ARC = np.array([0])
FLIGHT = TimeScaling(go=0, brake=ns(10), rest=ns(11.5))


def controller_for(scaling=FLIGHT, **changes):
    """Agent a is at the centre, and b circles it: p*_ab = 2 (cos t, sin t)."""
    pair = {"agents": {"a": [0, 0], "b": [2, 0]}, "start": None, "gains": {"kp": 3, "kd": 5}}
    scenario = make_scenario(triangle(**pair, motion={"rotation": {"angular_speed": 1}}, **changes))
    controller = make_controller(scenario, 0)
    controller.follow(sample_segment(scenario.motion, scaling, 0))
    return controller, scenario


def command(controller, t):
    step = controller.command(ns(t), ns(t + 0.02))
    return step.command[0], step.states[0], step.alarms[0]


def see(controller, now, stamp, bearing):
    controller.observe(ns(now), BearingMeasurement(ns(stamp), ARC, np.array([bearing], float)))


def report_velocity(controller, now, stamp, velocity=(0.0, 0.0)):
    controller.observe(ns(now), VelocityMeasurement(ns(stamp), np.array([velocity])))


def test_a_late_bearing_meets_the_reference_of_its_stamp_and_its_correction_is_kept():
    controller, _ = controller_for()
    see(controller, 1.5, 1.0, [7, 0])
    for t in (1.5, 2.4):
        velocity, state, _ = command(controller, t)
        np.testing.assert_allclose(velocity, [0, -3 * 2 * np.sin(1.0)], atol=1e-6)
        assert state == State.FLYING
    velocity, state, _ = command(controller, 2.6)
    assert not velocity.any() and state == State.DEGRADED


def test_the_feed_forward_is_the_mean_over_the_period():
    _, scenario = controller_for()
    swarm = make_controller(scenario)
    swarm.follow(sample_segment(scenario.motion, FLIGHT, 0))
    chord = 2 * np.array([np.cos(0.8) - np.cos(0.3), np.sin(0.8) - np.sin(0.3)])
    np.testing.assert_allclose(swarm.command(ns(0.3), ns(0.8)).command[1], chord / 0.5, atol=1e-6)


@pytest.mark.parametrize(
    ("stamp", "bearing"),
    [(6.9, [np.nan, 1]), (6.9, [np.inf, 1]), (6.9, [0, 0]), (6.7, [0, 1]), (8, [0, 1])],
    ids=["nan", "infinite", "zero", "out of order", "future"],
)
def test_an_unusable_bearing_changes_nothing(stamp, bearing):
    controller, _ = controller_for()
    see(controller, 6.8, 6.8, [1, 0])
    see(controller, 7, stamp, bearing)
    np.testing.assert_allclose(command(controller, 7)[0], [0, -6 * np.sin(6.8)], atol=1e-6)


def test_corrections_fade_in_from_rest_and_out_to_rest():
    controller, _ = controller_for(TimeScaling(go=ns(2), ramp=ns(2), brake=ns(6), rest=ns(7.5)))
    speeds, states = {}, {}
    for k in range(450):
        see(controller, k / 50, k / 50, [0.6, -0.8])
        velocity, states[k], _ = command(controller, k / 50)
        speeds[k] = np.linalg.norm(velocity)
    assert all(speeds[k] == 0 and states[k] == State.REST for k in [*range(100), *range(375, 450)])
    assert speeds[150] > 4
    assert np.abs(np.diff(list(speeds.values()))).max() < 6 * 1.875 * 0.02 + 6 * 0.02


def test_a_double_integrator_at_rest_brakes_and_without_velocity_does_not_command():
    controller, _ = controller_for(TimeScaling(), dynamics="double_integrator")
    assert command(controller, 1)[1] == State.NO_VELOCITY
    report_velocity(controller, 1, 1, [0.2, -0.1])
    acceleration, state, _ = command(controller, 1)
    np.testing.assert_allclose(acceleration, [-1, 0.5])
    assert state == State.REST
    assert command(controller, 1.5)[1] == State.NO_VELOCITY


@pytest.mark.parametrize(
    ("gaps", "alarmed"),
    [
        ([(2, 2.4)], None),
        ([(2, 3)], 2.52),
        ([(2, 2.4), (3, 3.4)], 3.32),
        ([(2, 2.4), (5, 5.4)], None),
    ],
    ids=["brief", "long", "twice in a row", "twice, far apart"],
)
def test_one_brief_gap_in_the_velocity_stops_the_commands_but_not_the_swarm(gaps, alarmed):
    controller, _ = controller_for(TimeScaling(), dynamics="double_integrator")
    silent, alarms = [], []
    for t in np.arange(300) / 50:
        if not any(begin < t < end for begin, end in gaps):
            report_velocity(controller, t, t)
        _, state, alarm = command(controller, t)
        if state == State.NO_VELOCITY:
            silent.append(t)
        if alarm == Alarm.NO_VELOCITY:
            alarms.append(t)
    assert silent[0] == 2.32 and min(alarms, default=None) == alarmed


def test_the_backlog_after_a_stall_is_no_second_gap():
    controller, _ = controller_for(TimeScaling(), dynamics="double_integrator")
    for now, stamp in [(2, 2), (2.38, 2.02), (2.39, 2.04), (2.4, 2.4)]:
        report_velocity(controller, now, stamp)
        assert command(controller, now)[2] == Alarm.NONE


@pytest.mark.parametrize(
    ("scaling", "now", "breaks"),
    [
        (TimeScaling(go=0, brake=ns(12), rest=ns(13.5)), 9, False),
        (TimeScaling(), 3, True),
        (TimeScaling(go=0, brake=ns(9.6), rest=ns(11.1)), 9.5, False),
        (TimeScaling(go=0, brake=ns(9.6), rest=ns(11.1)), 10.05, True),
        (TimeScaling(origin=10.75 - 0.4), 20, False),
        (TimeScaling(), 20, True),
    ],
    ids=["renewal", "restart", "withdrawal", "late withdrawal", "near at rest", "restart at rest"],
)
def test_a_segment_that_breaks_with_the_one_held_is_recognised(scaling, now, breaks):
    controller, scenario = controller_for()
    segment = sample_segment(scenario.motion, scaling, ns(now))
    assert jumps(controller.context.segment, segment, ns(now)) == breaks
