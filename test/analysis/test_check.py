"""`check`: its fields, its words, and the warnings before a flight."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.formations import large_formation, random_formation
from support.helpers import cli, ring, shipped, triangle, write
from support.unflown import check

from bpe_formation import FunctionMotion, make_scenario, simulate
from bpe_formation.analysis.precheck import warnings_for

ABOUT_Z = {"rotation": {"axis": [0, 0, 1], "angular_speed": 1}}
UPRIGHT_CUBE = shipped("cube", motion=ABOUT_Z)
STILL_TRIANGLE = triangle(motion=None)


def test_the_cubes_figures_by_hand():
    result = cli("check", "cube", "--json", "--effort", "0")
    f = json.loads(result.stdout)
    assert result.returncode == 0 and result.stderr == ""
    assert (f["bpe"], f["ibr"], f["rbr"], f["gains_ok"], f["weak"]) == (
        True,
        False,
        True,
        True,
        False,
    )
    assert f["window"] == pytest.approx(6) and len(f["pe_edges"]) == 12
    assert (f["safe_radius"], f["closest_approach"]) == pytest.approx((0.5, 1))
    assert f["start_error"] == pytest.approx(2.6**0.5) and f["start_is_safe"] is False
    assert f["peak_speed"] == pytest.approx(3**0.5 * np.pi / 3 + 0.2, rel=1e-3)
    assert f["settling_time"] == pytest.approx(np.log(50) / f["sampled_decay_rate"])


def test_a_scale_change_after_the_flight_does_not_count():
    assert check(shipped("cube", duration=10))["safe_radius"] == pytest.approx(1)
    assert check(shipped("cube", duration=12.5))["safe_radius"] == pytest.approx(0.75)


def test_the_pyramids_figures_by_hand():
    f = check("pyramid")
    root = 104**0.5  # the eigenvalues of [[11, 1], [1, 1]] are (12 +- root) / 2
    assert f["safe_radius"] == pytest.approx(0.5 / ((12 + root) / (12 - root)) ** 0.5)
    assert (f["peak_speed"], f["peak_acceleration"]) == pytest.approx((np.pi / 4, np.pi**2 / 16))
    assert f["least_kd"] == 9 and 9.9 < f["best_kp"] < 10
    on_the_bound = check(shipped("pyramid", gains={"kp": 8, "kd": 9}))
    assert not on_the_bound["gains_ok"] and on_the_bound["safe_radius"] is None


@pytest.mark.parametrize(("rate_hz", "stable"), [(50, False), (51, True)])
def test_the_gain_condition_says_nothing_of_sampling(rate_hz, stable):
    f = check(shipped("pyramid", gains={"kp": 8, "kd": 101}, rate_hz=rate_hz))
    assert f["gains_ok"] and f["decay_rate"] > 0 and f["least_rate_hz"] == 50.5
    assert f["stable"] == (f["sampled_decay_rate"] > 0) == stable
    assert (f["start_is_safe"] is not None) == stable


@pytest.mark.parametrize("dynamics", ["single_integrator", "double_integrator"])
def test_a_flight_settles_just_inside_the_delay_margin_and_not_just_outside(dynamics):
    data = triangle(dynamics=dynamics, gains={"kp": 3, "kd": 4}, motion=None, duration=10)
    data["start"] = {"random": 1e-3}
    margin = check(data)["delay_margin"]
    for share, grows in ((0.85, False), (1.15, True)):
        run = simulate({**data, "simulation": {"sensor": {"latency": share * margin}}})
        speed = np.abs(run.velocities).max(axis=(1, 2))
        assert (speed[-100:].max() > speed[:100].max()) == grows


def test_a_still_triangle_converges_up_to_scale_at_its_own_rate():
    # An equilateral triangle's L_B has the eigenvalues 1.5, 1.5 and 3.
    agents = {"a": [0, 0], "b": [2, 0], "c": [1, 3**0.5]}
    f = check(triangle(agents=agents, motion=None, start=None))
    assert f["rate_up_to_scale"] == pytest.approx(-50 * np.log(1 - 1.5 / 50))


def test_a_function_motion_is_checked_between_round_times():
    def through_the_line(t):
        """The third corner crosses the other two's line, and is back at every whole second."""
        lift, w = np.array([[0, 0], [0, 0], [0, 2.0]]), np.pi
        sin, cos = np.sin(w * t), np.cos(w * t)
        return np.array([[0, 0], [4, 0], [2, 1]]) + lift * sin, w * lift * cos, -w * w * lift * sin

    data = ring(3, duration=8, rate_hz=10)
    f = check(data, motion=FunctionMotion(through_the_line), period=2)
    assert (f["bpe"], f["ibr"], f["rbr"]) == (True, False, False)
    assert f["closest_approach"] == pytest.approx(2)


def test_an_unproved_loop_that_grows_over_a_duration_is_not_called_stable():
    scenario = make_scenario(
        triangle(dynamics="double_integrator", gains={"kp": 1, "kd": 1}, duration=8, rate_hz=10)
    )
    assert check(scenario, motion=FunctionMotion(scenario.motion.at))["stable"] is None


@pytest.mark.parametrize("angular_speed", [1e-9, 1e-160])
def test_a_rotation_too_slow_to_matter_is_not_called_unstable(angular_speed):
    rotation = {"axis": [1, 2, 3], "angular_speed": angular_speed}
    f = check(shipped("pyramid", motion={"rotation": rotation}))
    assert f["stable"] and f["sampled_decay_rate"] < 1e-9 and json.dumps(f, allow_nan=False)


def test_a_cube_that_turns_about_its_own_edges_can_telescope():
    f = check(UPRIGHT_CUBE)
    assert (f["bpe"], f["rbr"], f["mu"], f["decay_rate"]) == (False, False, 0, 0)
    assert f["safe_radius"] is None and f["best_kp"] is None
    assert f["unexcited_edges"] == [[f"a{k}", f"a{k + 4}"] for k in range(1, 5)]
    (group,) = f["drift"]
    assert group["direction"] == [0, 0, 1]
    assert group["agents"] in (["a1", "a2", "a3", "a4"], ["a5", "a6", "a7", "a8"])


def test_a_still_cube_can_slide_one_face():
    f = check(shipped("cube", motion=None))
    assert (f["mu"], f["window"], f["pe_edges"]) == (0, None, [])
    (group,) = f["drift"]
    assert len(group["agents"]) == 4


COLUMN = triangle(agents={f"a{k}": [0, 0, k] for k in range(5)}, edges="path", start=None)
IN_4D = {
    **COLUMN,
    "agents": {"a": [0, 0, 0, 0], "b": [1, 0, 0, 0], "c": [1, 0, 1, 0]},
    "motion": {"rotation": {"plane": [0, 1], "angular_speed": 1}},
}


@pytest.mark.parametrize(
    "data", [UPRIGHT_CUBE, STILL_TRIANGLE, COLUMN, IN_4D, ring(5, motion=None)]
)
def test_the_suggested_edge_or_rotation_makes_the_formation_bpe(data):
    change = check(data)["mend"]
    scenario = make_scenario(data)
    edges = [[scenario.names[k] for k in edge] for edge in scenario.graph.edges]
    mended = {"edges": [*edges, change["edge"]]} if "edge" in change else {"motion": change}
    f = check({**data, **mended})
    assert f["bpe"] and not f["weak"]


@pytest.mark.parametrize("tilt", [1e-2, 1e-5])
def test_a_nearly_degenerate_formation_is_weak_with_its_margin(tilt):
    f = check(triangle(agents={"a": [0, 0, 0], "b": [tilt, 0, 1]}, start=None))
    assert f["bpe"] and f["weak"] and f["mend"]
    assert f["mu"] == pytest.approx(tilt**2 / (1 + tilt**2), rel=1e-4)


@settings(max_examples=12)
@given(st.integers(0, 2**32), st.sampled_from([1e-3, 1e3]), st.integers(0, 4))
def test_verdicts_ignore_the_unit_a_translation_the_order_and_edge_direction(seed, unit, kind):
    random = np.random.default_rng(seed)
    known = [UPRIGHT_CUBE, shipped("cube", motion=None)]
    data = known[kind] if kind < 2 else random_formation(seed, kind, "double_integrator")
    data = {**data, "start": None, "motion": {"rotation": (data["motion"] or {}).get("rotation")}}
    shift = random.uniform(-1e4, 1e4, len(data["agents"]["a1"]))
    agents = {
        a: unit * (data["agents"][a] + shift) for a in random.permutation(list(data["agents"]))
    }
    edges = [random.permutation(edge) for edge in random.permutation(data["edges"])]
    before, after = check(data), check({**data, "agents": agents, "edges": edges})
    for key in ("bpe", "ibr", "rbr", "weak", "rank", "cases", "gains_ok", "stable"):
        assert after[key] == before[key]
    for key in ("mu", "decay_rate", "sampled_decay_rate"):
        assert after[key] == pytest.approx(before[key], abs=1e-8)
    assert set(map(frozenset, after["pe_edges"])) == set(map(frozenset, before["pe_edges"]))
    assert after["closest_approach"] == pytest.approx(unit * before["closest_approach"])


@pytest.mark.parametrize(
    ("data", "status", "phrases"),
    [
        (shipped("cube"), 0, ["BPE: it converges", "not IBR, but RBR", "rank 18"]),
        (UPRIGHT_CUBE, 1, ["NOT BPE", "a1-a5", "along [0, 0, 1]", "add the edge"]),
        (STILL_TRIANGLE, 1, ["converges up to scale", "set motion.rotation"]),
        (shipped("pyramid", gains={"kp": 8, "kd": 101}), 0, ["UNSTABLE", "50 Hz is TOO LOW"]),
        (
            triangle(gains={"kp": 5}, simulation={"sensor": {"latency": 0.3}}),
            0,
            ["LIKELY UNSTABLE"],
        ),
        (
            ring(2300, dynamics="double_integrator", gains={"kp": 1, "kd": 0.5}),
            0,
            ["MAY BE UNSTABLE"],
        ),
        (large_formation("ring", 1600), 0, ["BPE", "a swarm this large"]),
    ],
    ids=["cube", "upright", "still", "unstable", "late", "unproved", "large"],
)
def test_check_prints_the_verdict_and_exits_with_its_status(data, status, phrases):
    result = cli("check", write(data), "--effort", "0")
    assert result.returncode == status
    assert [phrase for phrase in phrases if phrase not in result.stdout] == []


@pytest.mark.parametrize(
    ("data", "phrase"),
    [
        (UPRIGHT_CUBE, "is not BPE: the rotation never excites the edges a1-a5"),
        (STILL_TRIANGLE, "not BPE"),
        (shipped("pyramid", edges="path", gains={"kp": 1, "kd": 1}), "unstable"),
        (large_formation("grid", 200, motion=ABOUT_Z), "is not BPE"),
        (ring(500, gains={"kp": 40}), "unstable"),
        (ring(500, dynamics="double_integrator", gains={"kp": 1, "kd": 1}), "may be unstable"),
        (triangle(gains={"kp": 5}, simulation={"sensor": {"latency": 0.3}}), "likely unstable"),
        (shipped("cube", simulation={"sensor": {"latency": 0.1, "dropout": 0.3}}), None),
        (ring(500), None),
        (shipped("pyramid"), None),
    ],
)
def test_warnings_before_a_flight(data, phrase):
    found = warnings_for(make_scenario(data))
    assert [phrase in text for text in found] == ([True] if phrase else [])


def test_simulate_warns_and_flies_on():
    result = cli("simulate", write(STILL_TRIANGLE))
    assert result.returncode == 0 and "warning: the formation is not BPE" in result.stderr
