"""Failing safely, with no ROS: timed faults, and inputs that must not reach a command."""

import numpy as np
import pytest
from support.helpers import DOUBLE, cli, triangle, write

from bpe_formation import make_scenario, simulate
from bpe_formation.core.measurements import (
    BearingMeasurement,
    PositionMeasurement,
    ProximityScan,
    VelocityMeasurement,
)
from bpe_formation.core.time_scaling import TimeScaling
from bpe_formation.core.units import nanoseconds as ns
from bpe_formation.flight.factory import make_controller
from bpe_formation.flight.reference.sampling import sample_segment

BOTH = pytest.mark.parametrize("dynamics", [{}, DOUBLE], ids=["single", "double"])
BLIND = {"kind": "blind", "agent": "a2", "from": 2}


def with_fault(fault, duration=12, **changes):
    return triangle(duration=duration, rate_hz=25, simulation={"faults": [fault]}, **changes)


@BOTH
def test_the_swarm_flies_on_without_a_lost_edge(dynamics):
    lost = {"kind": "edge_lost", "edge": ["a1", "a3"], "from": 1}
    run = simulate(with_fault(lost, 30, **dynamics))
    assert run.states[-1].tolist() == ["degraded", "flying", "degraded"]
    assert run.shape_error[-1] < 0.005 and not run.summary["holds"]


def test_a_moment_of_blindness_holds_nobody():
    run = simulate(with_fault({**BLIND, "to": 3.5}, 6))
    assert "degraded" in run.states[:, 1] and (run.states[-1] == "flying").all()


@BOTH
@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ({**BLIND, "to": 7}, "a2 is blind"),
        ({"kind": "reference_silent", "from": 2, "to": 7}, "the reference fell silent"),
    ],
    ids=["blind", "silent"],
)
def test_all_come_to_rest_at_one_moment_and_stay_when_the_fault_ends(dynamics, fault, reason):
    run = simulate(with_fault(fault, **dynamics))
    resting = run.states == "rest"
    first = resting.argmax(axis=0)
    assert len(set(first)) == 1 and 4 < run.t[first[0]] < 7.2 and resting[first[0] :].all()
    assert np.abs(run.velocities[-1]).max() < 1e-6 and run.shape_error[-1] < run.shape_error[0]
    assert [hold["reason"] for hold in run.summary["holds"]] == [reason]


def test_bad_luck_alone_holds_no_simulation():
    run = simulate(
        triangle(duration=10, overrides={"a2": {"simulation": {"sensor": {"dropout": 1}}}})
    )
    assert run.states[-1].tolist() == ["flying", "degraded", "flying"]


def test_a_view_of_what_is_nearby_that_comes_too_late_holds_the_swarm():
    late = {"sensor": {"latency": 2.5}}
    data = triangle(
        duration=4, gains={"kp": 0.1}, control={"safety_distance": 0.3}, simulation=late
    )
    assert "a1 cannot see what is nearby" in simulate(data).summary["holds"][0]["reason"]


def test_the_command_line_says_why_the_swarm_was_held():
    result = cli("simulate", write(with_fault(BLIND, 6)))
    assert result.returncode == 0 and "the swarm was held: a2 is blind." in result.stdout


def commanded(source=None, stamp=1.0, values=None):
    """A leader's command at 1 s, after sound inputs and perhaps one more."""
    control = {"safety_distance": 0.3, "compensate_lag": True}
    scenario = make_scenario(triangle(leaders=["a1"], control=control, **DOUBLE))
    controller, one = make_controller(scenario, 0), np.array([0])
    controller.follow(sample_segment(scenario.motion, TimeScaling(brake=ns(5), rest=ns(6)), 0))
    measure = {
        "bearing": lambda t, x: BearingMeasurement(t, one, x),
        "velocity": VelocityMeasurement,
        "pose": PositionMeasurement,
        "nearby": lambda t, x: ProximityScan(t, one, one, x, one + 0.5),
    }
    for make in measure.values():
        controller.observe(ns(1), make(ns(0.98), np.array([[0.6, 0.8, 0]])))
    if source:
        controller.observe(ns(1), measure[source](ns(stamp), np.array([values], dtype=float)))
    return controller.command(ns(1), ns(1.02)).command.tolist(), dict(controller.context.drops)


@pytest.mark.parametrize("source", ["bearing", "velocity", "pose", "nearby"])
def test_a_bad_input_is_counted_and_changes_nothing(source):
    clean, sound = commanded()[0], [0, -1, 0]
    assert commanded(source, 1, sound)[0] != clean
    cases = [
        ("not_finite", 1, [np.nan, 0, 1]),
        ("not_finite", 1, [0, np.inf, 1]),
        ("out_of_order", 0.9, sound),
        ("future_stamp", 1.2, sound),
        *[("zero_length", 1, [0, 0, 0])] * (source in ("bearing", "nearby")),
    ]
    for cause, stamp, values in cases:
        assert commanded(source, stamp, values) == (clean, {f"{source}.{cause}": 1})
