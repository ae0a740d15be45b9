"""`simulate` against an independent integration, and against the two theorems."""

import numpy as np
import pytest
from support import paper
from support.formations import random_formation, with_offsets
from support.helpers import shipped, triangle

from bpe_formation import make_scenario, simulate


def gaps(data):
    """The largest distance from the continuous loop, at 50 Hz and at 100 Hz."""
    runs = [simulate(make_scenario({**data, "rate_hz": 50 * k}), trace_every=k * 2) for k in (1, 2)]
    assert all(run.t[-1] == data["duration"] for run in runs)
    exact = paper.positions(data, runs[0].t)
    return [np.linalg.norm(run.positions - exact, axis=-1).max() for run in runs]


CASES = {
    "cube": with_offsets(shipped("cube"), 1),
    "pyramid": with_offsets(shipped("pyramid"), 2),
    "pyramid-kp1-kd4": with_offsets(shipped("pyramid", gains={"kp": 1, "kd": 4}), 3),
    **{
        f"{dynamics}-{d}d-{seed}": random_formation(seed, d, f"{dynamics}_integrator")
        for dynamics in ("single", "double")
        for d in (2, 3, 4)
        for seed in range(3)
    },
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.long
def test_within_5_mm_of_the_continuous_loop_and_twice_the_rate_halves_the_gap(case):
    at_50, at_100 = gaps(CASES[case])
    assert at_50 < 0.005
    assert at_100 / at_50 == pytest.approx(0.5, abs=0.05)


def test_a_ramp_only_changes_the_time_scaling():
    data = triangle(duration=6)
    run = simulate(make_scenario({**data, "motion": {**data["motion"], "ramp": 2.5}}))
    assert not run.velocities[0].any()
    assert (
        np.abs(run.positions - paper.positions(data, run.t, paper.ramped(data, 2.5))).max() < 0.005
    )
    np.testing.assert_allclose(run.desired[-1], paper.desired(data, 4.75), atol=1e-12)


def centroid_error(run):
    return (run.positions - run.desired).mean(axis=1)


@pytest.mark.parametrize("d", [2, 3, 4])
def test_single_integrators_keep_their_centroid_and_never_gain_error(d):
    data = random_formation(7, d, "single_integrator")
    run = simulate(make_scenario(data))
    expected = paper.start_errors(data, "offsets").mean(axis=0)
    assert np.abs(centroid_error(run) - expected).max() < 1e-6
    assert np.diff(run.shape_error).max() < 1e-6


@pytest.mark.parametrize("d", [2, 3, 4])
def test_double_integrators_centroid_settles_where_the_theorem_says(d):
    data = random_formation(7, d, "double_integrator")
    data["motion"].update(scale=[[0, 1]])
    data["start"]["velocity_offsets"] = {"a0": np.linspace(0.6, -0.9, d)}
    q0, dq0 = (paper.start_errors(data, k).mean(axis=0) for k in ("offsets", "velocity_offsets"))
    run = simulate(make_scenario(data))
    continuous = q0 + np.outer(1 - np.exp(-4 * run.t), dq0) / 4
    assert np.abs(centroid_error(run) - continuous).max() < 0.02 * np.abs(dq0).max()
    # A held command takes half a period off 1 / kd. It also lags the turn by dt^2 |a| / 12.
    np.testing.assert_allclose(centroid_error(run)[-1], q0 + dq0 * (1 / 4 - 0.01), atol=2e-4)
