"""Flights with one-way edges, landmarks, schedules and single agents' motions."""

import numpy as np
import pytest
from support import general_graphs
from support.general_graphs import anchored, random_scenario
from support.helpers import DOUBLE, ring, shipped, triangle, with_cameras

from bpe_formation import InputError, Law, make_scenario, simulate
from bpe_formation.sim.sweep.batch import fly_seeds

PATH = [["a1", "a2"], ["a2", "a3"]]
IN_TURN = {"edges": PATH, "schedule": {"dwell": 2.5, "phases": [PATH[:1], PATH[1:]]}}


def distance_from_scipy(data, **options):
    run = simulate(data)
    assert (run.summary["outcome"], run.summary["holds"]) == ("completed", [])
    assert (run.states == "flying").all()
    expected = general_graphs.positions(data, run.t[::5], **options)
    return np.linalg.norm(run.positions[::5] - expected, axis=2).max()


@pytest.mark.parametrize("double", [False, True])
@pytest.mark.parametrize(("directed", "switching"), [(True, False), (False, True), (True, True)])
@pytest.mark.parametrize("seed", range(2))
def test_a_random_graph_flies_as_the_continuous_loop(seed, directed, switching, double):
    seed += 2 * double + 4 * directed + 8 * switching
    data = random_scenario(seed, directed=directed, switching=switching, double=double, duration=4)
    assert distance_from_scipy(data) < 0.005


def test_a_schedule_follows_the_motion_through_its_ramp():
    data = anchored(duration=4)
    data["motion"]["ramp"] = 2

    def tau(t):
        return 2 * (2.5 * (t / 2) ** 4 - 3 * (t / 2) ** 5 + (t / 2) ** 6) if t < 2 else t - 1

    assert distance_from_scipy(data, tau=tau) < 0.003


def test_single_agents_have_motions_of_their_own():
    data = triangle(edges=PATH, duration=3)
    data["motion"]["agents"] = {
        "a1": {"rotation": {"axis": [0, 1, 0], "angular_speed": 1.57}, "center": [1.4, 0, 0]},
        "a3": {"velocity": [-0.1, 0, 0], "scale": [[0, 1], [2, 1.4]]},
    }
    assert distance_from_scipy(data) < 0.003


def test_an_agent_that_sees_nobody_flies_its_reference_and_is_not_blind():
    data = with_cameras(
        directed=True, edges="star", duration=7, simulation={"sensor": {"range": 9}}
    )
    run = simulate(data)
    assert run.summary["holds"] == [] and (run.states == "flying").all()
    assert np.abs(run.positions[:, 0] - run.desired[:, 0] - [0.2, -0.1, 0.1]).max() < 1e-6
    # Each follower of a turning star closes in at kp / 2, onto the leader's own error.
    errors = np.linalg.norm((run.positions - run.desired)[:, 1:] - [0.2, -0.1, 0.1], axis=2)
    assert (errors[-1] < 0.1 * errors[0]).all()


def test_an_edge_that_is_off_by_plan_is_no_fault():
    """The world withholds each edge for as long as it is off, which is beyond every timeout."""
    lost = [(PATH[1], 0, 2.5), (PATH[0], 2.5, 5), (PATH[1], 5, 7.5)]
    faults = [{"kind": "edge_lost", "edge": e, "from": a, "to": b} for e, a, b in lost]
    data = triangle(**IN_TURN, duration=7.4, control={"bearing_timeout": 0.2})
    assert distance_from_scipy({**data, "simulation": {"faults": faults}}) < 0.003


def test_an_agent_whose_edges_take_short_turns_is_still_found_blind():
    schedule = {"dwell": 0.5, "phases": [PATH[:1], PATH[1:]]}
    fault = {"kind": "blind", "agent": "a1", "from": 1}
    run = simulate(
        triangle(edges=PATH, schedule=schedule, duration=6, simulation={"faults": [fault]})
    )
    (hold,) = run.summary["holds"]
    # Its 2 s of patience count only while its edge is on, which is half of the time.
    assert hold["reason"] == "a1 is blind" and 4.4 <= hold["time"] <= 5.6


def test_a_lost_one_way_edge_leaves_the_way_back():
    fault = {"kind": "edge_lost", "edge": ["a1", "a2"], "from": 0}
    run = simulate(triangle(directed=True, edges="complete", simulation={"faults": [fault]}))
    assert run.states[-1].tolist() == ["degraded", "flying", "flying"]


def test_a_camera_turns_to_the_neighbour_whose_turn_it_is():
    edges = [["a1", "a2"], ["a1", "a4"], ["a2", "a3"], ["a3", "a4"]]
    schedule = {"dwell": 3, "phases": [edges[:1] + edges[2:], edges[1:]]}
    keys = {"directed": True, "edges": edges, "schedule": schedule, "duration": 9, "start": {}}
    seen = []

    class Noting(Law):
        def command(self, known):
            seen.append([known.names[k] for k in known.neighbour[known.observer == 0]])
            return known.desired_velocity

    run = simulate(with_cameras((50, 50), **keys, control={"max_yaw_rate": 3}), law=Noting())
    assert run.summary["holds"] == []
    assert [seen[20 * t] for t in (2, 5, 8)] == [["a2"], ["a4"], ["a2"]]


def with_post(duration):
    """A ring of five, of which two see a post at its centre, with a common bias of 13 mm/s."""
    angles = 2 * np.pi * np.arange(5) / 5
    points = np.column_stack([1.5 * np.cos(angles), 1.5 * np.sin(angles), np.full(5, 1.5)])
    return triangle(
        agents={f"a{k + 1}": point for k, point in enumerate(points.tolist())},
        landmarks={"post": [0, 0, 1.5]},
        edges=["ring", ["a1", "post"], ["a3", "post"]],
        gains={"kp": 0.5},
        rate_hz=10,
        duration=duration,
        motion={"rotation": {"axis": [0, 0, 1], "angular_speed": 0.5}},
        start={},
        simulation={"vehicle": {"velocity_bias": [0.013, 0, 0]}},
    )


@pytest.mark.long
def test_a_post_keeps_a_biased_ring_in_its_place_for_ten_minutes():
    run = simulate(with_post(600))
    assert run.t[-1] == 600 and run.summary["holds"] == []
    assert np.linalg.norm(run.positions - run.desired, axis=2).max() < 0.25  # and not 7.8 m


def test_an_agent_can_hide_a_landmark_which_hides_nobody():
    """a2 is between a1 and the post, which is between a2 and a3."""
    seen = set()

    class Noting(Law):
        def command(self, known):
            pairs = zip(known.agents[known.observer], known.neighbour, strict=True)
            seen.update((known.names[i], known.names[j]) for i, j in pairs)
            return known.desired_velocity

    keys = {"agents": {"a1": [0, 0], "a2": [1, 0], "a3": [3, 0]}, "landmarks": {"post": [2, 0]}}
    keys |= {"edges": [["a1", "post"], ["a2", "post"], ["a2", "a3"]], "motion": {}, "start": {}}
    simulate(
        triangle(**keys, duration=0.1, simulation={"sensor": {"occlusion": True}}), law=Noting()
    )
    assert seen == {("a2", "post"), ("a2", "a3"), ("a3", "a2")}


class Weighted(Law):
    """The paper's law, with a weight for each pair of names."""

    dynamics = ("single_integrator",)

    def __init__(self, weights):
        self.weights = weights

    def command(self, known):
        pairs = zip(known.agents[known.observer], known.neighbour, strict=True)
        weights = np.array(
            [self.weights.get((known.names[i], known.names[j]), 0) for i, j in pairs]
        )
        pull = known.sum_over_neighbours(weights[:, None] * known.correction)
        return known.desired_velocity - known.kp * pull


def test_a_law_from_python_can_tell_its_neighbours_apart():
    used = [("a2", "a1"), ("a3", "a2"), ("a3", "post")]
    data = triangle(landmarks={"post": [0, 3, 1]}, edges=["complete", ["a3", "post"]])
    run = simulate(data, law=Weighted(dict.fromkeys(used, 1)))
    expected = general_graphs.positions({**data, "directed": True, "edges": used}, run.t)
    assert np.abs(run.positions - expected).max() < 0.003


@pytest.mark.parametrize(
    ("law", "keys", "message"),
    [(Weighted, {}, "Give an instance"), (Weighted({}), DOUBLE, "is for single_integrator")],
)
def test_a_law_that_does_not_fit_is_refused(law, keys, message):
    with pytest.raises(InputError, match=message):
        simulate(triangle(**keys), law=law)


def test_a_batch_of_seeds_flies_as_each_seed_alone():
    fault = {"kind": "edge_lost", "edge": ["a3", "post"], "from": 0.3}
    world = {"sensor": {"noise_deg": 2, "dropout": 0.2, "occlusion": True}, "faults": [fault]}
    data = anchored(simulation=world, control={"cameras": [{"fov_deg": 170}]}, duration=1.5)
    batch = list(fly_seeds(make_scenario(data), [3, 4, 5], lambda runs: None))
    alone = [simulate({**data, "seed": seed}).summary["shape_error"] for seed in (3, 4, 5)]
    assert [result.shape_error for result in batch] == pytest.approx(alone, abs=1e-9)


def test_both_directions_of_each_edge_are_the_undirected_graph():
    data = ring(4, duration=1)
    edges = [[f"a{k}", f"a{(k + step) % 4}"] for k in range(4) for step in (1, 3)]
    one_way = simulate({**data, "directed": True, "edges": edges})
    np.testing.assert_array_equal(one_way.positions, simulate(data).positions)


def test_the_shipped_followers_settle_on_their_circles():
    run = simulate(shipped("leader_follower", duration=12))
    radii = np.linalg.norm(run.positions[-1, 1:] - run.positions[-1, 0], axis=1)
    assert radii == pytest.approx([0.75, 1.5], abs=0.02) and run.summary["holds"] == []
