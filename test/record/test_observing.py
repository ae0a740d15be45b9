"""The observer over a finished run, and the motion's time that a schedule needs for it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import paper
from support.helpers import DOUBLE, triangle

from bpe_formation import Graph, InputError, Observer, simulate
from bpe_formation.record.motion_time import motion_time

POST = [0.2, 0.1, 1.0]
GUESS = np.array([[1.0, 1, 1], [0, 2, 0], [-1, 0, 2]])
SCHEDULE = {"dwell": 0.5, "phases": [[["a1", "a2"]], [["a2", "a3"], ["a3", "a1"]]]}


@pytest.mark.parametrize("every", [1, 3])
@pytest.mark.parametrize("changes", [{}, DOUBLE], ids=["single", "double"])
def test_the_estimate_converges_up_to_the_first_guesss_centroid(changes, every):
    run = simulate(triangle(rate_hz=5, duration=60, **changes), trace_every=every)
    error = run.observe(GUESS) - run.positions
    assert np.abs(error[-1] - (GUESS - run.positions[0]).mean(axis=0)).max() < 1e-6


@pytest.mark.parametrize(
    ("changes", "sights"),
    [
        ({"directed": True, "edges": [["a2", "a1"], ["a3", "a2"]]}, [[(1, 0), (2, 1)]]),
        (
            {"landmarks": {"post": POST}, "edges": ["path", ["a1", "post"]]},
            [[(0, 1), (1, 0), (1, 2), (2, 1), (0, 3)]],
        ),
        ({"schedule": SCHEDULE}, [[(0, 1), (1, 0)], [(1, 2), (2, 1), (2, 0), (0, 2)]]),
    ],
    ids=["directed", "landmark", "schedule"],
)
def test_each_agent_corrects_its_estimate_by_what_it_sees(changes, sights):
    data = triangle(start=None, **changes)

    def slope(t, error):
        p, e = np.vstack([paper.desired(data, t), POST]), np.vstack([error.reshape(3, 3), [0] * 3])
        rates = np.zeros((3, 3))
        for i, j in sights[int(t / 0.5) % len(sights)]:
            g = (p[j] - p[i]) / np.linalg.norm(p[j] - p[i])
            rates[i] += 0.7 * (np.eye(3) - np.outer(g, g)) @ (e[j] - e[i])
        return rates.ravel()

    run = simulate(data)
    start = (GUESS - run.positions[0]).ravel()
    expected = solve_ivp(slope, (0, 2), start, max_step=0.02).y[:, -1]
    # Euler steps of 20 ms, on errors of 2 m.
    np.testing.assert_allclose(
        (run.observe(GUESS, 0.7) - run.positions)[-1].ravel(), expected, atol=0.02
    )


def test_landmarks_pin_the_estimate_also_across_steps_that_are_not_known():
    edges = ["ring", *([name, "post"] for name in ("a1", "a2", "a3"))]
    run = simulate(triangle(rate_hz=4, duration=130, landmarks={"post": POST}, edges=edges))
    run.positions[20:30, 1] = np.nan
    error = run.observe(GUESS + 5) - run.positions
    assert np.isnan(error[20:30]).all() and np.abs(error[-1]).max() < 1e-4
    with pytest.raises(InputError, match=r"first_guess must be shaped \(3, 3\)"):
        run.observe(GUESS[:, :2])
    with pytest.raises(InputError, match="landmarks have 3 coordinates"):
        Observer(Graph(2, [(0, 1), (0, 2)], landmarks=[POST]), np.eye(2))


def test_the_motions_time_is_given_only_where_it_is_sure():
    data = triangle(rate_hz=10, duration=4)
    data["motion"]["ramp"] = 2
    run = simulate(data)
    # A symmetric ramp loses half its length.
    np.testing.assert_allclose(motion_time(run)[20:], run.t[20:] - 1)
    held = replace(run, summary={"holds": [{"time": 3.05}]})
    assert np.isnan(motion_time(held)).tolist() == (run.t > 3.05).tolist()
    assert np.isnan(motion_time(replace(run, desired=np.roll(run.desired, 1, axis=0)))).all()
    assert np.isnan(motion_time(simulate({**data, "motion": None}))).all()
