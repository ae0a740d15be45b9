"""Keeping `safety_distance`."""

import numpy as np
import pytest
from support.helpers import DOUBLE, shipped, steady, triangle
from support.wild_starts import fly_wild_starts

from bpe_formation import simulate

KEEP = {"safety_distance": 0.3}
BOTH = pytest.mark.parametrize("dynamics", [{}, DOUBLE], ids=["single", "double"])


@pytest.mark.parametrize("name", ["cube", "pyramid"])
def test_no_wild_start_comes_inside_though_some_would(name):
    data = steady(name, duration=6)
    assert fly_wild_starts(data, range(60), 0.6).closest.min() < 0.15
    assert fly_wild_starts({**data, "control": KEEP}, range(60), 0.6).closest.min() > 0.3


@pytest.mark.parametrize("name", ["cube", "pyramid", "square"])
def test_a_flight_without_danger_is_not_changed(name):
    data = shipped(name, duration=16 if name == "cube" else 6)
    guarded = simulate({**data, "control": KEEP})
    np.testing.assert_array_equal(guarded.commands, simulate(data).commands)
    assert "avoiding" not in guarded.states


def squeezed(agents, **changes):
    """The reference shrinks to a twentieth, so that a and c, who share no edge, must yield."""
    motion = {"rotation": {"axis": [0, 0, 1], "angular_speed": 0.5}, "scale": [[0, 1], [3, 0.05]]}
    edges = [["a", "b"], ["b", "c"]]
    return simulate(
        triangle(agents=agents, edges=edges, motion=motion, start=None, duration=6, **changes)
    )


@BOTH
def test_agents_that_are_not_neighbours_keep_apart_against_their_reference(dynamics):
    run = squeezed({"a": [1, 0, 0], "b": [0, 100, 0], "c": [-1, 0, 0]}, control=KEEP, **dynamics)
    assert 0.3 < run.summary["min_distance"] < 0.4
    assert run.states[-1, 0] == "avoiding" and "avoiding" not in run.states[:, 1]


@BOTH
def test_more_room_is_kept_vertically(dynamics):
    control = {**KEEP, "vertical_distance": 0.8}
    run = squeezed({"a": [0, 0, 1], "b": [0, 100, 0], "c": [0, 0, -1]}, control=control, **dynamics)
    offsets = (run.positions[:, 0] - run.positions[:, 2]) / [0.3, 0.3, 0.8]
    assert 1 < np.linalg.norm(offsets, axis=1).min() < 1.3


@BOTH
def test_agents_that_drift_together_at_rest_keep_apart(dynamics):
    silent = {"faults": [{"kind": "reference_silent", "from": 0.1}]}
    bias = {"a": {"simulation": {"vehicle": {"velocity_bias": [0.05, 0, 0]}}}}
    keys = {"agents": {"a": [0, 0, 0], "b": [0.8, 0, 0]}, "motion": None, "start": None}
    data = triangle(**keys, duration=20, rate_hz=20, simulation=silent, overrides=bias, **dynamics)
    assert simulate(data).summary["outcome"] == "collision"
    assert simulate({**data, "control": KEEP}).summary["min_distance"] > 0.3


@BOTH
def test_an_agent_that_does_not_yield_is_kept_clear_of(dynamics):
    agents = {"a": [1, 0, 0], "b": [0, 100, 0], "c": [0, 0, 0]}
    run = squeezed(agents, overrides={"a": {"control": KEEP}}, **dynamics)
    assert run.summary["min_distance"] > 0.3 and "avoiding" not in run.states[:, 2]
