"""`can_spare`, against taking each agent out of the file."""

import numpy as np
import pytest
from support.formations import random_edges
from support.helpers import triangle
from support.unflown import check

from bpe_formation import InputError, make_scenario
from bpe_formation.analysis import Formation, bpe_level


def without(data, name):
    agents = {other: point for other, point in data["agents"].items() if other != name}
    return {**data, "agents": agents, "edges": [e for e in data["edges"] if name not in e]}


def is_bpe(data):
    try:
        scenario = make_scenario(data)
    except InputError:  # it is in parts
        return False
    return bpe_level(Formation(scenario.graph, scenario.motion, duration=20)) > 0


@pytest.mark.parametrize("seed", range(8))
def test_those_are_spared_without_which_the_rest_is_bpe(seed):
    """Agents stand in two columns, so that the edges within one are never excited."""
    random = np.random.default_rng(seed)
    agents = {f"a{k}": [k % 2 + 0.5, 0, k + 0.1 * seed] for k in range(6)}
    edges = [[f"a{i}", f"a{j}"] for i, j in random_edges(random, 6, 0.35)]
    data = triangle(agents=agents, edges=edges, start=None, rate_hz=10)
    if seed % 2:
        data |= {
            "landmarks": {"post": [0, 0, -1]},
            "edges": [*edges, ["a1", "post"], ["a2", "post"]],
        }
    assert check(data)["can_spare"] == [a for a in agents if is_bpe(without(data, a))]


def test_with_one_way_edges_the_rest_needs_one_agent_to_follow():
    edges = [["a2", "a1"], ["a3", "a1"]]
    assert check(triangle(directed=True, edges=edges))["can_spare"] == ["a2", "a3"]
    both = triangle(directed=True, edges=[*edges, ["a3", "a2"]])
    assert check(both)["can_spare"] == ["a1", "a2", "a3"]
