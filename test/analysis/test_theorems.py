"""Each lemma and theorem on random periodic motions, and where the paper overstates."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import paper
from support.formations import PERIOD, Wobble, random_edges, random_formation

from bpe_formation import (
    FunctionMotion,
    Graph,
    Observer,
    SimilarityMotion,
    analysis,
    make_scenario,
    projector,
    simulate,
)
from bpe_formation.analysis import Formation, bpe_level, edge_pe_levels, theorem_cases
from bpe_formation.core.observer import AgentObserver

seeds = st.integers(0, 2**32)
dimensions = st.integers(2, 4)
few = settings(max_examples=20)


def wobbling(seed, d, density):
    random = np.random.default_rng(seed)
    n = int(random.integers(3, 7))
    wobble, edges = Wobble(random, n, d), random_edges(random, n, density)
    return Formation(Graph(n, edges), wobble.motion, PERIOD), wobble, edges


@few
@given(seeds, dimensions)
def test_levels_match_the_definitions_and_lemma_3_holds(seed, d):
    formation, wobble, edges = wobbling(seed, d, 0.25)
    mu, levels = bpe_level(formation), edge_pe_levels(formation)
    assert mu == pytest.approx(paper.bpe_level(edges, wobble.position, PERIOD), abs=1e-10)
    np.testing.assert_array_equal(levels > 0, wobble.turns(edges))
    assert mu >= levels.min() - 1e-12
    if mu > 0:
        assert (levels > 0).sum() >= analysis.least_pe_edges(formation.graph.n, len(edges), d)


def test_closed_forms_of_definitions_1_and_2():
    assert analysis.pe_level(lambda t: np.diag([np.sin(t) ** 2, 3]), PERIOD) == pytest.approx(0.5)

    def cone(t):
        return [0.6 * np.cos(t), 0.6 * np.sin(t), 0.8]

    assert analysis.direction_pe_level(cone, PERIOD) == pytest.approx(0.36)
    # The worst quarter of a turn in the plane: (1 - sin(T) / T) / 2.
    quarter = analysis.direction_pe_level(lambda t: cone(t)[:2], np.pi / 2, duration=9)
    assert quarter == pytest.approx(0.5 - 1 / np.pi, abs=1e-4)


@few
@given(seeds, dimensions, st.booleans(), st.booleans())
def test_lemmas_1_and_2(seed, d, turns, collinear):
    a, b, other = np.random.default_rng(seed).normal(size=(3, d))

    def y(t):
        return (2 + np.sin(t)) * a + turns * 0.2 * np.cos(t) * b

    assert (analysis.direction_pe_level(y, PERIOD) > 0) == turns
    second = -a if collinear else other
    level = analysis.pe_level(lambda t: projector(y(t)) + projector(second), PERIOD)
    assert (level > 0) == (turns or not collinear)


@few
@given(seeds, dimensions)
def test_a_tree_is_bpe_if_and_only_if_every_bearing_is_pe(seed, d):
    formation, wobble, edges = wobbling(seed, d, 0)
    assert (bpe_level(formation) > 0) == wobble.turns(edges).all()
    assert analysis.bearing_rank(formation.graph, wobble.points) == (d - 1) * len(edges)


@few
@given(seeds, dimensions)
def test_a_rigid_formation_is_bpe_if_and_only_if_one_bearing_is_pe(seed, d):
    formation, wobble, edges = wobbling(seed, d, 1)
    assert analysis.is_ibr(formation.graph, wobble.points)
    assert (bpe_level(formation) > 0) == wobble.turns(edges).any()


@few
@given(seeds, dimensions, st.integers(1, 2))
@pytest.mark.long
def test_an_added_agent_keeps_bpe_if_and_only_if_its_projectors_sum_to_pe(seed, d, count):
    random = np.random.default_rng(seed)
    wobble = Wobble(random, 5, d)
    old, new = list(combinations(range(4), 2)), [(k, 4) for k in random.permutation(4)[:count]]
    formation = Formation(Graph(5, old + new), wobble.motion, PERIOD)

    def summed(t):
        p = wobble.position(t)
        return sum(projector(p[j] - p[i]) for i, j in new)

    if wobble.turns(old).any():
        assert (bpe_level(formation) > 0) == (analysis.pe_level(summed, PERIOD) > 0)
        assert (bpe_level(formation) > 0) == (count == 2 or wobble.turns(new).any())
        assert "vertex_addition" in theorem_cases(formation)


@given(seeds, dimensions)
def test_a_similarity_with_a_spanning_tree_of_pe_bearings_is_rbr(seed, d):
    random = np.random.default_rng(seed)
    # On a lattice, many edges lie outside the plane that turns.
    points = np.array(np.unravel_index(random.permutation(2 * 2**d)[:5], (4,) + (2,) * (d - 1))).T
    edges = random_edges(random, 5, 0.3)
    plane = tuple(random.permutation(d)[:2])
    motion = SimilarityMotion(points, angular_speed=1, plane=plane)
    formation = Formation(Graph(5, edges), motion)
    turning = [(i, j) for i, j in edges if (points[i] != points[j])[list(plane)].any()]
    spans = len(Graph(5, turning).components()) == 1
    assert ("proposition" in theorem_cases(formation)) == spans
    assert analysis.is_rbr(formation) or not spans
    expected = paper.bpe_level(edges, lambda t: motion.at(t).position, PERIOD, 8)
    assert bpe_level(formation) == pytest.approx(expected, abs=1e-10)


def test_cases_and_rbr_on_formations_worked_by_hand():
    def cases(points, edges, **turn):
        return theorem_cases(Formation(Graph(len(points), edges), SimilarityMotion(points, **turn)))

    corner, spin = [[0, 0], [1, 0], [0, 1]], {"angular_speed": 1}
    assert cases(corner, [(0, 1), (0, 2)]) == ["tree"]
    assert cases(corner, [(0, 1), (0, 2), (1, 2)]) == ["rigid"]
    assert cases(corner, [(0, 1), (0, 2)], **spin) == ["tree", "vertex_addition", "proposition"]
    changing, _, _ = wobbling(2, 3, 1)
    assert bpe_level(changing) > 0 and not analysis.is_rbr(changing)


@pytest.mark.parametrize(
    ("n", "d"), [(2, 2), (2, 3), (3, 2), (4, 2), (5, 2), (4, 3), (5, 3), (5, 4)]
)
def test_the_minimal_edge_count_by_trying_every_graph(n, d):
    p = np.random.default_rng(0).normal(size=(n, d))
    pairs = list(combinations(range(n), 2))

    def can_be_rigid(m):
        ranks = (
            np.linalg.matrix_rank(paper.bearing_laplacian(e, p)) for e in combinations(pairs, m)
        )
        return d * n - d - 1 in ranks

    count = analysis.minimal_edge_count(n, d)
    assert can_be_rigid(count) and not can_be_rigid(count - 1)


def test_a_rigid_formation_can_be_bpe_with_no_pe_edge_if_its_motion_does_not_repeat():
    """Each corner of a triangle loops in turn, for longer than a window."""
    corners = np.array([[0.0, 0], [4, 0], [2, 3]])

    def state(t):
        moving = np.eye(3)[int(t / (2 * PERIOD)) % 3][:, None]
        circle, along = np.array([np.cos(t), np.sin(t)]), np.array([-np.sin(t), np.cos(t)])
        return corners + moving * (circle - [1, 0]), moving * along, -moving * circle

    triangle = Graph(3, [(0, 1), (1, 2), (0, 2)])
    formation = Formation(triangle, FunctionMotion(state), PERIOD, duration=6 * PERIOD)
    assert bpe_level(formation) > 1e-3 and not edge_pe_levels(formation).any()


@few
@given(seeds, dimensions)
def test_the_observer_recovers_a_bpe_formation_from_any_first_guess(seed, d):
    data = random_formation(seed, d, "single_integrator")
    scenario, dt = make_scenario(data), 0.1
    rate = analysis.decay_rate(Formation(scenario.graph, scenario.motion), 0.4)
    times = np.arange(0, min(12 / rate, 150), dt)
    path = scenario.motion.at(times).position
    guess = 100 * np.random.default_rng(seed).normal(size=path[0].shape)
    observer, (tails, heads) = Observer(scenario.graph, guess, gain=0.4), scenario.graph.edges.T
    for now, then in pairwise(path):
        observer.update(now[heads] - now[tails], (then - now) / dt, dt)
    first, last = guess - path[0], observer.estimate - path[-1]
    np.testing.assert_allclose(last.mean(axis=0), first.mean(axis=0), atol=1e-9)
    left = np.linalg.norm(last - last.mean(axis=0)) / np.linalg.norm(first - first.mean(axis=0))
    assert left < min(10 * np.exp(-0.8 * rate * times[-1]), 1)


def test_the_observer_cannot_find_a_still_formations_scale_and_bears_any_gain_or_lost_bearing():
    points = np.array([[0.0, 0], [1, 0], [0, 1]])
    observer = Observer(Graph(3, [(0, 1), (0, 2), (1, 2)]), 3 * points, gain=500)
    for _ in range(5):
        observer.update([[1, 0], [np.nan, 0], [-1, 1]], np.zeros((3, 2)), 0.1)
    np.testing.assert_allclose(observer.estimate, 3 * points, atol=1e-9)


def test_one_agents_observer_bears_late_bearings_at_a_high_gain():
    motion = SimilarityMotion([[1, 0], [-1, 0]], angular_speed=1)
    observers = [AgentObserver(1, np.array([0.0, 3 * k]), 20, 10**9, held=False) for k in (0, 1)]
    for step in range(600):
        stamp, (p, v, _) = step * 50_000_000, motion.at(step / 20)
        late = motion.at(step / 20 - 0.3).position
        for k, observer in enumerate(observers):
            observer.see(0, stamp - 300_000_000, late[1 - k] - late[k])
            observer.move(stamp, v[k])
            observers[1 - k].hear(0, stamp, observer.estimate)
    np.testing.assert_allclose(
        observers[1].estimate - observers[0].estimate, p[1] - p[0], atol=0.01
    )


@settings(max_examples=12)
@given(seeds, dimensions, st.sampled_from(["single_integrator", "double_integrator"]))
def test_inside_the_safe_set_neighbours_stay_apart_and_the_bound_is_below_the_rate(
    seed, d, dynamics
):
    formation, wobble, edges = wobbling(seed, d, 0.5)
    if not bpe_level(formation):
        return
    kd = 4 if dynamics == "double_integrator" else None
    assert analysis.gains_ok(formation.graph, 1, kd)
    assert 0 < analysis.guaranteed_rate(formation, 1, kd) < analysis.decay_rate(formation, 1, kd)
    # The worst start: the two nearest neighbours pushed toward each other.
    p, radius = wobble.position(0), analysis.safe_radius(formation, kd)
    i, j = min(edges, key=lambda e: np.linalg.norm(p[e[0]] - p[e[1]]))
    push = 0.999 * radius / 2**0.5 * (p[j] - p[i]) / np.linalg.norm(p[j] - p[i])
    data = {
        "dynamics": dynamics,
        "gains": {"kp": 1, "kd": 4},
        "rate_hz": 25,
        "duration": 7,
        "agents": {f"a{k}": q for k, q in enumerate(p)},
        "edges": [[f"a{a}", f"a{b}"] for a, b in edges],
        "start": {"offsets": {f"a{i}": push, f"a{j}": -push}},
    }
    run = simulate(data, motion=wobble.motion)
    tails, heads = np.transpose(edges)
    shortest = np.linalg.norm(run.desired[:, heads] - run.desired[:, tails], axis=-1).min()
    assert np.linalg.norm(run.positions - run.desired, axis=(1, 2)).max() < shortest / 2
    assert run.summary["outcome"] == "completed"
