"""What sensors and vehicles get wrong, against statistics and closed forms."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.helpers import DOUBLE, triangle

from bpe_formation import make_scenario, simulate
from bpe_formation.sim.nearby import NearbySensors
from bpe_formation.sim.sensors import Sensors
from bpe_formation.sim.vehicles import Vehicles

# b lies on the line from a to c, within a body's radius.
LINE = {"a": [0, 0, 0], "b": [1, 0.05, 0], "c": [3, 0, 0]}


def world(**changes):
    return make_scenario(triangle(agents=LINE, start=None, **changes))


def bearings(steps, sensor=None, **changes):
    """(steps, observer, neighbour, 3), with NaN for what was not delivered."""
    scenario = world(**{"simulation": {"sensor": sensor}, **changes})
    sensors, found = Sensors(scenario), np.full((steps, 3, 3, 3), np.nan)
    for step in range(steps):
        sensors.measure(scenario.step_time(step), scenario.points)
        for _, arcs, seen in sensors.deliver(scenario.step_time(step)):
            found[(step, *scenario.graph.arcs[arcs].T)] = seen
    return found


def test_noise_has_its_deviation_on_each_axis_and_is_drawn_at_each_end():
    g = bearings(2000, {"noise_deg": 3})
    across = np.degrees([g[:, 0, 2, 1], g[:, 0, 2, 2], g[:, 2, 0, 1]])
    np.testing.assert_allclose(np.cov(across), 9 * np.eye(3), atol=0.8)
    np.testing.assert_allclose(np.linalg.norm(g[:, 0, 2], axis=1), 1)


def test_outliers_are_a_share_of_bearings_that_point_anywhere():
    g = bearings(2000, {"outliers": 0.2})[:, 0, 2]
    wrong = g[g[:, 0] < 1]
    assert len(wrong) == pytest.approx(400, abs=55) and np.abs(wrong.mean(axis=0)).max() < 0.1


def test_bursts_keep_the_share_that_is_lost_and_have_their_mean_length():
    lost = np.isnan(bearings(4000, {"dropout": 0.3, "burst": 0.2})[..., 0])[
        :, ~np.eye(3, dtype=bool)
    ]
    bursts = (lost[1:] & ~lost[:-1]).sum()
    assert lost.mean() == pytest.approx(0.3, abs=0.03)
    assert lost.sum() / bursts * 0.02 == pytest.approx(0.2, rel=0.15)


def test_a_heading_error_is_shared_or_each_agents_own_and_does_not_change():
    def headings(sensor):
        g = bearings(2, sensor)
        assert (g[0, 0, 2] == g[1, 0, 2]).all()
        return np.degrees([np.arcsin(g[0, 0, 2, 1]), np.arcsin(-g[0, 2, 0, 1])])

    np.testing.assert_allclose(headings({"yaw_error_deg": 4}), [4, 4])
    assert abs(np.diff(headings({"yaw_spread_deg": 4}))) > 0.01


@pytest.mark.parametrize(
    ("sensor", "unseen"),
    [
        ({"range": 2.5}, [[0, 2], [2, 0]]),
        ({"range": 1.5}, [[0, 2], [1, 2], [2, 0], [2, 1]]),
        ({"occlusion": True}, [[0, 2], [2, 0]]),
    ],
)
def test_what_is_too_far_or_hidden_is_not_seen(sensor, unseen):
    missing = np.isnan(bearings(1, sensor)[0, ..., 0]) & ~np.eye(3, dtype=bool)
    assert np.argwhere(missing).tolist() == unseen


def test_a_fault_affects_only_its_agents_and_its_interval():
    faults = [
        {"kind": "blind", "agent": "a", "from": 0.1, "to": 0.2},
        {"kind": "edge_lost", "edge": ["c", "b"], "from": 0.3},
    ]
    expected = np.tile(np.eye(3, dtype=bool), (20, 1, 1))
    expected[5:10, 0] = expected[15:, 1, 2] = expected[15:, 2, 1] = True
    assert (np.isnan(bearings(20, simulation={"faults": faults})[..., 0]) == expected).all()


def test_an_agent_sees_the_bearing_and_size_of_what_is_near_neighbour_or_not():
    scenario = world(
        edges=[["a", "c"], ["b", "c"]],
        control={"safety_distance": 0.3, "body_radius": 0.15},
        simulation={"sensor": {"nearby_range": 1.5}},
    )
    sensors = NearbySensors(scenario)
    sensors.measure(0, scenario.points)
    (scan,) = sensors.deliver(0)
    distance = np.hypot(1, 0.05)
    assert scan.agents.tolist() == [0, 1, 2] and scan.rows.tolist() == [0, 1]
    np.testing.assert_allclose(scan.bearings * distance, [[1, 0.05, 0], [-1, -0.05, 0]])
    np.testing.assert_allclose(np.sin(scan.sizes / 2), 0.15 / distance)


@pytest.mark.parametrize("dynamics", [{}, DOUBLE], ids=["single", "double"])
def test_a_lagging_vehicle_in_wind_follows_its_differential_equation(dynamics):
    wind, command = np.array([0.2, 0, -0.1]), np.array([0.5, -1, 0.3])
    scenario = world(simulation={"vehicle": {"lag": 0.3, "wind": wind.tolist()}}, **dynamics)
    vehicles = Vehicles(scenario, scenario.motion, from_rest=True)
    for _ in range(10):
        vehicles.advance(np.tile(command, (3, 1)), 0.1)
    target = command + wind * (0.5 if dynamics else 1)
    truth = solve_ivp(
        lambda t, x: [*x[3:], *(target - x[-3:]) / 0.3],
        (0, 1),
        np.zeros(9 if dynamics else 6),
        rtol=1e-10,
        atol=1e-12,
    ).y[:, -1]
    np.testing.assert_allclose([*vehicles.position[0], *vehicles.velocity[0]], truth[:6], atol=1e-8)


@pytest.mark.parametrize("dynamics", [{}, DOUBLE], ids=["single", "double"])
def test_one_agents_velocity_bias_moves_the_centroid_by_its_share(dynamics):
    bias = {"a2": {"simulation": {"vehicle": {"velocity_bias": [0, 0, -0.09]}}}}
    run = simulate(triangle(duration=4, overrides=bias, **dynamics))
    assert run.velocities[-1, :, 2].mean() == pytest.approx(-0.03, abs=1e-4)


def test_the_seed_determines_every_random_effect():
    sensor = {"noise_deg": 2, "outliers": 0.1, "dropout": 0.2, "burst": 0.1, "yaw_spread_deg": 1}
    first, again, other = (
        simulate(triangle(duration=0.5, seed=seed, simulation={"sensor": sensor})).positions
        for seed in (1, 1, 2)
    )
    assert (first == again).all() and np.abs(first - other).max() > 1e-3
