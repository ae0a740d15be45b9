"""The motion that is made of trajectory files: near them, smooth, and cheap to send."""

import numpy as np
import pytest
from support.tracks import (
    PERIOD,
    SPIN,
    beside_a_still_one,
    circle,
    circles,
    flying,
    folder,
    polynomials,
    table,
    turning,
)

from bpe_formation import make_scenario
from bpe_formation.analysis.precheck import warnings_for
from bpe_formation.core.time_scaling import TimeScaling
from bpe_formation.core.units import nanoseconds as ns
from bpe_formation.flight.reference.sampling import sample_segment


def assert_smooth(motion, begin, end, most_acceleration):
    """By differences of positions alone, which a jump anywhere would upset."""
    h = 1e-3
    p, v, a = motion.at(np.arange(begin, end, h))
    assert np.linalg.norm(np.diff(p, 2, axis=0), axis=-1).max() / h**2 < most_acceleration
    np.testing.assert_allclose((p[2:] - p[:-2]) / (2 * h), v[1:-1], atol=1e-3)
    np.testing.assert_allclose((v[2:] - v[:-2]) / (2 * h), a[1:-1], atol=0.1)


def log():
    """About 100 Hz with 3 mm of noise, uneven stamps, a dropout, and no two files alike."""
    random, files = np.random.default_rng(1), {}
    for k in range(3):
        t = np.sort(random.uniform(0, 2 * PERIOD, 800))
        t = t[np.abs(t - 3) > 0.15]
        t[0] *= bool(k)
        files[f"a{k}.csv"] = table(
            np.column_stack([t, circle(t, k) + random.normal(0, 3e-3, (len(t), 3))])
        )
    return folder(files)


def test_clean_samples_are_followed_closely_and_then_brought_to_rest_on_the_last():
    scenario = make_scenario(flying(turning()))
    t = np.linspace(0, PERIOD, 333)
    for order, tolerance in enumerate((1e-4, 5e-3, 0.3)):
        np.testing.assert_allclose(scenario.motion.at(t)[order], circles(t, order), atol=tolerance)
    assert_smooth(scenario.motion, 0, 8, 4)
    p, v, a = scenario.motion.at(100.0)
    np.testing.assert_allclose(p, circles(PERIOD), atol=1e-4)
    np.testing.assert_allclose([v, a], 0, atol=1e-9)
    assert any("ends at speed" in warning for warning in warnings_for(scenario))


def test_a_jittery_log_gives_the_motion_behind_it():
    motion, t = make_scenario(flying(log())).motion, np.linspace(0.5, 7.5, 500)
    for order, tolerance in enumerate((0.005, 0.04, 0.4)):
        np.testing.assert_allclose(motion.at(t)[order], circles(t, order), atol=tolerance)
    assert_smooth(motion, 0, 12, 4.5)


@pytest.mark.parametrize("smoothing", [0.1, 0.4])
def test_smoothing_has_the_documented_gain(smoothing):
    motion = make_scenario(
        flying(turning(np.arange(400) / 100), loop=True, smoothing=smoothing)
    ).motion
    loss = 1 - np.linalg.norm(motion.at(1.23).position[:, :2], axis=1)
    assert loss == pytest.approx(1 - 1 / (1 + (smoothing * SPIN) ** 6), rel=0.1)


@pytest.mark.parametrize("samples", [40, 41], ids=["one sample short", "closed"])
def test_a_loop_has_the_true_period_and_no_seam(samples):
    motion = make_scenario(flying(turning(np.arange(samples) / 10), loop=True)).motion
    t = np.linspace(0, 5 * PERIOD, 777)
    for order in range(3):
        np.testing.assert_allclose(motion.at(t)[order], circles(t, order), atol=1e-4)


def test_a_jittery_log_loops_too():
    motion = make_scenario(flying(log(), loop=True)).motion
    assert motion.length == pytest.approx(2 * PERIOD, abs=0.02)
    assert_smooth(motion, 7, 9, 3.5)


def test_an_open_file_loops_by_the_way_back_that_it_is_given():
    step = [0, 0, 0, 10, -15, 6]
    motion = beside_a_still_one(polynomials((1, step, [0], [1])), loop=True, loop_gap=2).motion
    x = motion.at([0.5, 1, 1.5, 2, 3, 3.5]).position[:, 0, 0]
    np.testing.assert_allclose(
        x, [0.5, 1, 1 - np.polyval(step[::-1], 0.25), 0.5, 0, 0.5], atol=1e-12
    )
    assert_smooth(motion, 0, 7, 5.8)


@pytest.mark.parametrize("loop", [False, True])
@pytest.mark.parametrize(
    "text",
    [
        "t,x,y,z\n0,0,0,1\n4,2,0,1\n8,0,0,1\n",
        polynomials((4, [0, 0.5], [0], [1]), (4, [2, -0.5], [0], [1])),
    ],
    ids=["waypoints", "polynomials"],
)
def test_corners_are_rounded_and_the_lines_between_them_kept(text, loop):
    motion = beside_a_still_one(text, loop=loop).motion
    np.testing.assert_allclose(motion.at([2, 6]).position[:, 0], [[1, 0, 1]] * 2, atol=1e-4)
    # The filter's response to a step of 1 m/s in velocity peaks at 1 / (3 s), with s = 0.1.
    assert_smooth(motion, 0, 11, 1.1 / 0.3)


def test_a_file_that_begins_late_and_at_speed_gets_a_run_up():
    motion = beside_a_still_one("t,x,y,z\n3,1,0,0\n5,2,0,0\n").motion
    np.testing.assert_allclose(motion.at([0, 3, 4, 9]).position[:, 0, 0], [1, 1, 1.5, 2], atol=1e-8)
    assert_smooth(motion, 0, 7, 3)


def test_a_glitch_and_an_unused_point_are_pointed_out():
    t = np.arange(300) / 100
    rows = np.column_stack([t, 0 * t, 0 * t, 1.0 * (t != 1.5)])
    beside_a_still_one(table(rows))
    scenario = make_scenario(flying("paths", {"agents": {"a": [0, 0, 3], "b": [90, 90, 90]}}))
    warnings = "\n".join(warnings_for(scenario))
    assert "from paths/a.csv at t = 1.5 s" in warnings
    assert "the point of a in `agents` is not used: its file begins 2 m from there" in warnings


def test_a_segment_of_a_log_is_small_and_true_to_it():
    motion = make_scenario(flying(log())).motion
    scaling = TimeScaling(0.037, go=ns(0.01), brake=ns(4), rest=ns(5.5))
    segment = sample_segment(motion, scaling, ns(2))
    assert len(segment.times) <= 36
    for t in np.linspace(2, 4, 41):
        np.testing.assert_allclose(segment.at(ns(t))[0], motion.at(t + 0.027).position, atol=1e-4)
