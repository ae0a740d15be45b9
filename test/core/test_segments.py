"""Time scalings, and the knots that carry them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from support import paper
from support.helpers import shipped, triangle

from bpe_formation import load_scenario, make_scenario
from bpe_formation.core.time_scaling import TimeScaling
from bpe_formation.core.units import nanoseconds as ns
from bpe_formation.flight.reference.sampling import sample_segment

CUBE = load_scenario("cube").motion


def step(u):
    u = min(max(u, 0), 1)
    return 10 * u**3 - 15 * u**4 + 6 * u**5


@given(st.floats(0.5, 6), st.floats(0, 8), st.floats(0, 12))
def test_tau_is_the_integral_of_a_smooth_rate_even_when_braking_during_the_ramp(ramp, brake, t):
    def rate(s):
        return step(s / ramp) * (1 - step((s - brake) / 1.5))

    scaling = TimeScaling(3.0, ns(100), ns(ramp), ns(100 + brake), ns(101.5 + brake))
    tau, speed, slope = (x[0] for x in scaling.pace(np.array([ns(100) + ns(t)])))
    corners = [c for c in (ramp, brake, brake + 1.5) if 0 < c < t]
    assert tau == pytest.approx(3 + quad(rate, 0, t, points=corners or None)[0], abs=1e-7)
    assert speed == pytest.approx(rate(t), abs=1e-7)
    assert slope == pytest.approx((rate(t + 1e-6) - rate(t - 1e-6)) / 2e-6, abs=1e-5)


@pytest.mark.parametrize(
    "data",
    [
        shipped("cube"),
        triangle(motion={"rotation": {"axis": [1, 2, 3], "angular_speed": 12}}),
        triangle(motion={"scale": [[10.13, 1], [12.07, 3]]}),
    ],
    ids=["cube", "fast", "scale changes between grid points"],
)
def test_between_its_knots_a_segment_is_the_motion(data):
    scaling = TimeScaling(go=0, brake=ns(13), rest=ns(14.5))
    segment = sample_segment(make_scenario(data).motion, scaling, ns(9.71))
    for t in np.linspace(9.71, 12.79, 57):
        p, v = segment.at(ns(t))
        slope = (paper.desired(data, t + 1e-6) - paper.desired(data, t - 1e-6)) / 2e-6
        np.testing.assert_allclose(p, paper.desired(data, t), atol=2e-7)
        np.testing.assert_allclose(v, slope, atol=1e-4)


@pytest.mark.parametrize("now", [4.0, 7.31, 11.9])
def test_a_segment_for_a_radio_fits_three_packets_and_keeps_to_a_thousandth_of_an_edge(now):
    data, edge = shipped("lab"), 1.5 * 2**0.5
    scaling = TimeScaling(go=0, brake=ns(now + 2.2), rest=ns(now + 3.7))
    segment = sample_segment(make_scenario(data).motion, scaling, ns(now), coarse=edge)
    # A knot is 19 doubles for each of three agents, and a packet has room for 1,480 bytes.
    assert len(segment.times) * (3 * 19 * 8 + 24) + 200 < 3 * 1480
    for t in np.linspace(0, 3.7, 38):
        tau = now + t - quad(lambda s: step((s - 2.2) / 1.5), 0, t)[0]
        error = np.abs(segment.at(ns(now + t))[0] - paper.desired(data, tau)).max()
        assert error < 1e-3 * edge


def test_a_change_shorter_than_the_grid_is_not_missed():
    data = triangle(motion={"scale": [[2.02, 1], [2.1, 0.7], [2.18, 1]]})
    segment = sample_segment(
        make_scenario(data).motion, TimeScaling(brake=ns(4), rest=ns(5.5)), ns(2)
    )
    np.testing.assert_allclose(segment.at(ns(2.1))[0], paper.desired(data, 2.1), atol=1e-4)


def test_a_segment_is_sparse_and_ends_at_rest():
    segment = sample_segment(CUBE, TimeScaling(go=0, brake=ns(4), rest=ns(5.5)), ns(2))
    assert len(segment.times) < 20
    assert segment.times[-1] == ns(5.5) and not segment.knots[-1, 1:].any()
    # The quintic step is symmetric, so braking for 1.5 s covers 0.75 s of the motion.
    np.testing.assert_allclose(
        segment.at(ns(99))[0], paper.desired(shipped("cube"), 4.75), atol=1e-12
    )


def test_a_short_window_has_the_same_knots_as_the_whole():
    scaling = TimeScaling(go=0, ramp=ns(3.3), brake=ns(5), rest=ns(6.5))
    whole, part = (
        sample_segment(CUBE, scaling, ns(2.9)),
        sample_segment(CUBE, scaling, ns(2.9), ns(3.3)),
    )
    count = len(part.times)
    assert ns(3.3) < part.times[-1] < ns(4)
    assert part.times == whole.times[:count]
    np.testing.assert_array_equal(part.knots, whole.knots[:count])


def test_splicing_keeps_the_past_that_was_asked_for_and_no_more():
    scaling = TimeScaling(go=0, brake=ns(50), rest=ns(51.5))
    held = sample_segment(CUBE, scaling, 0, ns(1))
    for k in range(1, 21):
        held = held.spliced(sample_segment(CUBE, scaling, ns(0.4 * k), ns(0.4 * k + 1)), ns(2))
    assert ns(5.5) < held.times[0] <= ns(6)
    np.testing.assert_allclose(
        held.at(ns(6.05))[0], paper.desired(shipped("cube"), 6.05), atol=1e-7
    )
