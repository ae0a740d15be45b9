"""Decay rates, against published values, closed forms and simulations."""

from functools import cache

import numpy as np
import pytest
from support import paper
from support.formations import FAMILIES, large_formation, random_formation
from support.helpers import shipped, triangle
from support.unflown import check

from bpe_formation import FunctionMotion, analysis, make_scenario, simulate
from bpe_formation.analysis import Formation, decay_rate
from bpe_formation.analysis.loop import LinearLoop
from bpe_formation.analysis.slow_modes import slowest_rate
from bpe_formation.core.bearings import bearing_laplacian


def cube(kp=1, **changes):
    return shipped("cube", gains={"kp": kp}, **changes)


# From a dense continuous-time model that shares no code with the package.
TABLE = [
    (cube(), 18, 0.5, 0.267613),
    (cube(0.5), 18, 0.5, 0.365837),
    (cube(2), 18, 0.5, 0.136906),
    (cube(8), 18, 0.5, 0.034269),
    (cube(edges="path"), 14, 0.5, 0.017087),
    (cube(motion=None), 18, 0, 0),
    (shipped("pyramid"), 6, 0.5, 0.185350),
    (shipped("pyramid", edges="path", gains={"kp": 1, "kd": 1}), 6, 0.211325, -0.011524),
]


@pytest.mark.parametrize(("data", "rank", "mu", "rate"), TABLE)
def test_rank_mu_and_rate_match_known_values(data, rank, mu, rate):
    fields = check(data)
    assert fields["rank"] == rank
    assert (fields["mu"], fields["decay_rate"]) == pytest.approx((mu, rate), abs=1e-6)


@pytest.mark.parametrize("dynamics", ["single_integrator", "double_integrator"])
@pytest.mark.parametrize("d", [2, 3, 4])
@pytest.mark.parametrize("seed", [10, 11])
def test_the_sampled_rate_is_that_of_a_simulation_started_on_the_slowest_mode(seed, d, dynamics):
    data = {**random_formation(seed, d, dynamics), "rate_hz": 10, "duration": 8}
    _, mode = paper.slowest_mode(data)

    def fly(errors):
        keys = ("offsets", "velocity_offsets")
        start = {
            k: dict(zip(data["agents"], e, strict=True)) for k, e in zip(keys, errors, strict=False)
        }
        return simulate({**data, "start": start}).positions

    # Its real and imaginary parts together decay without ripple.
    still = fly(0 * mode.real)
    size = np.linalg.norm(
        [fly(1e-3 * part) - still for part in (mode.real, mode.imag)], axis=(2, 3)
    )
    first, last = np.linalg.norm(size[:, [0, -1]], axis=0)
    assert check(data)["sampled_decay_rate"] == pytest.approx(np.log(first / last) / 8, rel=0.05)


def formation_of(data):
    scenario = make_scenario(data)
    return Formation(scenario.graph, scenario.motion)


@pytest.mark.parametrize(
    ("kd", "rate_hz"), [(None, None), (None, 20), (4, None), (4, 20), (None, 2.5)]
)
def test_the_transition_matrix_gives_a_steady_rotations_rate(kd, rate_hz):
    steady = formation_of(cube())
    disguised = Formation(steady.graph, FunctionMotion(steady.motion.at), window=6)
    expected = decay_rate(steady, 1, kd, rate_hz=rate_hz)
    assert decay_rate(disguised, 1, kd, rate_hz=rate_hz) == pytest.approx(expected, rel=1e-4)


def test_a_period_of_a_few_steps_is_sampled_at_the_true_rate():
    data = triangle(motion={"rotation": {"axis": [0, 0, 1], "angular_speed": 5}}, rate_hz=2)
    steady = formation_of(data)
    disguised = Formation(steady.graph, FunctionMotion(steady.motion.at), window=2 * np.pi / 5)
    assert decay_rate(disguised, 1, rate_hz=2) == pytest.approx(
        paper.slowest_mode(data)[0], rel=0.05
    )


@pytest.mark.long
def test_a_motion_that_stops_is_judged_by_its_worst_window():
    scenario = make_scenario(triangle(duration=30))

    @cache
    def slowing(t):
        """It turns by 8 rad, ever more slowly, and stands still from t = 12."""
        u = min(t, 12) / 12
        p, v, a = scenario.motion.at(8 * (1 - (1 - u) ** 3))
        rate = 2 * (1 - u) ** 2
        return p, v * rate, a * rate**2 - v * (1 - u) / 3

    fields = check(scenario, motion=FunctionMotion(slowing))
    assert (fields["bpe"], fields["window"], fields["covers"]) == (False, 15, 30)
    whole = check(scenario, motion=FunctionMotion(slowing), window=30)
    assert whole["bpe"] and whole["rbr"] and whole["decay_rate"] > 0


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("dynamics", ["single_integrator", "double_integrator"])
def test_the_estimate_for_large_swarms_finds_the_slowest_mode(family, dynamics):
    data = large_formation(family, 64, dynamics=dynamics)
    scenario = make_scenario(data)
    matrix = bearing_laplacian(scenario.graph, scenario.points)
    loop, free = LinearLoop(1, scenario.kd, 0.02), np.ones(scenario.dimension, dtype=bool)
    estimate = slowest_rate(loop, matrix, scenario.motion.spin, free, quick=False)
    assert estimate == pytest.approx(paper.slowest_mode(data)[0], rel=0.02)


@pytest.mark.parametrize("family", ["ring", "nearest"])
def test_the_sparse_level_is_the_dense_one(family):
    data = large_formation(family, 420)
    expected = paper.bpe_level(
        paper.edge_list(data), lambda t: paper.desired(data, t), 4 * np.pi, 3
    )
    assert analysis.bpe_level(formation_of(data)) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("tilt", [1, 1e-4, 0])
def test_the_sparse_level_of_a_long_path_is_its_weakest_edges(tilt):
    # On a tree, mu is the least level of an edge. One edge leans off the axis by `tilt`.
    steps = np.tile([1.0, 0, 0.5], (600, 1))
    steps[300] = [tilt, 0, 2]
    agents = {f"a{k}": p for k, p in enumerate(steps.cumsum(axis=0))}
    mu = analysis.bpe_level(formation_of(triangle(agents=agents, edges="path", start=None)))
    assert mu == pytest.approx(tilt**2 / (4 + tilt**2), rel=1e-3, abs=1e-15)


def test_the_appendix_bound_for_two_agents_by_hand():
    # mu = 1/2 * 2, gamma = kp / 4, lambda = 2, c = 2 kp, T = 2 pi, so rho = 1 / (pi kp).
    pair = triangle(agents={"a": [0, 0, 0], "b": [3, 0, 0]}, start=None, gains={"kp": 2})
    rho = 1 / (2 * np.pi)
    sigma = 1 / (1 + rho) / (1 + rho * 4 * (2 * np.pi) ** 2 * 0.5 * 2)
    assert check(pair)["guaranteed_rate"] == pytest.approx(sigma / (4 * np.pi))
