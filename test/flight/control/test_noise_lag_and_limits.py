"""The controller against noise, lag and wind, and within its limits."""

import numpy as np
import pytest
from support.helpers import DOUBLE, shipped, steady, triangle

from bpe_formation import make_scenario, simulate
from bpe_formation.flight.control.bearing_filter import BearingFilter
from bpe_formation.scenario.dump import scenario_hash

LEARN = {"compensate_lag": True}
BOTH = pytest.mark.parametrize("dynamics", [{}, DOUBLE], ids=["single", "double"])


def settled(data):
    run = simulate(data, trace_every=5)
    assert run.summary["outcome"] == "completed"
    return run.shape_error[run.t >= run.t[-1] - 10].mean()


@pytest.mark.parametrize("d", [2, 3, 5])
def test_the_mean_of_unbiased_corrections_is_the_true_one(d):
    sigma, offset, count = np.radians(8), np.array([2.0, 0.3, 0, 0, 0][:d]), 200_000
    g = np.random.default_rng(0).normal(0, sigma, (count, d))
    g[:, 0] = 1
    g /= np.linalg.norm(g, axis=1, keepdims=True)
    raw = offset - g * (g @ offset)[:, None]
    mended = BearingFilter(np.array([sigma]), d).unbiased(np.zeros(count, int), raw, offset)
    assert raw[:, 0].mean() > 0.03
    np.testing.assert_allclose(mended.mean(axis=0), [0, *offset[1:]], atol=2e-3)


def test_one_wild_bearing_is_rejected_and_a_lasting_change_is_believed():
    gate, arc, x, y = BearingFilter(np.radians([2]), 2), np.array([0]), [1.0, 0], [0, 1.0]
    verdicts = [
        gate.accept(k * 20_000_000, arc, np.array([g]), np.array([x]))[0]
        for k, g in enumerate([x, x, y, x, y, y, y])
    ]
    assert verdicts == [True, True, False, True, False, True, True]


@pytest.mark.parametrize(
    ("name", "world", "control", "most"),
    [
        ("cube", {"sensor": {"noise_deg": 5}}, {"bearing_noise_deg": 5}, 0.05),
        ("cube", {"vehicle": {"lag": 0.1}}, LEARN, 0.01),
        ("cube", {"vehicle": {"lag": 0.5}}, LEARN, 0.01),
        ("pyramid", {"vehicle": {"lag": 0.5}}, LEARN, 0.01),
        (
            "cube",
            {
                "sensor": {"noise_deg": 2, "latency": 0.1, "dropout": 0.3, "outliers": 0.02},
                "vehicle": {"lag": 0.25},
            },
            {"bearing_noise_deg": 2, **LEARN},
            0.035,
        ),
    ],
    ids=["noise", "short lag", "long lag", "pyramid", "together"],
)
@pytest.mark.long
def test_the_shape_holds(name, world, control, most):
    assert settled(steady(name, simulation=world, control=control)) < most


@BOTH
def test_agents_with_different_lags_each_learn_their_own(dynamics):
    lags = {"a1": 0.1, "a2": 0.4}
    overrides = {name: {"simulation": {"vehicle": {"lag": lag}}} for name, lag in lags.items()}
    data = triangle(duration=35, rate_hz=25, overrides=overrides, **dynamics)
    assert settled({**data, "control": LEARN}) < 0.005 < 0.05 < settled(data)


def test_the_shipped_realistic_cube_holds_its_place():
    run = simulate("cube_realistic", trace_every=5)
    error = np.linalg.norm(run.positions - run.desired, axis=2)
    assert run.summary["outcome"] == "completed" and not run.summary["holds"]
    assert error[run.t > 30].mean() < 0.05
    assert np.linalg.norm(np.diff(run.velocities, axis=0), axis=2).max() / 0.1 < 6


def test_a_leader_pins_the_cube_to_the_world():
    run = simulate(steady("cube", leaders=["a1"], start={"random": 0.3}), trace_every=3000)
    error = np.sqrt(((run.positions[-1] - run.desired[-1]) ** 2).sum(axis=1).mean())
    assert error < 0.005 and run.summary["position_error"] == pytest.approx(error)


@BOTH
def test_a_leader_that_starts_far_off_draws_the_swarm_along_within_its_limits(dynamics):
    data = steady("cube", leaders=["a2"], start={"offsets": {"a2": [0, 1, 0]}}, **dynamics)
    data["motion"]["ramp"] = 3
    run = simulate({**data, "duration": 30, "rate_hz": 25, "control": {"max_accel": 3}})
    assert run.summary["min_distance"] > 1.5 and run.shape_error[-1] < 0.05
    assert np.linalg.norm(np.diff(run.velocities, axis=0), axis=2).max() * 25 < 3 + 1e-9


def test_in_wind_the_leader_settles_where_its_pull_carries_the_swarm():
    wind = {"vehicle": {"wind": [0, 0, 0.05]}}
    run = simulate(triangle(duration=30, rate_hz=20, leaders=["a2"], simulation=wind))
    # Corrections between agents cancel in the sum, which leaves 3 wind = kp leader_gain error.
    assert (run.positions - run.desired)[-1, 1, 2] == pytest.approx(3 * 0.05 / 5, abs=1e-3)


@BOTH
def test_hold_height_keeps_a_biased_swarm_from_sinking(dynamics):
    bias = {"a2": {"simulation": {"vehicle": {"velocity_bias": [0, 0, -0.09]}}}}
    data = triangle(duration=20, rate_hz=20, overrides=bias, **dynamics)
    run = simulate({**data, "control": {"hold_height": True}})
    sag = 0.03 * (4 / 2 if dynamics else 1)  # the mean bias, times kd, over kp
    assert (run.positions - run.desired)[-1, :, 2].mean() == pytest.approx(-sag, abs=1e-3)


@BOTH
def test_limits_hold_and_the_swarm_still_converges(dynamics):
    start = {"offsets": {"a1": [1.5, 1.5, 1.5]}}
    data = triangle(duration=30, rate_hz=20, start=start, **dynamics)
    limited = simulate({**data, "control": {"max_speed": 1.3, "max_accel": 2}})
    free = simulate({**data, "duration": 2})

    def peaks(run):
        change = run.commands if dynamics else np.diff(run.commands, axis=0) * 20
        return np.array([np.linalg.norm(x, axis=2).max() for x in (run.velocities, change)])

    assert (peaks(limited) < np.array([1.3, 2]) + 1e-9).all() and (peaks(free) > [1.4, 2.2]).all()
    assert limited.shape_error[-1] < 0.01


def test_agents_are_told_control_and_leaders_and_nothing_of_the_simulation():
    def told(**changes):
        return scenario_hash(make_scenario(shipped("cube_realistic", **changes)))

    lag = {"a3": {"simulation": {"vehicle": {"lag": 0.4}}}}
    assert told() == told(simulation=None, overrides=lag)
    assert len({told(), told(leaders=["a2"]), told(control=LEARN)}) == 3
