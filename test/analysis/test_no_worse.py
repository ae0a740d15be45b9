"""`tune` and `design` in a world that their rates do not know, and `design`'s constraints."""

import numpy as np
import pytest
from support import unflown
from support.helpers import ring

from bpe_formation import Impossible, make_scenario, simulate
from bpe_formation.analysis import annealing, design, tune


@pytest.fixture(autouse=True)
def short_search(monkeypatch):
    monkeypatch.setattr(annealing.Search, "_trials", lambda self: 150)


def steady_error(scenario):
    run = simulate(scenario)
    assert run.summary["outcome"] == "completed" and not run.summary["holds"]
    return run.shape_error[-len(run.t) // 5 :].mean()


def square(speed, **changes):
    motion = {"rotation": {"angular_speed": speed}}
    return ring(4, **{"rate_hz": 10, "duration": 10, "start": None, "motion": motion, **changes})


def test_tune_allows_for_late_bearings():
    start = {"offsets": {"a0": [0.1, 0]}}
    data = square(1.5, gains={"kp": 0.2}, start=start, simulation={"sensor": {"latency": 0.4}})
    ideal = unflown.tune({**data, "simulation": None}).gains.kp
    tuned = tune(data)
    assert not unflown.check({**data, "gains": {"kp": ideal}})["stable"]
    assert tuned.gains.kp < ideal and steady_error(tuned) <= steady_error(data)


def test_tune_takes_no_gains_that_pass_on_more_of_a_yaw_error(caplog):
    data = square(0.5, gains={"kp": 0.1}, simulation={"sensor": {"yaw_error_deg": 3}})
    fastest, tuned = unflown.tune(data), tune(data)
    assert steady_error(tuned) <= 1.001 * steady_error(data) < steady_error(fastest)
    assert "would fly at a shape error of" in caplog.text


def test_design_takes_no_faster_turn_that_lagging_vehicles_fly_worse(caplog):
    data = square(0.4, gains={"kp": 0.5}, simulation={"vehicle": {"lag": 0.3}})
    data["motion"]["ramp"] = 1
    data["control"] = {"plausibility": False}
    fastest = unflown.design(data, max_angular_speed=2)
    designed = design(data, max_angular_speed=2)
    assert steady_error(designed) <= 1.001 * steady_error(data) < steady_error(fastest)
    assert "the fastest design would" in caplog.text


def test_design_keeps_the_motion_in_a_low_room():
    agents = {"a": [1.5, 0, 1], "b": [0, 1.5, 1.2], "c": [-1.5, 0, 1], "d": [0, -1.5, 0.8]}
    data = square(0.5, agents=agents, duration=30, room={"min": [-3, -3, 0], "max": [3, 3, 2]})
    data["motion"] = {"rotation": {"axis": [0, 0, 1], "angular_speed": 0.5}, "center": [0, 0, 1]}
    heights = unflown.design(data).motion.at(np.linspace(0, 30, 300)).position[..., 2]
    assert heights.min() > 0.4 and heights.max() < 1.6


def test_design_can_spare_any_agent():
    data = ring(5, edges="star", duration=30)
    assert unflown.check(data)["can_spare"] == ["a1", "a2", "a3", "a4"]
    designed = unflown.design(data, spare_any=True)
    # Five edges leave no cut vertex only as a ring.
    assert designed.graph.m == 5 and (np.bincount(designed.graph.edges.ravel()) == 2).all()
    assert unflown.check(designed)["can_spare"] == list(designed.names)
    with pytest.raises(Impossible, match="an edge for each"):
        unflown.design(make_scenario(data), spare_any=True, max_edges=4)
