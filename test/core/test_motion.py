"""Desired motions, from a scenario and from a function."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import paper
from support.helpers import DOUBLE, triangle

from bpe_formation import FunctionMotion, InputError, SimilarityMotion, make_scenario, simulate


@given(st.integers(2, 5), st.integers(0, 2**32), st.floats(0, 8))
def test_a_similarity_follows_its_formula_with_exact_derivatives(d, seed, t):
    random = np.random.default_rng(seed)
    rotation = {"angular_speed": random.normal()}
    if d == 3:
        rotation["axis"] = random.normal(size=3)
    if d > 3:
        rotation["plane"] = tuple(random.permutation(d)[:2])
    rest = {
        "center": random.normal(size=d),
        "velocity": random.normal(size=d),
        "scale": [[1, 0.8], [3, 2], [6, 0.5]],
    }
    points = random.normal(size=(4, d))
    data = {"agents": dict(enumerate(points)), "motion": {"rotation": rotation, **rest}}
    h = 1e-4
    before, now, after = (paper.desired(data, t + k * h) for k in (-1, 0, 1))
    p, v, a = SimilarityMotion(points, **rotation, **rest).at(t)
    np.testing.assert_allclose(p, now, atol=1e-11)
    np.testing.assert_allclose(v, (after - before) / (2 * h), atol=1e-5)
    np.testing.assert_allclose(a, (after - 2 * now + before) / h**2, atol=2e-3)


def orbits(t):
    """Agents that circle at their own speeds, so that the shape itself changes."""
    centres = np.array([[2.0, 0, 0], [-1, 2, 0], [-1, -2, 0]])
    w = np.array([[1.0], [-1.3], [0.7]])
    phase = w * t + [0, np.pi / 2, 1]
    return centres + 0.7 * np.cos(phase), -0.7 * w * np.sin(phase), -0.7 * w**2 * np.cos(phase)


def test_a_swarm_flies_a_users_function():
    data = triangle(duration=20)
    run = simulate(make_scenario(data), motion=FunctionMotion(orbits), out="run", trace_every=50)
    np.testing.assert_allclose(run.desired[7], orbits(7.0)[0], atol=1e-12)
    assert (
        np.abs(run.positions - paper.positions(data, run.t, lambda t: orbits(t)[0])).max() < 0.005
    )
    with open("run/scenario.yaml") as file:
        assert "motion from Python" in file.readline()


@pytest.mark.parametrize("form", [np.array, tuple, np.ndarray.tolist])
@pytest.mark.parametrize("n", [2, 3])
def test_positions_alone_get_their_derivatives_with_no_call_before_zero(form, n):
    def positions(t):
        assert t >= 0
        return form(orbits(t)[0][:n])

    times = [0, 0.001, 0.005, 0.011, 0.3, 1023.999]
    exact = np.stack([orbits(t) for t in times], axis=1)[:, :, :n]
    np.testing.assert_allclose(FunctionMotion(positions).at(times), exact, rtol=0, atol=1e-7)
    triple = FunctionMotion(lambda t: form(np.array(orbits(t))[:, :n]))
    np.testing.assert_array_equal(triple.at(times), exact)


def test_positions_alone_are_flown_as_with_their_derivatives():
    data = triangle(**DOUBLE, rate_hz=20)
    alone, whole = (
        simulate(data, motion=FunctionMotion(f)) for f in (lambda t: orbits(t)[0], orbits)
    )
    np.testing.assert_allclose(alone.positions, whole.positions, rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda t: (orbits(t)[0], -orbits(t)[1], -orbits(t)[2]), "velocity is not the derivative"),
        (lambda t: (*orbits(t)[:2], 0 * orbits(t)[2]), "acceleration is not the derivative"),
        (lambda t: None, "must return"),
        (lambda t: orbits(t)[:2], r"must return \(position, velocity, acceleration\)"),
        (lambda t: orbits(t)[0].ravel(), "position alone, each shaped"),
        (lambda t: [[0, 0, 0], [1, 0], [t, 1, 1]], "position alone, each shaped"),
        (lambda t: orbits(t)[0] if t < 1 else orbits(t), r"shape \(3, 3\) at every time"),
        (lambda t: orbits(t)[0] * (np.nan if t > 1.5 else 1), "NaN or infinity at t = "),
        (lambda t: np.array(orbits(t)) * (np.nan if t > 1.5 else 1), "NaN or infinity at t = "),
        (lambda t: np.array(orbits(t))[:, :2], r"shaped \(2, 3\).*need \(3, 3\)"),
    ],
)
def test_a_wrong_function_is_named(function, message):
    with pytest.raises(InputError, match=message):
        simulate(make_scenario(triangle()), motion=FunctionMotion(function))


@pytest.mark.parametrize(
    "options",
    [
        {"angular_speed": 1},
        {"angular_speed": np.nan, "axis": [0, 0, 1]},
        {"axis": [0, 0, 0]},
        {"plane": (1, 1)},
        {"center": [0, 0]},
        {"scale": [[1, 1], [1, 2]]},
        {"scale": [[0, 0]]},
    ],
)
def test_a_similarity_refuses_what_has_no_meaning(options):
    with pytest.raises(InputError):
        SimilarityMotion(np.eye(3), **options)
