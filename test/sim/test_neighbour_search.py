"""A large swarm's sensors and its obstacle tracker take short cuts. They must miss nothing."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation
from support.helpers import triangle

from bpe_formation import make_scenario
from bpe_formation.core.measurements import ProximityScan
from bpe_formation.flight.control.obstacle_tracker import ObstacleTracker
from bpe_formation.sim.nearby import NearbySensors
from bpe_formation.sim.neighbour_search import NeighbourList
from bpe_formation.sim.sensors import Sensors

RADIUS, REACH = 0.1, 1.6


def wandering(points):
    """It turns, shrinks and loses its shape, and at the end one agent is at NaN."""
    drift = np.random.default_rng(0).normal(0, 0.01, points.shape)
    for k in range(25):
        yield Rotation.from_rotvec([0, 0.1 * k, 0.2 * k]).apply(points + k * drift) * 0.99**k
    yield np.where(np.arange(len(points))[:, None] == 7, np.nan, points)


def in_the_clear(position, i, j):
    line, offsets = position[j] - position[i], np.delete(position, [i, j], 0) - position[i]
    along = offsets @ line / (line @ line)
    across = np.linalg.norm(np.cross(offsets, line), axis=1) / np.linalg.norm(line)
    return np.isfinite(line).all() and not ((along > 0) & (along < 1) & (across < RADIUS)).any()


def crowd(shape, **sensor):
    control = {"safety_distance": 0.4, "body_radius": RADIUS}
    keys = {"agents": {"shape": shape, "count": 110}, "edges": None, "start": None}
    return make_scenario(triangle(**keys, control=control, simulation={"sensor": sensor}))


@pytest.mark.parametrize("shape", ["grid", "lattice"])
def test_just_the_lines_that_pass_through_a_body_are_hidden(shape):
    scenario = crowd(shape, occlusion=True)
    sensors, arcs = Sensors(scenario), scenario.graph.arcs
    for k, position in enumerate(wandering(scenario.points)):
        sensors.measure(k, position)
        seen = sensors.deliver(k)[0].arcs.tolist()
        if k % 5 == 0:
            assert seen == [a for a, arc in enumerate(arcs) if in_the_clear(position, *arc)]
            assert len(seen) < len(arcs)


def test_a_scan_has_all_that_is_in_range():
    scenario = crowd("lattice", nearby_range=REACH)
    sensors = NearbySensors(scenario)
    for k, position in enumerate(wandering(scenario.points)):
        sensors.measure(k, position)
        (scan,), distances = sensors.deliver(k), cdist(position, position)
        observer, target = np.nonzero((distances > 0) & (distances <= REACH))
        assert scan.agents[scan.rows].tolist() == observer.tolist()
        offsets = scan.bearings * (RADIUS / np.sin(scan.sizes / 2))[:, None]
        np.testing.assert_allclose(offsets, position[target] - position[observer], atol=1e-9)


def test_a_swarm_that_turns_and_grows_as_a_whole_is_searched_once():
    points, skins = crowd("sphere").points.copy(), []
    found = NeighbourList(lambda position, skin: skins.append(skin), REACH, len(points))
    for k in range(10):
        found.pairs(Rotation.from_rotvec([0, 0, k]).apply(points) * 1.1**k + k)
    assert len(skins) == 1


def test_things_keep_their_speeds_when_they_change_slots():
    directions = np.array([[1.0, 0], [0, 1], [-1, 0], [0.6, 0.8]])
    speeds, random = np.array([0.5, -0.3, 0.0, 1.0]), np.random.default_rng(0)
    tracker, order = ObstacleTracker(np.array([RADIUS]), np.ones((1, 2))), np.arange(4)
    for k in range(40):
        order = order if k % 7 else random.permutation(order[: 3 if k == 21 else 4])
        sizes = 2 * np.arcsin(RADIUS / (2 + speeds[order] * k * 0.02))
        rows = np.zeros_like(order)
        scan = ProximityScan(k * 20_000_000, rows[:1], rows, directions[order], sizes)
        tracker.observe(scan, np.zeros((1, 2)))
        if k:
            np.testing.assert_allclose(tracker.retreat[: len(order), 0], speeds[order], atol=1e-9)
