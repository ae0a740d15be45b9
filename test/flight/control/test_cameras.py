"""Fields of view: the yaw rate, the simulator, and what `check` and `design` count."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.helpers import DOUBLE, cli, with_cameras, write
from support.unflown import check, design

from bpe_formation import Impossible, InputError, make_scenario, simulate
from bpe_formation.analysis import annealing
from bpe_formation.core.cameras import Camera, view_margin
from bpe_formation.scenario.dump import scenario_hash, to_data

FIXED = {"max_yaw_rate": 0}


def test_a_direction_is_in_view_when_it_falls_on_the_image():
    directions = np.random.default_rng(0).normal(size=(2000, 3))
    pose = Rotation.from_euler("z", 0.7) * Rotation.from_euler("xyz", [20, -30, 50], degrees=True)
    forward, left, up = pose.inv().apply(directions).T
    on_image = (np.abs(left) < forward * np.tan(np.radians(50))) & (np.abs(up) < forward / 3**0.5)
    margins = view_margin([Camera((100, 60), (20, -30, 50))], directions, np.array(0.7))
    assert on_image.sum() > 100 and ((margins > 0) == on_image).all()


def test_a_panoramic_camera_sees_a_band_and_two_cameras_see_what_either_does():
    directions = np.array([[-1, 0, 0.5], [-1, 0, 0.7], [0, 1, 0], [1, 0, 0]])
    band, pair = [Camera((360, 60))], [Camera((80, 80)), Camera((80, 80), (0, 0, 180))]
    assert (view_margin(band, directions, np.zeros(1)) > 0).tolist() == [True, False, True, True]
    assert (view_margin(pair, directions, np.zeros(1)) > 0).tolist() == [True, True, False, True]


@pytest.mark.parametrize("dynamics", [{}, DOUBLE], ids=["single", "double"])
def test_agents_turn_to_find_their_neighbours_and_then_keep_them_in_view(dynamics):
    sideways = {"cameras": [{"fov_deg": [120, 70], "rpy_deg": [0, 0, 90]}]}
    turned = {"vehicle": {"heading_deg": -90}}
    run = simulate(with_cameras(duration=40, control=sideways, simulation=turned, **dynamics))
    assert "degraded" in run.states[run.t < 4] and (run.states[run.t > 4] == "flying").all()
    assert run.shape_error[-1] < 0.002


def test_with_fixed_headings_they_go_blind():
    run = simulate(with_cameras(duration=10, control=FIXED))
    assert "is blind" in run.summary["holds"][0]["reason"]


def test_cameras_that_see_every_edge_change_no_verdict():
    assert check(with_cameras()) == check({**with_cameras(), "control": None})


def test_check_counts_only_the_edges_that_stay_in_view():
    # The two ends look 90 degrees apart, so their 120 degree wedges share 30 of a turn.
    fields = check(with_cameras(control=FIXED))
    assert fields["edge_visibility"] == pytest.approx([30 / 360] * 4, abs=0.02)
    assert not fields["bpe"] and fields["rank"] == 0 and len(fields["unseen_edges"]) == 4

    # a2 flies too high above a1 and a3, and is still seen from further away, by a4.
    agents = {**with_cameras()["agents"], "a2": [0, 1.5, 3.7]}
    fields = check(with_cameras(agents=agents, edges="complete"))
    edges = [["a1", "a3"], ["a1", "a4"], ["a2", "a4"], ["a3", "a4"]]
    alone = check({**with_cameras(agents=agents, edges=edges), "control": None})
    assert fields["unseen_edges"] == [["a1", "a2"], ["a2", "a3"]] and fields["bpe"]
    for key in ("mu", "rank", "decay_rate", "pe_edges"):
        assert fields[key] == alone[key]


def test_the_command_line_names_the_edges_that_are_out_of_view():
    result = cli("check", write(with_cameras(control=FIXED)), "--effort", "0")
    assert result.returncode == 1 and "out of view" in result.stdout and "a1-a2" in result.stdout


def test_design_chooses_edges_that_a_narrow_camera_can_see(monkeypatch):
    monkeypatch.setattr(annealing, "_TRIALS_WITH_CAMERAS", 400)
    designed = design(with_cameras(fov=(60, 60), duration=30))
    assert check(designed)["bpe"] and not check(designed)["unseen_edges"]
    run = simulate(designed)
    assert (run.states[run.t > 5] == "flying").all() and run.shape_error[-1] < run.shape_error[
        0
    ] / 3
    corner = {"a1": [0, 0, 0], "a2": [1, 0, 0], "a3": [0, 1, 0]}
    monkeypatch.setattr(annealing, "_TRIALS_WITH_CAMERAS", 50)
    with pytest.raises(Impossible, match="cameras"):
        design(with_cameras(fov=(2, 60), agents=corner))


def test_cameras_are_part_of_what_agents_are_told_and_are_written_back():
    own = {"a2": {"control": {"cameras": [{"fov_deg": 200, "rpy_deg": [0, 10, 0]}]}}}
    scenario = make_scenario(with_cameras(overrides=own))
    again = make_scenario(to_data(scenario))
    assert again.control_of(1).cameras == (Camera((200, 180), (0, 10, 0)),)
    assert scenario_hash(again) == scenario_hash(scenario)
    assert scenario_hash(scenario) != scenario_hash(make_scenario(with_cameras()))
    with pytest.raises(InputError, match=r"cameras\[0\].fov_deg\[1\].*at most 180"):
        make_scenario(with_cameras(fov=(90, 200)))
