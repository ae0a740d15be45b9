"""Rates with one-way edges, landmarks, schedules and single agents' motions."""

import numpy as np
import pytest
from linear_model import about_z, laplacians, long_run_rate, named, pairs, scenario, slowest_mode
from support.helpers import DOUBLE
from support.unflown import check

from bpe_formation import make_scenario, simulate
from bpe_formation.analysis import Formation, bpe_level, decay_rate, edge_pe_levels, verdict

TRIANGLE = named([[0, 0, 0], [1, 0, 0], [0, 1.5, 0]])
SQUARE = named([[1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]])
ANGLES = 2 * np.pi * np.arange(5) / 5
FIVE = named(1.5 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES), np.ones(5)]))
RING = pairs("12 23 34 41")
IN_TURN = [[edge] for edge in RING]


def formation_of(data):
    made = make_scenario(data)
    return Formation(made.graph, made.motion)


def sampled_rate(data):
    gains = data["gains"]
    return decay_rate(formation_of(data), gains["kp"], gains.get("kd"), rate_hz=data["rate_hz"])


@pytest.mark.parametrize(
    ("data", "rate"),
    [
        (scenario(TRIANGLE, pairs("21 31 32"), motion={"rotation": about_z(0.8)}), 0.5),
        (scenario(SQUARE, RING), -0.207107),
    ],
)
def test_one_way_rates_match_known_values(data, rate):
    assert check({**data, "directed": True})["decay_rate"] == pytest.approx(rate, abs=1e-4)


def test_a_long_chain_of_followers_has_the_rate_of_one():
    # In the turning frame each has s^2 + kp s + w^2, so the rate is 1/2 - sqrt(1/4 - 0.09).
    edges = [[f"a{k + 1}", f"a{k}"] for k in range(1, 500)]
    data = scenario(named([k, 0, 0] for k in range(500)), edges, directed=True)
    data["motion"] = {"rotation": about_z(0.3)}
    assert decay_rate(formation_of(data), 1) == pytest.approx(0.1, abs=1e-9)


def random_graph(seed, kind, dynamics):
    """Every agent sees an earlier one, and some see later ones too, which makes cycles."""
    random = np.random.default_rng([seed, len(kind)])
    n = int(random.integers(3, 6))
    arcs = {(j, int(random.integers(j))) for j in range(1, n)}
    more = {(i, j) for i in range(n) for j in range(n) if i != j and random.random() < 0.3}
    arcs |= more if "directed" in kind else {(i, j) for i, j in more if i > j}
    edges = [[f"a{i + 1}", f"a{j + 1}"] for i, j in sorted(arcs)]
    points = 2 * np.array(np.unravel_index(random.permutation(8)[:n], (2, 2, 2))).T
    rotation = {"axis": random.normal(size=3).tolist(), "angular_speed": random.uniform(0.5, 1.2)}
    data = scenario(named(points + random.uniform(-0.4, 0.4, (n, 3))), edges, **dynamics)
    data |= {"directed": "directed" in kind, "motion": {"rotation": rotation}}
    if "switching" in kind:
        phase = random.permutation(len(edges)) % 3
        phases = [[e for e, own in zip(edges, phase, strict=True) if own == k] for k in range(3)]
        data["schedule"] = {"dwell": float(random.choice([0.3, 0.75, 1.5])), "phases": phases}
    return data


KINDS = pytest.mark.parametrize("kind", ["directed", "switching", "directed and switching"])
DYNAMICS = pytest.mark.parametrize("dynamics", [{}, DOUBLE], ids=["single", "double"])


@KINDS
@DYNAMICS
@pytest.mark.parametrize("seed", range(2))
def test_random_graphs_have_the_rate_of_an_independent_integration(seed, kind, dynamics):
    data = random_graph(seed, kind, dynamics)
    assert sampled_rate(data) == pytest.approx(long_run_rate(data, 200), rel=0.05)


@KINDS
@DYNAMICS
@pytest.mark.parametrize("seed", [3])
def test_a_simulation_started_on_the_slowest_mode_has_the_predicted_rate(seed, kind, dynamics):
    data = {**random_graph(seed, kind, dynamics), "rate_hz": 10, "duration": 6}
    data["motion"]["rotation"]["angular_speed"] = 2 * np.pi / 6
    if "schedule" in data:
        data["schedule"]["dwell"] = 0.25  # so that the graph also switches within a control period
    mode = slowest_mode(data, 6)

    def fly(errors):
        keys = ["offsets", "velocity_offsets"][: 1 + bool(dynamics)]
        start = {
            k: dict(zip(data["agents"], e, strict=True)) for k, e in zip(keys, errors, strict=False)
        }
        p = simulate({**data, "start": start}).positions[[0, -1]]
        return p - p.mean(axis=1, keepdims=True)

    # Its real and imaginary parts together decay without ripple.
    still = fly(0 * mode.real)
    errors = np.array([fly(1e-3 * part) - still for part in (mode.real, mode.imag)])
    first, last = np.sqrt((errors**2).sum(axis=(0, 2, 3)))
    assert sampled_rate(data) == pytest.approx(np.log(first / last) / 6, rel=0.05)


CIRCLING = {"a2": {"rotation": about_z(1.2)}, "a3": {"rotation": about_z(0.8)}}
UNEVEN = {"a2": {"rotation": about_z(1.2)}, "a3": {"rotation": about_z(0.713)}}
TILTED = {"rotation": {"axis": [1, 0, 2], "angular_speed": 1.1}}
POST = {"edges": pairs("12 23 34 41 1p 2p"), "motion": {"rotation": about_z(1.1)}}
SWITCHING = {"dwell": 0.5, "phases": [pairs("12 34 1p"), pairs("23 41 2p")]}
COMBINATIONS = {
    "landmark on the axis": {**POST, "landmarks": {"p": [0, 0, 1]}},
    "landmark off the axis": {**POST, "landmarks": {"p": [0.2, 0.3, 0.4]}, **DOUBLE},
    "landmark and schedule": {**POST, "landmarks": {"p": [0.2, 0.3, 0.4]}, "schedule": SWITCHING},
    "one-way to a landmark": {
        "edges": pairs("1p 21 32 43 42"),
        "landmarks": {"p": [0.2, 0.3, 0.4]},
        "directed": True,
    },
    "commensurate": {"edges": pairs("12 23 34 24"), "motion": {"agents": CIRCLING}},
    "incommensurate": {"edges": pairs("12 23 34 24"), "motion": {"agents": UNEVEN}},
    "leader": {"edges": pairs("21 32 43 24"), "directed": True, "leaders": ["a1"], **DOUBLE},
    "height": {
        "edges": pairs("21 32 43 24"),
        "directed": True,
        "control": {"hold_height": True},
        "motion": TILTED,
    },
    "height and schedule": {
        "schedule": {"dwell": 0.5, "phases": IN_TURN},
        "control": {"hold_height": True},
    },
}


@pytest.mark.parametrize("name", COMBINATIONS)
def test_combinations_have_the_rate_of_an_independent_integration(name, monkeypatch):
    data = {**scenario(SQUARE, RING, rate_hz=10), **COMBINATIONS[name]}
    monkeypatch.setattr(verdict, "fastest_kp", lambda *_: None)  # which takes most of the time
    fields = check(data)
    assert fields["converges"] and fields["stable"]
    assert fields["sampled_decay_rate"] == pytest.approx(long_run_rate(data), rel=0.03)
    assert fields["decay_rate"] == pytest.approx(fields["sampled_decay_rate"], rel=0.15)


def test_the_window_is_the_common_period_where_there_is_a_short_one():
    data = scenario(SQUARE, RING, motion={"agents": CIRCLING})
    assert formation_of(data).window == pytest.approx(2 * np.pi / 0.4)
    assert formation_of(data).duration is None
    assert formation_of({**data, "motion": {"agents": UNEVEN}}).duration


def test_a_schedule_in_step_with_the_turn_sees_a_short_arc():
    # Each edge is on for the same eighth of a turn, twice a turn, which is a quarter of the time.
    data = scenario(SQUARE, RING, schedule={"dwell": 0.5, "phases": IN_TURN})
    data["motion"] = {"rotation": about_z(np.pi / 2)}
    arc = np.pi / 4
    level = (1 - np.sin(arc) / arc) / 2 / 4
    assert edge_pe_levels(formation_of(data)) == pytest.approx([level] * 4, rel=1e-3)
    fields = check(data)
    assert fields["window"] == pytest.approx(4) and fields["connected_phases"] == 0
    assert fields["mu_out_of_step"] == pytest.approx(1 / 2 / 4)


def test_the_level_with_a_landmark_and_a_schedule_is_that_of_the_definition():
    data = scenario(SQUARE, **POST, landmarks={"p": [2, 1, 1]}, schedule=SWITCHING)
    data["motion"] = {"rotation": about_z(np.pi / 1.5)}
    mean = laplacians(data, (np.arange(3000) + 0.5) / 1000).mean(axis=0)
    ring = np.eye(4) - np.roll(np.eye(4), 1, axis=1)
    plain = np.kron(ring.T @ ring + np.diag([1, 1, 0, 0]), np.eye(3))
    expected = np.linalg.eigvals(np.linalg.solve(plain, mean)).real.min()
    assert bpe_level(formation_of(data)) == pytest.approx(expected, rel=1e-3)


def test_two_landmarks_fix_a_formation_that_is_still():
    landmarks = {"p": [3, 0, 1], "q": [0, 3, 1]}
    data = scenario(TRIANGLE, pairs("12 23 31 1p 2p 2q 3q"), landmarks=landmarks, motion=None)
    fields = check(data)
    assert fields["bpe"] and fields["ibr"] and fields["rank"] == 9
    least = np.linalg.eigvalsh(laplacians(data, np.zeros(1))[0])[0]
    assert fields["decay_rate"] == pytest.approx(least) and fields["pinned_axes"] == [0, 1, 2]


@pytest.mark.long
@DYNAMICS
def test_a_biased_flight_stays_as_far_from_its_place_as_predicted(dynamics):
    data = scenario(FIVE, ["ring", *pairs("1p 3p")], landmarks={"p": [0, 0, 1.5]}, **dynamics)
    data |= {"rate_hz": 10, "duration": 70}
    run = simulate({**data, "simulation": {"vehicle": {"velocity_bias": [0.005, 0, 0]}}})
    offset = np.linalg.norm((run.positions - run.desired).mean(axis=1), axis=1)[-130:].max()
    assert check(data)["bias_offset"] == pytest.approx(offset / 0.005, rel=0.05)


@pytest.mark.long
def test_a_cycle_settles_just_inside_the_delay_margin_and_not_just_outside():
    # Along z the ring's eigenvalues are 1 - i^k, and 1 + i leaves pi/4 of phase at sqrt(2) kp.
    data = scenario(SQUARE, RING, directed=True, gains={"kp": 2}, duration=12)
    data |= {"motion": {"rotation": about_z(4)}, "rate_hz": 50}
    margin = check(data)["delay_margin"]
    assert margin == pytest.approx(np.pi / 4 / (2 * 2**0.5) - 0.01)
    data["start"] = {"offsets": {"a1": [0, 0, 1e-3]}}
    for share, grows in ((0.8, False), (1.2, True)):
        run = simulate({**data, "simulation": {"sensor": {"latency": share * margin}}})
        climb = np.abs(run.velocities[..., 2]).max(axis=1)
        assert (climb[-100:].max() > climb[100:200].max()) == grows
