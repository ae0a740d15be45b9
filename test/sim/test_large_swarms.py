"""Shapes, and the termination of a swarm that is too large to compare every pair."""

from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform
from support.helpers import triangle

from bpe_formation import InputError, load_scenario, make_scenario, simulate
from bpe_formation.analysis import add_agent
from bpe_formation.record.termination import TerminationCheck
from bpe_formation.record.trace import Frame

SHAPES = ["ring", "grid", "lattice", "sphere"]


def shaped(shape, count, changes=(), **keys):
    agents = {"shape": shape, "count": count, **keys}
    return triangle(**{"agents": agents, "edges": None, "start": {"random": 0.1}, **dict(changes)})


def connectivity(scenario):
    return np.linalg.eigvalsh(scenario.graph.laplacian().toarray())[1]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("count", [2, 3, 7, 64, 301])
def test_a_mesh_joins_all_agents_by_edges_of_about_the_spacing(shape, count):
    scenario = make_scenario(shaped(shape, count, {"edges": "mesh"}, spacing=2))
    assert scenario.names[-1] == f"a{count}" and connectivity(scenario) > 1e-6
    distances = squareform(pdist(scenario.points))
    low, high = (1.3, 2.8) if shape == "sphere" else (2 - 1e-9, 2 + 1e-9)
    assert low < pdist(scenario.points).min()
    assert distances[tuple(scenario.graph.edges.T)].max() < high


def test_shapes_have_their_geometry():
    def points(shape, count, center):
        return make_scenario(shaped(shape, count, {"motion": None}, center=center)).points - center

    np.testing.assert_allclose(np.linalg.norm(points("ring", 6, [5, 1]), axis=1), 1)
    radius = np.linalg.norm(points("sphere", 100, [0, 0, 9]), axis=1)
    np.testing.assert_allclose(4 * np.pi * radius**2, 100)
    square = [[-0.5, -0.5, 0], [0.5, -0.5, 0], [-0.5, 0.5, 0], [0.5, 0.5, 0]]
    assert points("grid", 4, [0, 0, 2]).tolist() == square
    assert np.unique(points("lattice", 27, [0, 0, 0])).tolist() == [-1, 0, 1]


@pytest.mark.parametrize("shape", SHAPES)
def test_the_default_edges_stay_well_connected(shape):
    scenario = make_scenario(shaped(shape, 500))
    assert connectivity(scenario) > 0.15
    assert scenario.graph.m <= 3.5 * 500


def test_the_folder_of_a_shape_is_small_and_repeats_the_run():
    run = simulate(shaped("sphere", 3000, {"duration": 0.1}), out="run")
    assert Path("run/scenario.yaml").stat().st_size < 600
    np.testing.assert_array_equal(simulate(load_scenario("run")).positions, run.positions)


def test_a_shape_takes_one_more_agent_and_an_agent_may_be_named_shape():
    assert add_agent(shaped("ring", 5), "hub", [0.1, 0, 1]).names[-2:] == ("a5", "hub")
    agents = {"shape": [0, 0, 0], "count": [1, 0, 0]}
    assert make_scenario(triangle(agents=agents, start=None)).names == ("shape", "count")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (shaped("spere", 9), "Did you mean 'sphere'"),
        (shaped("ring", 1), "agents.count.*from 2 to 200000"),
        (shaped("ring", None), "count is missing"),
        (shaped("sphere", 9, center=[0, 0]), "A sphere needs from 3"),
        (shaped("grid", 9, spacing=1e-9, center=[1e9, 0, 0]), "lost in rounding"),
        (triangle(edges="mesh"), "'mesh' is unknown"),
        (triangle(edges=None), "edges is missing"),
    ],
)
def test_a_bad_shape_is_explained(data, message):
    with pytest.raises(InputError, match=message):
        make_scenario(data)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_smallest_distance_is_that_of_all_pairs_at_every_step(shape):
    """The swarm turns, shrinks and is stirred, so that its closest pair keeps changing."""
    scenario = make_scenario(shaped(shape, 150, {"simulation": {"collision_distance": 1e-9}}))
    termination, random, least = TerminationCheck(scenario), np.random.default_rng(0), np.inf
    drift = 0.01 * random.normal(size=(150, 3))
    for step in range(120):
        desired = scenario.motion.at(0.05 * step).position
        position = desired * (1 - step / 300) + drift * step
        assert not termination.judge(Frame(step, position, desired, None, None, None))
        least = min(least, pdist(position).min())
        assert termination.spacing.closest(0).distance == pytest.approx(least, rel=1e-12)
    assert least < 0.25


@pytest.mark.parametrize(("one", "other"), [(0, 1), (0, 142)], ids=["near", "far"])
def test_two_of_many_that_swap_places_between_steps_collide(one, other):
    scenario = make_scenario(shaped("grid", 144))
    termination, position = TerminationCheck(scenario), scenario.points.copy()
    assert not termination.judge(Frame(0, scenario.points, scenario.points, None, None, None))
    position[[one, other]] = position[[other, one]]
    outcome, reason = termination.judge(Frame(1, position, scenario.points, None, None, None))[0]
    assert outcome == "collision" and reason.startswith(
        f"a1 and a{other + 1} collided at t = 0.5 s"
    )
