"""Sensors, and the ends of a run."""

import re

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from support.helpers import ring, shipped, triangle

from bpe_formation import SimilarityMotion, make_scenario, simulate
from bpe_formation.core.units import nanoseconds as ns
from bpe_formation.record.metrics import collision
from bpe_formation.sim.sensors import Sensors
from bpe_formation.sim.tracking import Tracker


def deliveries(steps, **changes):
    """(time delivered, stamp, observer) of every bearing."""
    scenario = make_scenario(triangle(**changes))
    sensors, rows = Sensors(scenario), []
    for now in map(scenario.step_time, range(steps)):
        sensors.measure(now, scenario.points)
        for stamp, arcs, bearings in sensors.deliver(now):
            for (i, j), bearing in zip(scenario.graph.arcs[arcs], bearings, strict=True):
                offset = scenario.points[j] - scenario.points[i]
                assert np.abs(bearing * np.linalg.norm(offset) - offset).max() < 1e-12
                rows.append((now / 1e9, stamp / 1e9, i))
    return np.array(rows).T


@pytest.mark.parametrize(
    ("rate", "latency", "delay"), [(50, 0.1, 0.1), (50, 0.05, 0.06), (30, 0.1, 0.1), (50, 0, 0)]
)
def test_a_bearing_arrives_at_the_first_step_after_its_latency(rate, latency, delay):
    now, stamp, _ = deliveries(40, rate_hz=rate, simulation={"sensor": {"latency": latency}})
    np.testing.assert_allclose(now - stamp, delay, atol=1e-8)


@pytest.mark.parametrize(("rate", "frames"), [(25, 50), (30, 60), (7, 14), (200, 100)])
def test_a_slower_sensor_measures_at_its_own_rate(rate, frames):
    _, stamp, _ = deliveries(100, simulation={"sensor": {"rate_hz": rate}})
    assert len(set(stamp)) == frames


def test_dropout_is_a_seeded_probability_and_overrides_apply_to_the_observer():
    world = {
        "simulation": {"sensor": {"dropout": 0.3}},
        "overrides": {"a2": {"simulation": {"sensor": {"dropout": 0.8}}}},
    }
    rows = deliveries(1500, **world)
    share = np.bincount(rows[2].astype(int)) / 3000
    np.testing.assert_allclose(share, [0.7, 0.2, 0.7], atol=0.03)
    np.testing.assert_array_equal(deliveries(50, **world), deliveries(50, **world))
    assert not np.array_equal(deliveries(50, **world), deliveries(50, seed=1, **world))


def test_a_blind_agent_is_degraded_after_its_timeout():
    blind = {"simulation": {"sensor": {"dropout": 1}}, "control": {"bearing_timeout": 0.5}}
    run = simulate(make_scenario(triangle(overrides={"a2": blind})))
    assert (run.states[:, [0, 2]] == "flying").all()
    np.testing.assert_array_equal(run.states[:, 1] == "degraded", run.t > 0.5)


def test_poses_with_their_own_stamps_are_brought_to_one_moment():
    tracker = Tracker(3, 2)
    tracker.add(2, ns(1), np.zeros(2))
    for t in (2.0, 2.1):
        tracker.add(0, ns(t), np.array([10 * t, 0]))
    tracker.add(1, ns(2.03), np.array([0.0, 5]))
    stamp, position = tracker.snapshot()
    assert stamp == ns(2.03)
    np.testing.assert_allclose(position, [[20.3, 0], [0, 5], [np.nan, np.nan]])
    assert tracker.snapshot() is None


def test_a_random_start_is_uniform_within_its_bound():
    run = simulate(make_scenario(ring(400, duration=0.02, start={"random": 0.3})))
    offsets = run.positions[0] - run.desired[0]
    assert 0.29 < np.abs(offsets).max() <= 0.3
    assert offsets.std() == pytest.approx(0.3 / 3**0.5, rel=0.05)


@pytest.mark.parametrize("n", [5, 60])
def test_min_distance_covers_all_pairs_and_steps(n):
    run = simulate(make_scenario(ring(n, edges="star", duration=1, start={"random": 0.4})))
    assert run.summary["min_distance"] == pytest.approx(min(pdist(p).min() for p in run.positions))


def test_agents_that_fly_through_each_other_between_two_steps_collide():
    # With no gains, a1 coasts along x and meets a3, which is not its neighbour, at t = 0.25 s.
    data = {
        "dynamics": "double_integrator",
        "gains": {"kp": 0, "kd": 0},
        "rate_hz": 10,
        "duration": 5,
        "agents": {"a1": [0, 0], "a2": [0, 3], "a3": [1, 0]},
        "edges": "path",
        "start": {"velocity_offsets": {"a1": [4, 0]}},
    }
    summary = simulate(make_scenario(data)).summary
    assert summary["outcome"] == "collision" and summary["steps"] == 3
    assert summary["reason"].startswith("a1 and a3 collided at t = 0.25 s")


def test_the_collision_distance_can_be_set():
    run = simulate(make_scenario(shipped("cube", simulation={"collision_distance": 1.5})))
    assert run.summary["outcome"] == "collision"
    assert pdist(run.positions[-1]).min() < 1.5 <= pdist(run.positions[-2]).min()


@pytest.mark.parametrize(
    "data",
    [
        shipped("pyramid", gains={"kp": 8, "kd": 101}),
        shipped("pyramid", gains={"kp": 1, "kd": 1}, edges="path", duration=60),
        shipped("cube", gains={"kp": 100}),
    ],
    ids=["kd dt > 2", "the gain condition is broken", "it only swells"],
)
def test_an_unstable_loop_stops_and_says_when_and_who(data):
    run = simulate({**data, "control": {"plausibility": False}})
    assert run.summary["outcome"] == "diverged" and run.t[-1] < data["duration"]
    assert re.search(rf"t = {run.t[-1]:g} s: a\d is", run.summary["reason"])
    assert np.isfinite(run.positions).all()


def test_a_subclass_of_the_similarity_motion_is_flown_as_it_moves():
    class Swaying(SimilarityMotion):
        def at(self, t):
            state, t = super().at(t), np.asarray(t)[..., None, None]
            sway = np.sin(t), np.cos(t), -np.sin(t)
            return type(state)(*(x + s * np.eye(3) for x, s in zip(state, sway, strict=True)))

    scenario = make_scenario(triangle(start=None, duration=0.5))
    motion = Swaying(scenario.points, angular_speed=0.5, axis=[0, 0, 1])
    run = simulate(scenario, motion=motion)
    np.testing.assert_allclose(run.positions[-1], motion.at(0.5).position, atol=1e-6)


def test_a_leap_through_an_agent_of_a_large_swarm_is_a_collision():
    before = np.array([[k % 50, k // 50, 0] for k in range(2500)], dtype=float)
    before[0] = before[1275] + [-1, 0, 0.5]
    after = before.copy()
    after[0] += [10, 0, -5]
    hit = collision(before, after, 1.0, 0.1)
    assert (hit.first, hit.second, hit.fraction) == (0, 1275, pytest.approx(0.1))
