"""`expected`, the error budget and `--strict`, against closed forms and flights made one by one."""

import json

import numpy as np
import pytest
from support.helpers import ring, triangle, write
from support.reports import command

from bpe_formation import InputError, simulate
from bpe_formation.analysis import check

ROW = {"a1": [-1.5, 0], "a2": [0, 0], "a3": [1.5, 0]}


def square(sensor=(), vehicle=(), faults=(), **changes):
    """Edges of 1.41 m, at a low control rate so that it flies quickly."""
    world = {"sensor": dict(sensor), "vehicle": dict(vehicle), "faults": list(faults)}
    return ring(4, **{"rate_hz": 10, "duration": 12, "start": None, "simulation": world, **changes})


def said(data, *options):
    result = command("check", write(data), *options)
    return result.status, " ".join(result.out.split())


def by_hand(data):
    run = simulate(data)
    error = run.positions - run.desired
    shape = np.sqrt(error.var(axis=1).sum(axis=1))
    radii = [np.sqrt(p[-1].var(axis=0).sum()) for p in (run.positions, run.desired)]
    return {
        "shape_error": shape[run.t >= 0.8 * run.t[-1] - 1e-9].mean(),
        "size": radii[0] / radii[1],
        "drift": np.linalg.norm(error[-1].mean(axis=0)),
        "min_distance": run.summary["min_distance"],
    }


def test_expected_is_the_median_of_the_seeds_flown_one_by_one():
    data = square({"noise_deg": 2, "yaw_spread_deg": 2, "latency": 0.1}, duration=1, seed=5)
    f = check(data, effort=0.02)
    flights = [by_hand({**data, "seed": 5 + k}) for k in range(f["flights"]["seeds"])]
    assert len(flights) > 2 and f["expected"].pop("outcome") == "completed"
    medians = {key: np.median([flight[key] for flight in flights]) for key in flights[0]}
    assert f["expected"] == pytest.approx(medians, rel=1e-6)


def test_a_shared_bias_drifts_out_of_the_room_in_the_part_that_is_not_flown():
    room = {"min": [-3, -3], "max": [3, 3]}
    data = square(vehicle={"velocity_bias": [0.01, 0]}, duration=600, room=room)
    f = check(data, effort=0.2)
    assert f["flights"]["duration"] < 60 and "the flight after" in f["left_out"][0]
    assert f["expected"]["drift"] == pytest.approx(0.01 * 600, rel=1e-3)
    assert f["planned_wall_distance"] == pytest.approx(2, abs=1e-3)
    assert f["flights"]["wall_distance"] == pytest.approx(2 - 6, abs=0.1)
    status, text = said(data, "--effort", "0.2", "--strict")
    assert status == 1 and "LEAVE THE ROOM" in text


def test_wrong_compasses_get_the_blame_and_calibration_is_tried():
    yaws = {f"a{k}": {"simulation": {"sensor": {"yaw_error_deg": 5 * (-1) ** k}}} for k in range(3)}
    data = square({"latency": 0.1}, overrides=yaws, duration=30, gains={"kp": 0.5})
    f = check(data)
    costliest, remedy = f["error_budget"][0], f["remedy"]
    assert costliest["keys"] == ["simulation.sensor.yaw_error_deg"]
    assert costliest["without"]["shape_error"] < 1e-3 < 0.05 < f["expected"]["shape_error"]
    assert (remedy["key"], remedy["value"]) == ("control.calibrate", True)
    calibrated = by_hand({**data, "control": {"calibrate": True}})["shape_error"]
    assert remedy["expected"]["shape_error"] == pytest.approx(calibrated, rel=1e-6)
    assert any("control.calibrate" in caution for caution in f["cautions"])


@pytest.mark.parametrize(
    ("sensor", "source"),
    [
        ({"range": 1}, "sensor range"),
        ({"rate_hz": 0.5, "range": 9}, "sensor rate"),
        ({"latency": 2}, "latency"),
    ],
)
def test_a_hold_is_foretold_with_its_time_and_its_cause(sensor, source):
    data = square(sensor, duration=8, control={"bearing_timeout": 0.5})
    result = command("check", write(data), "--json", "--strict")
    f, (hold,) = json.loads(result.out), simulate(data).summary["holds"]
    assert result.status == 1 and f["converges"] and f["expected"]["outcome"] == "held"
    assert f["flights"]["failure"] == {
        "outcome": "held",
        "time": hold["time"],
        "reason": hold["reason"],
    }
    assert f["error_budget"][0]["source"] == source
    assert (f["remedy"]["expected"] or {"outcome": "completed"})["outcome"] == "completed"


def test_a_collision_is_foretold():
    data = square(faults=[{"kind": "dead", "agent": "a0", "from": 1}], duration=6)
    data["motion"]["rotation"]["angular_speed"] = 1.5
    data["simulation"]["collision_distance"] = 0.5
    assert simulate(data).summary["outcome"] == "collision"
    status, text = said(data, "--strict")
    assert status == 1 and "expected to COLLIDE" in text and "it converges" not in text


def test_faults_that_cut_the_graph_are_blamed_and_not_the_start():
    cuts = [{"kind": "edge_lost", "edge": e, "from": 0} for e in (["a0", "a1"], ["a2", "a3"])]
    data = square(faults=cuts, start={"offsets": {"a0": [0.3, 0]}}, gains={"kp": 0.5})
    f = check(data)
    assert sorted(f["cut_into"]) == [["a0", "a3"], ["a1", "a2"]]
    assert [cost["source"] for cost in f["error_budget"]] == ["faults"]
    status, text = said(data, "--strict", "--effort", "0")
    assert status == 1 and "CUT into 2 parts" in text and said(data, "--effort", "0")[0] == 0


def test_a_drone_hidden_behind_another_is_named():
    edges, control = [["a1", "a2"], ["a1", "a3"]], {"body_radius": 0.2}
    data = square({"occlusion": True}, agents=ROW, edges=edges, control=control, duration=6)
    f = check(data)
    assert "the edge a1-a3 is hidden behind another agent." in f["cautions"]
    assert f["expected"]["outcome"] == "held" and f["error_budget"][0]["source"] == "occlusion"
    assert check({**data, "edges": "path"})["expected"]["outcome"] == "completed"


def test_every_source_can_be_left_out_of_a_batch():
    sensor = {"anonymous": True, "clutter": 0.5, "dropout": 0.1, "outliers": 0.01}
    vehicle = {
        "lag": 0.3,
        "delay": 0.1,
        "velocity_scale": 1.2,
        "frame_yaw_deg": 9,
        "wind": [0.1, 0],
    }
    data = square(sensor, vehicle, duration=2)
    f = check(data, effort=0.1)
    for cost in f["error_budget"]:
        assert cost["without"]["shape_error"] < f["expected"]["shape_error"]
    assert f["error_budget"]


@pytest.mark.parametrize(("share", "stable"), [(0.8, True), (1.2, False)])
def test_stable_follows_the_delay_margin_of_a_slow_pair(share, stable):
    """For a small w, its scale decays at w^2 (1 - 2 kp tau) / (2 kp), so up to tau = 1 / (2 kp)."""
    pair = {"agents": {"a": [1, 0], "b": [-1, 0]}, "edges": "path", "start": None}
    sensor = {"latency": share / 2}
    motion = {"rotation": {"angular_speed": 0.02}}
    f = check(triangle(**pair, motion=motion, simulation={"sensor": sensor}), effort=0)
    assert f["stable"] is stable and f["too_late"] is not stable
    assert f["delay_margin"] == pytest.approx(0.5 - 0.01, abs=0.01)


@pytest.mark.parametrize(("latency", "stable"), [(0.4, True), (0.7, False)])
def test_a_turn_tolerates_less_latency_than_a_still_formation(latency, stable):
    keys = {"control": {"plausibility": False}, "start": {"offsets": {"a0": [0.001, 0]}}}
    data = square({"latency": latency}, gains={"kp": 1}, rate_hz=20, duration=15, **keys)
    data["motion"]["rotation"]["angular_speed"] = 0.8
    f, run = check(data, effort=0), simulate(data)
    still = check({**data, "motion": None}, effort=0)
    assert still["stable"] and latency < still["delay_margin"]
    assert (latency < f["delay_margin"]) == stable
    error = np.sqrt((run.positions - run.desired).var(axis=1).sum(axis=1))
    assert f["stable"] is stable and (error[-1] < error[0]) == stable


def test_no_effort_flies_nothing_and_says_so():
    f = check(square(), effort=0)
    assert f["expected"] is None and "every flight" in f["left_out"][0]
    with pytest.raises(InputError, match="effort is -1"):
        check(square(), effort=-1)


def test_an_ideal_flight_that_is_too_long_follows_its_rate():
    data = square(duration=40, start={"offsets": {"a0": [0.2, 0]}}, gains={"kp": 2})
    f = check(data, effort=1)
    assert f["flights"]["duration"] == 20 and "follow the decay rate" in f["left_out"][0]
    assert f["expected"]["shape_error"] == pytest.approx(by_hand(data)["shape_error"], rel=0.1)
