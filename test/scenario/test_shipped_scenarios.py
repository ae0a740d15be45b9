"""The shipped scenarios do what their comments say."""

import numpy as np
import pytest
from support import paper
from support.helpers import shipped

from bpe_formation import load_scenario, make_scenario, simulate

GAP_Y, GAP_HALF_WIDTH, GAP_HALF_HEIGHT = 3.5, 1.0, 1.2


def error_at(run, t):
    k = int(np.argmin(np.abs(run.t - t)))
    error = run.positions[k] - paper.desired(shipped("cube"), t)
    return np.sqrt(((error - error.mean(axis=0)) ** 2).sum(axis=1).mean())


def fly_cube(**changes):
    return simulate(make_scenario(shipped("cube", **changes)))


def test_the_examples_are_the_papers():
    c, s = np.cos(np.pi / 3 * 2), np.sin(np.pi / 3 * 2)
    r = 2**0.5
    q = np.array([[x, y, z] for z in (-1, 1) for x, y in ((r, 0), (0, r), (-r, 0), (0, -r))])
    turned = (np.array([[1, 0, 0], [0, c, -s], [0, s, c]]).T @ q.T).T
    cube = load_scenario("cube")
    np.testing.assert_allclose(
        cube.motion.at(2).position, turned + np.array([0, 0.4, 0]), atol=1e-12
    )
    sides = np.linalg.norm(np.diff(q[cube.graph.edges], axis=1), axis=-1)
    assert cube.graph.m == 12 and np.allclose(sides, 2)

    h = 3**0.5 / 2
    q = np.array([[0, 0, 0], [1, 0, 0], [0.5, -h, 0], [h, -0.5, 1]])
    turned = (np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]]).T @ q.T).T
    pyramid = load_scenario("pyramid")
    np.testing.assert_allclose(pyramid.motion.at(2).position, turned, atol=1e-12)
    assert pyramid.double_integrator and pyramid.graph.m == 3


@pytest.mark.parametrize("name", ["cube", "pyramid", "square"])
def test_it_converges(name):
    run = simulate(name)
    assert run.summary["outcome"] == "completed"
    assert run.shape_error[-1] < run.shape_error[0] / 1000


@pytest.mark.parametrize("seed", [None, 0, 1, 2, 3])
@pytest.mark.long
def test_the_cube_converges_from_half_a_metre(seed):
    start = {} if seed is None else {"seed": seed, "start": {"random": 0.5}}
    run = fly_cube(duration=60, **start)
    assert error_at(run, 10) < 0.1 * error_at(run, 0)
    assert error_at(run, 60) < 1e-6


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.long
def test_the_cube_converges_with_late_and_lost_bearings(seed):
    sensor = {"latency": 0.1, "dropout": 0.3}
    run = fly_cube(duration=60, seed=seed, start={"random": 0.5}, simulation={"sensor": sensor})
    assert error_at(run, 60) < 1e-3


@pytest.mark.parametrize(("angular_speed", "final_scale"), [(0, 1.2), (-np.pi / 3, 1.0)])
def test_only_turning_corrects_the_scale(angular_speed, final_scale):
    points = shipped("cube")["agents"]
    run = fly_cube(
        motion={"rotation": {"axis": [1, 0, 0], "angular_speed": angular_speed}},
        start={"offsets": {name: 0.2 * np.array(q) for name, q in points.items()}},
    )
    radii = np.linalg.norm(run.positions[-1], axis=1)
    np.testing.assert_allclose(radii / 3**0.5, final_scale, atol=1e-3)


def clearance(run):
    """The least distance to the gap's rim over every crossing of the wall."""
    beyond = run.positions[:, :, 1] > GAP_Y
    assert not beyond[0].any() and beyond[-1].all()
    steps, agents = np.nonzero(beyond[1:] != beyond[:-1])
    x, _, z = np.abs([run.positions[steps, agents], run.positions[steps + 1, agents]]).max(axis=0).T
    return min(GAP_HALF_WIDTH - x.max(), GAP_HALF_HEIGHT - z.max())


def test_the_cube_passes_a_gap_that_is_too_narrow_at_full_size():
    run = fly_cube()
    np.testing.assert_allclose(run.positions[875].mean(axis=0), [0, GAP_Y, 0], atol=1e-6)
    assert run.t[875] == 17.5
    assert clearance(run) > 0.1
    full_size = {**shipped("cube")["motion"], "scale": [[0, 1]]}
    assert clearance(fly_cube(motion=full_size)) < -0.3
