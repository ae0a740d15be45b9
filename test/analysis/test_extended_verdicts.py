"""What `check`, `tune` and `design` say and do beyond the paper's fixed two-way graph."""

import json

import numpy as np
import pytest
from linear_model import about_z, long_run_rate, named, pairs, scenario
from support.helpers import DOUBLE, cli, write
from support.unflown import check, design, tune

from bpe_formation import FunctionMotion, Impossible, InputError, make_scenario, simulate
from bpe_formation.analysis import add_agent, annealing, extended_search
from bpe_formation.analysis.precheck import warnings_for
from bpe_formation.cli.verdict_text import describe
from bpe_formation.scenario.dump import to_data
from bpe_formation.viz.report.mode import weakest_mode

TRIANGLE = named([[0, 0, 0], [1, 0, 0], [0, 1.5, 0]])
SQUARE = named([[1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]])
RING = pairs("12 23 34 41")
CYCLE = scenario(SQUARE, RING, directed=True)
SWITCHING = scenario(SQUARE, RING, schedule={"dwell": 1, "phases": [[edge] for edge in RING]})
NARROW = {"cameras": [{"fov_deg": [20, 60]}]}


def checked(data):
    """The fields as JSON has them, and the text on one line."""
    fields = json.loads(json.dumps(check(data), allow_nan=False))
    return fields, " ".join(describe(make_scenario(data), fields).split())


@pytest.fixture
def short_search(monkeypatch):
    monkeypatch.setattr(extended_search, "_WORK", 4e8)
    monkeypatch.setattr(annealing, "_TRIALS_WITH_CAMERAS", 20)


def test_an_unstable_cycle_is_named_and_no_theorem_is_cited():
    result = cli("check", write(CYCLE))
    assert result.returncode == 1 and "UNSTABLE" in result.stdout
    assert "a1 -> a2 -> a3 -> a4 -> a1" in result.stdout and "Theorem 2(" not in result.stdout
    fields = check(CYCLE)
    assert fields["bpe"] and fields["stable"] is False and fields["cases"] == []
    assert [fields[key] for key in ("gains_ok", "safe_radius", "guaranteed_rate")] == [None] * 3
    assert "a1, a2, a3, a4 is unstable" in warnings_for(make_scenario(CYCLE))[0]


def test_the_cycle_that_is_named_is_not_a_stable_one_beside_it():
    agents = named([[3, 0, 0], [4, 0, 1], [3, 1, 2], *SQUARE.values()])
    data = scenario(agents, pairs("12 23 31 14 45 56 67 74"), directed=True)
    assert check(data)["unstable_cycle"] == ["a4", "a5", "a6", "a7"]


def test_gains_that_sampling_makes_unstable_blame_no_cycle():
    fields, text = checked(scenario(TRIANGLE, pairs("21 31 32"), directed=True, gains={"kp": 25}))
    assert not fields["converges"] and fields["unstable_cycle"] is None
    assert fields["least_rate_hz"] == pytest.approx(25) and "UNSTABLE with these gains" in text


@pytest.mark.parametrize(
    ("edges", "keys", "groups"),
    [
        ("31 32 43", {}, [["a1"], ["a2"]]),
        ("12 21 31 34", {}, [["a1", "a2"], ["a4"]]),
        ("21 32 43", {"leaders": ["a4"]}, [["a1"]]),
        ("21 32 43 4p", {"landmarks": {"p": [0, 0, 1]}}, [["a1"]]),
    ],
)
def test_groups_that_see_nobody_else_are_named_and_the_mend_works(edges, keys, groups):
    data = scenario(SQUARE, pairs(edges), directed=True, **keys)
    fields, text = checked(data)
    assert fields["independent_groups"] == groups and "DOES NOT CONVERGE" in text
    assert not fields["converges"] and fields["decay_rate"] == 0
    assert "cannot converge" in warnings_for(make_scenario(data))[0]
    assert long_run_rate({**data, "edges": [*data["edges"], fields["mend"]["edge"]]}, 100) > 0.01
    with pytest.raises(Impossible, match="one-way edges"):
        tune(data)


def test_an_error_that_only_others_see_is_not_corrected():
    data = scenario({**TRIANGLE, "a2": [0, 0, 1]}, pairs("21 31 32"), directed=True)
    fields, text = checked(data)
    assert fields["bpe"] and not fields["converges"] and "a2 along [0, 0, 1]" in text
    _, mode = weakest_mode(make_scenario(data), fields)
    assert np.flatnonzero(np.abs(mode) > 1e-9).tolist() == [5]


@pytest.mark.parametrize("dynamics", [{}, DOUBLE], ids=["single", "double"])
def test_both_directions_of_every_edge_give_the_undirected_figures(dynamics):
    data = scenario(SQUARE, RING, **dynamics)
    both = check({**data, "edges": RING + [edge[::-1] for edge in RING], "directed": True})
    by_edge = ("pe_edges", "edge_levels", "edge_visibility")
    for key, value in check(data).items():
        assert key in by_edge or both[key] == value


def test_a_formation_that_is_not_bpe_cites_no_theorem_as_if_it_held():
    _, text = checked(scenario(named(np.vstack([np.zeros(3), np.eye(3)])), "star"))
    assert "NOT BPE" in text and "Theorem 2(3)" not in text and "that is enough" not in text


def test_a_bearing_that_one_camera_sees_counts_one_way():
    # a1 looks away from the others, which see all around.
    blind = {"cameras": [{"fov_deg": [20, 20], "rpy_deg": [0, 90, 0]}]}
    data = scenario(TRIANGLE, pairs("12 23 31"), overrides={"a1": {"control": blind}})
    alike = scenario(TRIANGLE, pairs("21 23 32 31"), directed=True)
    fields, text = checked(data)
    assert fields["one_way_edges"] == pairs("21 31") and "only one end" in text
    assert fields["sampled_decay_rate"] == pytest.approx(long_run_rate(alike, 100), rel=0.02)
    assert tune(data).gains == tune(alike).gains


def test_a_camera_that_turns_at_each_switch_counts_while_it_sees():
    schedule = {"dwell": 2, "phases": [pairs("21 31"), pairs("21 32")]}
    data = scenario(TRIANGLE, pairs("21 31 32"), directed=True, schedule=schedule)
    fields, text = checked({**data, "control": NARROW})
    assert fields["converges"] and "only while it is in view" in text
    assert fields["edge_visibility"][0] == 1 and 0.5 < fields["edge_visibility"][2] < 1


def test_a_landmark_on_the_axis_does_not_fix_the_height_of_an_agent_on_it():
    data = scenario(TRIANGLE, pairs("12 23 31 1p"), landmarks={"p": [0, 0, 2]})
    fields, text = checked(data)
    assert fields["drift"] == [{"agents": ["a1", "a2", "a3"], "direction": [0, 0, 1]}]
    assert not fields["converges"] and "rest stay" not in text
    assert check({**data, "edges": [*data["edges"], fields["mend"]["edge"]]})["converges"]


def circling(point):
    return {"rotation": about_z(1.57), "center": np.add(point, [0.2, 0, 0]).tolist()}


@pytest.mark.parametrize(
    ("edges", "own", "pe_edges", "bpe"),
    [
        ("12 23", {"a2": circling([1, 0, 0])}, "12 23", True),  # Theorem 2(1)
        ("12 13", {"a2": circling([1, 0, 0])}, "12", False),
        ("12 23 31", {"a2": circling([1, 0, 0])}, "12 23", True),
        ("12 23 31", {"a2": {"velocity": [0.05, 0, 0]}}, "23", True),  # Theorem 2(2)
        ("12 23", {"a2": {"velocity": [0.05, 0, 0]}}, "23", False),
    ],
)
def test_formations_in_which_one_agent_moves(edges, own, pe_edges, bpe):
    data = scenario(TRIANGLE, pairs(edges), motion={"agents": own}, duration=6, rate_hz=10)
    fields, _ = checked(data)
    assert fields["pe_edges"] == pairs(pe_edges) and fields["bpe"] == fields["converges"] == bpe


@pytest.mark.long
def test_the_folder_of_a_run_with_a_motion_from_python_lacks_the_motion():
    motion = FunctionMotion(make_scenario(scenario(TRIANGLE, "ring")).motion.at)
    simulate(scenario(TRIANGLE, "ring", motion=None, duration=0.2), motion=motion, out="flown")
    result = cli("check", "flown")
    assert result.returncode == 2 and "lacks the motion" in result.stderr and not result.stdout
    for command in (check, tune, design):
        with pytest.raises(InputError, match="lacks the motion"):
            command("flown/scenario.yaml")
    assert check("flown", motion=motion)["bpe"]


def test_tune_finds_the_low_gain_at_which_a_cycle_is_stable():
    rates = [long_run_rate({**CYCLE, "gains": {"kp": kp}}, 100) for kp in (0.2, 0.35, 0.5)]
    assert long_run_rate(to_data(tune(CYCLE)), 100) > 0.97 * max(rates) > 0


def test_tune_speeds_up_a_schedule_and_keeps_it():
    tuned = to_data(tune(SWITCHING))
    assert tuned["schedule"] == SWITCHING["schedule"]
    assert long_run_rate(tuned, 100) > long_run_rate(SWITCHING, 100)


@pytest.mark.long
def test_design_replaces_an_unstable_cycle_and_keeps_the_landmarks(short_search):
    data = {**CYCLE, "edges": RING + pairs("1p"), "landmarks": {"p": [0, 0, 1]}, "rate_hz": 10}
    designed = to_data(design(data))
    assert designed["directed"] and designed["landmarks"] == data["landmarks"]
    assert ["a1", "p"] in designed["edges"] and len(designed["edges"]) <= 5
    assert long_run_rate(designed, 100) > 0.05


@pytest.mark.long
def test_design_gives_narrow_cameras_one_way_edges(short_search):
    designed = design(
        scenario(TRIANGLE, "ring", control=NARROW, start={"random": 0.03}, duration=10)
    )
    assert to_data(designed)["directed"] and not check(designed)["unseen_edges"]
    run = simulate(designed)
    assert run.shape_error[-1] < run.shape_error[0] / 10


@pytest.mark.long
def test_design_keeps_a_schedule_or_single_agents_motions(short_search):
    designed = to_data(design({**SWITCHING, "motion": None}))
    assert designed["schedule"] == SWITCHING["schedule"] and long_run_rate(designed, 100) > 0.1
    with pytest.raises(Impossible, match="edges of a schedule"):
        design(SWITCHING, max_edges=3)
    motion = {"agents": {"a2": circling([1, 0, 0])}}
    designed = to_data(design(scenario(TRIANGLE, pairs("12 13"), motion=motion, rate_hz=10)))
    assert designed["motion"] == motion and designed["edges"] == pairs("12 23")
    with pytest.raises(InputError, match="schedule fixes the edges"):
        design({**SWITCHING, "motion": motion})


def test_an_added_agent_sees_its_neighbours_in_every_phase():
    schedule = {"dwell": 1, "phases": [pairs("21 1p"), pairs("31")]}
    data = scenario(TRIANGLE, pairs("21 31 1p"), directed=True, schedule=schedule)
    wider = to_data(
        add_agent(
            {
                **data,
                "landmarks": {"p": [3, 0, 1]},
                "motion": {**data["motion"], "center": [1, 1, 0]},
            },
            "a4",
            [2, 0, 0],
        )
    )
    assert all(["a4", "a2"] in phase for phase in wider["schedule"]["phases"])
