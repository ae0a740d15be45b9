"""`tune`, `design` and vertex addition, judged by the independent model."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from support import paper
from support.formations import random_formation
from support.helpers import cli, ring, shipped, triangle, write
from support.unflown import design, tune

from bpe_formation import Impossible, InputError, load_scenario, make_scenario, simulate, to_yaml
from bpe_formation.analysis import add_agent


def data_of(scenario):
    return yaml.safe_load(to_yaml(scenario))


def rate_of(data, **changes):
    return paper.slowest_mode({**data, **changes})[0]


def test_tune_makes_the_cube_fast_and_changes_nothing_else():
    assert cli("tune", "cube", "--out", "tuned.yaml").returncode == 0
    tuned = yaml.safe_load(Path("tuned.yaml").read_text())
    assert rate_of(tuned) >= 0.36
    assert {**tuned, "gains": {"kp": 1}} == data_of(load_scenario("cube"))
    again = cli("tune", "pyramid", "--out", "tuned.yaml")
    assert again.returncode == 2 and "--overwrite" in again.stderr


def test_tune_takes_the_smallest_kd_within_5_percent_of_the_best():
    tuned = data_of(tune(load_scenario("pyramid")))
    kp, kd = tuned["gains"]["kp"], tuned["gains"]["kd"]

    def best_at(kd):
        # The star's lambda_max(L) is 4, so the gain condition is kp < kd - 1.
        return max(
            rate_of(tuned, gains={"kp": kp, "kd": kd}) for kp in (kd - 1) * np.linspace(0.5, 1, 101)
        )

    best = max(map(best_at, np.geomspace(2, 99, 12)))
    assert kp < kd - 1 and rate_of(tuned) >= 0.95 * best > best_at(0.9 * kd)


def test_tune_keeps_a_slow_loop_stable():
    tuned = data_of(tune(make_scenario(shipped("cube", rate_hz=1.1))))
    assert (
        rate_of(tuned)
        >= 0.99 * max(rate_of(tuned, gains={"kp": kp}) for kp in np.linspace(0.02, 1, 99))
        > 0
    )


def test_tune_refuses_a_formation_that_is_not_bpe():
    result = cli("tune", write(triangle(motion=None)), "--out", "tuned.yaml")
    assert result.returncode == 1 and "not BPE" in result.stderr and not Path("tuned.yaml").exists()


@pytest.mark.long
def test_design_finds_seven_fast_edges_for_the_cube():
    path = write(shipped("cube", edges="path"))
    result = cli("design", path, "--max-angular-speed", str(np.pi / 3), "--out", "designed.yaml")
    assert result.returncode == 0
    designed = yaml.safe_load(Path("designed.yaml").read_text())
    assert len(designed["edges"]) == 7 and designed["gains"] == {"kp": 1}
    assert abs(designed["motion"]["rotation"]["angular_speed"]) <= np.pi / 3
    assert rate_of(designed) >= 0.30


@pytest.mark.parametrize(("d", "dynamics"), [(2, "single"), (3, "double"), (4, "single")])
@pytest.mark.long
def test_a_design_keeps_to_its_budget(d, dynamics):
    agents = {f"a{k}": [k % 3, k // 3, 0.3 * (k % 2), 0.2 * k][:d] for k in range(5)}
    data = triangle(
        agents=agents,
        dynamics=f"{dynamics}_integrator",
        gains={"kp": 1, "kd": 2},
        duration=20,
        start=None,
        motion={"velocity": [0.1] + [0] * (d - 1), "scale": [[0, 1], [10, 1.2]]},
    )
    designed = design(make_scenario(data), max_edges=5, max_degree=2, max_range=1.8, max_speed=1)
    run, edges = simulate(designed), designed.graph.edges
    assert len(edges) <= 5 and np.bincount(edges.ravel()).max() <= 2
    assert np.linalg.norm(np.diff(run.desired[:, edges], axis=2), axis=-1).max() <= 1.8
    assert np.linalg.norm(run.velocities, axis=-1).max() <= 1.001
    assert rate_of(data_of(designed)) > 0.01


@pytest.mark.parametrize(
    ("budget", "message"),
    [
        ({"max_edges": 6}, "at least 7 edges"),
        ({"max_degree": 1}, "one edge each"),
        ({"max_range": 1.9}, "does not connect"),
        ({"max_speed": 0.3}, "travel and scaling alone"),
    ],
)
def test_a_budget_that_cannot_be_met_is_named(budget, message):
    with pytest.raises(Impossible, match=message):
        design(load_scenario("cube"), **budget)


def test_a_design_is_never_slower_than_a_scenario_that_fits_the_budget():
    motion = {"rotation": {"angular_speed": 0.4}, "velocity": [0.3, 0], "ramp": 3}
    motion["scale"] = [[0, 1], [5, 2], [50, 2], [60, 10]]
    data = ring(
        3,
        agents={"a": [0, 0], "b": [1, 0], "c": [0, 1]},
        edges=[["a", "b"], ["b", "c"]],
        motion=motion,
        duration=20,
    )
    assert rate_of(data_of(design(data, max_speed=1.2, max_range=3))) >= rate_of(data) - 1e-12


def test_design_refuses_too_many_agents_and_names_the_limit():
    with pytest.raises(InputError, match="limit of 150"):
        design(make_scenario(ring(151)))


@pytest.mark.parametrize("d", [2, 3, 4])
def test_a_formation_grows_an_agent_at_a_time_and_stays_bpe(d):
    scenario = make_scenario(random_formation(5, d, "single_integrator"))
    for k, point in enumerate(np.random.default_rng(d).uniform(-3, 3, (4, d))):
        wider = add_agent(scenario, f"new{k}", point)
        assert wider.names == (*scenario.names, f"new{k}") and wider.graph.m <= scenario.graph.m + 2
        assert rate_of(data_of(wider)) > 1e-4
        scenario = wider


def test_an_agent_on_the_axis_is_not_joined_along_it():
    pyramid = load_scenario("pyramid")
    assert add_agent(pyramid, "top", [0, 0, -0.5]).graph.neighbours(4) != [0]
    with pytest.raises(Impossible, match="stay on one line"):
        add_agent(pyramid, "top", [0, 0, -0.5], ["a1"])
    assert add_agent(pyramid, "top", [0, 0, -0.5], ["a1", "a2"]).graph.neighbours(4) == [0, 1]
    with pytest.raises(InputError, match="already has"):
        add_agent(pyramid, "a2", [0, 0, 2])
