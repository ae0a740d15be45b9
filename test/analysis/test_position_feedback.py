"""What `check` says of leaders, `hold_height` and a `control` that does not fit."""

import numpy as np
import pytest
from support import paper
from support.helpers import DOUBLE, cli, ring, shipped, steady, triangle, write
from support.unflown import check, tune

from bpe_formation import make_scenario, simulate
from bpe_formation.analysis import rates
from bpe_formation.analysis.precheck import warnings_for

HEIGHT = {"control": {"hold_height": True}}
ROLL = {"rotation": {"axis": [1, 0, 0], "angular_speed": 1.0}}


def floquet_rate(data):
    """Of the sampled loop, stepped through one turn with every agent's position feedback."""
    n, dt, gains = len(data["agents"]), 1 / data["rate_hz"], data["gains"]
    weights = np.tile([0.0, 0, "control" in data], (n, 1))
    weights[[name in data.get("leaders", []) for name in data["agents"]]] = 5
    turn = 2 * np.pi / abs(data["motion"]["rotation"]["angular_speed"])
    # Drift along an axis that nobody knows is no error.
    one = np.eye(3 * n)
    keep = one - np.kron(np.full((n, n), 1 / n), np.diag(~weights.any(axis=0)))
    p, v = np.hstack([keep, 0 * keep]), np.hstack([0 * keep, keep])
    for step in range(round(turn / dt)):
        matrix = paper.bearing_laplacian(paper.edge_list(data), paper.desired(data, step * dt))
        pull = -gains["kp"] * (matrix + np.diag(weights.ravel())) @ p
        if "kd" in gains:
            u = pull - gains["kd"] * v
            p, v = p + dt * v + dt * dt / 2 * u, v + dt * u
        else:
            p, v = p + dt * pull, 0 * v
    return -np.log(np.abs(np.linalg.eigvals(np.vstack([p, v]))).max()) / turn


@pytest.mark.parametrize("name", ["cube", "pyramid"])
@pytest.mark.parametrize(
    "feedback",
    [{"leaders": ["a1"]}, HEIGHT, {"leaders": ["a2", "a3"], **HEIGHT}],
    ids=["leader", "height", "both"],
)
def test_the_rate_counts_position_feedback(name, feedback):
    data = steady(name, **feedback)
    fields = check(data)
    assert fields["sampled_decay_rate"] == pytest.approx(floquet_rate(data), rel=1e-3)
    assert fields["pinned_axes"] == ([0, 1, 2] if "leaders" in feedback else [2])


@pytest.mark.parametrize("dynamics", [{}, DOUBLE], ids=["single", "double"])
def test_the_estimate_for_large_swarms_counts_position_feedback(monkeypatch, dynamics):
    data = ring(20, leaders=["a0"], **dynamics)
    exact = check(data)["decay_rate"]
    monkeypatch.setattr(rates, "EXACT_UP_TO", 0)
    assert check(data)["decay_rate"] == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize(
    ("feedback", "converges"),
    [({"leaders": ["a1"]}, False), ({"leaders": ["a1", "a2"]}, True), (HEIGHT, True)],
    ids=["one leader", "two leaders", "height"],
)
def test_position_feedback_can_fix_the_scale_of_a_still_formation(feedback, converges):
    agents = {"a1": [1, 0, 1], "a2": [-0.5, 0.9, 0], "a3": [-0.5, -0.9, -1]}
    data = triangle(agents=agents, motion=None, duration=40, rate_hz=10, **feedback)
    fields = check(data)
    assert not fields["bpe"] and fields["converges"] == converges
    assert (simulate(data).shape_error[-1] < 1e-3) == converges
    assert bool(warnings_for(make_scenario(data))) != converges


def test_check_and_tune_accept_a_formation_that_leaders_hold():
    data = triangle(motion=None, leaders=["a1", "a2"])
    result = cli("check", write(data), "--effort", "0")
    assert result.returncode == 0 and "the leaders a1, a2 can make up" in result.stdout
    assert check(tune(data))["sampled_decay_rate"] > check(data)["sampled_decay_rate"]


def test_a_leader_can_make_the_sampled_loop_unstable():
    data = triangle(gains={"kp": 8}, rate_hz=20, motion=ROLL)
    assert check(data)["stable"] and not check({**data, "leaders": ["a1"]})["stable"]
    # The leader then swings from side to side at every step.
    commands = simulate({**data, "leaders": ["a1"], "duration": 5}).commands[-2:, 0]
    assert np.linalg.norm(commands[1] - commands[0]) > 5


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"control": {"max_speed": 0.5}}, "max_speed is 0.5"),
        ({"control": {"max_accel": 0.5}}, "max_accel is 0.5"),
        ({"control": {"safety_distance": 1.7}}, "will bend the formation"),
        ({"simulation": {"sensor": {"noise_deg": 1}}}, "will swell"),
        ({"simulation": {"sensor": {"outliers": 0.1}}}, "outliers are rejected only"),
        ({"overrides": {"a3": {"simulation": {"vehicle": {"lag": 0.1}}}}}, "compensate_lag"),
        ({"simulation": {"vehicle": {"wind": [0.1, 0, 0]}}}, "no leader"),
    ],
)
def test_control_keys_that_do_not_fit_the_scenario_get_a_caution(changes, words):
    (caution,) = check(triangle(**changes))["cautions"]
    assert words in caution and warnings_for(make_scenario(triangle(**changes))) == [caution]


def test_the_realistic_cube_needs_no_warning():
    assert not warnings_for(make_scenario(shipped("cube_realistic")))
