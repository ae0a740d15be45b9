"""`check`, `design` and `sweep` on a scenario with a mission."""

import json

import numpy as np
import pytest
from support import unflown
from support.helpers import write
from support.reports import command

from bpe_formation import make_scenario, simulate
from bpe_formation.analysis import annealing, check
from bpe_formation.scenario.dump import to_data
from bpe_formation.sim.sweep.batch import fly_seeds

SQUARE = {"a1": [1, 0, 1], "a2": [0, 1, 1], "a3": [-1, 0, 1], "a4": [0, -1, 1]}


def flight(*steps, **changes):
    return {
        "dynamics": "single_integrator",
        "gains": {"kp": 0.5},
        "rate_hz": 5,
        "agents": SQUARE,
        "edges": "ring",
        "motion": {"rotation": {"axis": [0, 0, 1], "angular_speed": 0.5}},
        "room": {"min": [-4, -3, 0], "max": [4, 3, 3]},
        "mission": list(steps),
        **changes,
    }


def test_each_step_is_judged_and_a_refusal_has_its_reason():
    steps = {"goto": [9, 0, 1]}, {"scale": 0.8}, {"goto": [2, 0, 1]}, {"fly": 13}, {"leave": "a1"}
    path = write(flight(*steps, edges="star"))
    result = command("check", path, "--json", "--effort", "0")
    f = json.loads(result.out)
    outside, shrink, _, fly, leave = f["mission"]
    assert result.status == 1 and f["converges"]
    assert "wall" in outside["refused"] and "not be connected" in leave["refused"]
    assert (shrink["from"], fly["to"] - fly["from"]) == pytest.approx((0, 13))
    assert [f["closest_approach"], fly["closest_approach"]] == pytest.approx([0.8 * 2**0.5] * 2)
    assert f["planned_wall_distance"] == pytest.approx(4 - 2 - 0.8, abs=1e-3)
    # Every bearing turns in the plane, so its mean projector is half the identity there.
    assert fly["excitation"] == pytest.approx(0.5)
    text = " ".join(command("check", path, "--effort", "0").out.split())
    assert "REFUSES goto 9 0 1" in text and "leave a1 REFUSED: without a1" in text


def test_a_duration_that_cuts_the_mission_short_is_a_caution():
    f = unflown.check(flight({"fly": 5}, "land", duration=3))
    assert [step["to"] for step in f["mission"]] == [3, None]
    assert "cuts the mission short at 3 s" in f["cautions"][0]


def test_the_forecast_and_a_sweep_leave_out_a_drone_that_has_landed():
    bias = {"a3": {"simulation": {"vehicle": {"velocity_bias": [0.02, 0, 0]}}}}
    data = flight("takeoff", "gather", {"leave": "a3"}, {"fly": 6}, {"scale": 9}, overrides=bias)
    run, f = simulate(data), check(data, effort=0.3)
    assert run.states[-1].tolist() == ["flying", "flying", "landed", "flying"]
    assert f["expected"]["drift"] == pytest.approx(run.summary["drift"], abs=1e-9)
    assert f["expected"]["size"] == pytest.approx(run.summary["size"])
    errors = (run.positions - run.desired)[:, [0, 1, 3]]
    shape, fly = np.sqrt(errors.var(axis=1).sum(axis=1)), f["mission"][3]
    assert fly["agents"] == ["a1", "a2", "a4"] and f["mission"][0]["excitation"] is None
    assert fly["shape_error"] == pytest.approx(shape[run.t > fly["from"] + 0.3].mean(), abs=1e-6)
    for result in fly_seeds(run.scenario, [0, 1]):
        assert result.shape_error == pytest.approx(shape[-1])
        assert result.steady_error == pytest.approx(f["expected"]["shape_error"])
        assert "`scale 9` is left out" in result.reason


def test_design_lets_the_drone_leave_that_the_mission_names(monkeypatch):
    monkeypatch.setattr(annealing.Search, "_trials", lambda self: 100)
    designed = unflown.design(flight({"goto": [1, 0, 1]}, {"leave": "a1"}, edges="star"))
    assert len(designed.graph.neighbours(0)) == 1
    assert not any(step["refused"] for step in unflown.check(designed)["mission"])
    assert designed.duration == make_scenario(to_data(designed)).duration
