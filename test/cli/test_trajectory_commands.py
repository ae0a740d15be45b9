"""The commands, and a run's folder, with trajectory files and fleet files."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from support.helpers import DOUBLE, write
from support.tracks import BASE, PERIOD, SPIN, circles, flying, folder, table, turning

from bpe_formation import InputError, analysis, load_scenario, make_scenario, read_run, simulate
from bpe_formation.analysis.precheck import warnings_for
from bpe_formation.cli.main import main
from bpe_formation.scenario.dump import scenario_hash

FLEET = """\
fileversion: 3
robots:
  cf1: {enabled: true, initial_position: [1, 0, 1e-3], type: cf21}
  cf2: {enabled: false, initial_position: [1, 0, 1e-3]}
  cf-3: {enabled: True, initial_position: [0, 2, 0]}
  cf4: {initial_position: [-1, -0.5, 0]}
"""


def test_check_finds_of_a_looped_rotation_what_it_does_of_the_formula():
    files = analysis.check(flying(turning(), loop=True))
    rotation = {"rotation": {"axis": [0, 0, 1], "angular_speed": SPIN}}
    agents = dict(zip(("a0", "a1", "a2"), circles(0), strict=True))
    formula = analysis.check({**BASE, "edges": "ring", "agents": agents, "motion": rotation})
    assert (files["mu"], files["window"]) == pytest.approx((0.5, PERIOD))
    for key in ("decay_rate", "sampled_decay_rate", "safe_radius", "peak_speed"):
        assert files[key] == pytest.approx(formula[key], rel=1e-3)


def test_files_that_are_flown_once_are_judged_over_their_length(capsys):
    # In a quarter turn, the mean projector of a level bearing has the eigenvalue 1/2 - 1/pi.
    quarter = turning(np.linspace(0, PERIOD / 4, 21))
    data = flying(quarter, {"agents": ["a0", "a1"], "duration": 0.5})
    fields = analysis.check(data)
    assert (fields["mu"], fields["window"]) == pytest.approx((0.5 - 1 / np.pi, 1), rel=1e-3)
    assert fields["guaranteed_rate"] is None
    assert main(["check", write(data)]) == 0
    assert "while the files last" in capsys.readouterr().out


def test_long_files_of_a_large_swarm_get_no_rate_rather_than_a_long_wait():
    rows = [[[0, k, 0, 1], [200, 0, k, 1]] for k in range(40)]
    files = folder({f"a{k}.csv": table(rows[k], "t [s],x,y,z") for k in range(40)})
    scenario = make_scenario(flying(files))
    with pytest.raises(InputError, match="Take fewer agents"):
        analysis.decay_rate(analysis.Formation(scenario.graph, scenario.motion), 1, rate_hz=50)


def test_files_that_only_travel_are_not_bpe(capsys):
    files = folder({f"a{k}.csv": table([[0, k, k * k, 1], [1, k + 1, k * k, 1]]) for k in range(3)})
    assert "not BPE" in warnings_for(make_scenario(flying(files)))[0]
    assert main(["init", "--from", files, "mine.yaml"]) == 0
    assert "no edges were found" in capsys.readouterr().err
    assert main(["tune", "mine.yaml", "--out", "tuned.yaml"]) == 1


@pytest.mark.parametrize("dynamics", [{}, DOUBLE])
def test_a_run_converges_and_its_folder_repeats_it_without_the_originals(dynamics):
    changes = {**dynamics, "duration": 12, "start": {"random": 0.1}}
    first = simulate(flying(turning(), changes, loop=True), out="run")
    np.testing.assert_allclose(first.desired, circles(first.t), atol=1e-4)
    assert first.shape_error[-1] < first.shape_error[0] / 10
    shutil.rmtree("paths")
    shutil.move("run", "moved")
    assert scenario_hash(read_run("moved").scenario) == scenario_hash(first.scenario)
    again = simulate("moved", out="moved", overwrite=True)
    np.testing.assert_array_equal(again.positions, first.positions)
    assert load_scenario("moved").names == first.scenario.names


def test_the_hash_follows_the_content_and_not_the_path():
    def hashed(files, **motion):
        return scenario_hash(make_scenario(flying(files, **motion)))

    original = hashed(turning())
    assert hashed(turning(name="copy")) == hashed("copy", loop=False, time_unit="s") == original
    others = [hashed("copy", loop=True), hashed("copy", smoothing=0.2), hashed("copy", ramp=1)]
    lines = Path("copy/a1.csv").read_text().splitlines()
    lines[40] += "01"
    Path("copy/a1.csv").write_text("\n".join(lines))
    assert len({original, *others, hashed("copy")}) == 5


def test_tune_writes_a_scenario_that_finds_its_files_and_design_refuses(capsys):
    turning(name="lab/paths")
    source = write(flying("paths", {"gains": {"kp": 0.1}}, ramp=1), "lab/mine.yaml")
    assert main(["tune", source, "--out", "lab/better/tuned.yaml"]) == 0
    assert main(["design", source, "--out", "designed.yaml"]) == 2
    assert "the files fix the motion" in capsys.readouterr().err
    with pytest.raises(InputError, match="Add a file"):
        analysis.add_agent(source, "a3", [0, 0, 0])
    shutil.move("lab", "drone")
    tuned = load_scenario("drone/better/tuned.yaml")
    assert tuned.gains.kp > 0.5 and tuned.motion_spec.ramp == 1
    np.testing.assert_allclose(tuned.motion.at(1.0).position, circles(1.0), atol=1e-4)


def test_init_from_files_asks_for_a_unit_and_writes_a_scenario_that_converges(capsys):
    t = np.linspace(0, PERIOD, 21)
    rows = [np.column_stack([1000 * t, circles(t)[:, k]]) for k in range(3)]
    show = folder({f"{k}.csv": table(rows[k], "") for k in range(3)}, 'my "show" #1')
    command = ["init", "--from", show, "--out", "lab/mine.yaml"]
    assert main(command) == 2
    assert "--time-unit" in capsys.readouterr().err and not Path("lab").exists()
    assert main([*command, "--time-unit", "ms", "--loop"]) == 0
    scenario = load_scenario("lab/mine.yaml")
    assert (scenario.names, scenario.duration) == (("a0", "a1", "a2"), 3 * PERIOD + 2)
    formation = analysis.Formation(scenario.graph, scenario.motion)
    assert analysis.bpe_level(formation) == pytest.approx(0.5)
    assert warnings_for(scenario) == []
    best = max(analysis.decay_rate(formation, kp, rate_hz=50) for kp in (0.25, 0.5, 1, 2, 4))
    assert analysis.decay_rate(formation, scenario.gains.kp, rate_hz=50) > 0.95 * best


def test_init_reads_the_fleet_of_the_first_crazyswarm():
    robots = [(1, [0, 0, 0]), (12, [1.2, 0, 0]), (3, [0, 1, 0])]
    entries = (f"- {{id: {k}, channel: 100, initialPosition: {p}}}\n" for k, p in robots)
    Path("crazyflies.yaml").write_text("crazyflies:\n" + "".join(entries))
    assert main(["init", "--from", "crazyflies.yaml", "--out", "mine.yaml"]) == 0
    scenario = load_scenario("mine.yaml")
    assert scenario.names == ("cf1", "cf12", "cf3")
    assert scenario.points.tolist() == [p for _, p in robots]


def test_init_from_a_fleet_turns_the_robots_that_are_enabled():
    Path("crazyflies.yaml").write_text(FLEET)
    assert main(["init", "--from", "crazyflies.yaml", "--out", "mine.yaml"]) == 0
    scenario = load_scenario("mine.yaml")
    assert scenario.names == ("cf1", "cf_3", "cf4")
    assert scenario.points.tolist() == [[1, 0, 0.001], [0, 2, 0], [-1, -0.5, 0]]
    fields = analysis.check(scenario)
    assert fields["bpe"] and fields["settling_time"] < scenario.duration
    assert fields["peak_speed"] == pytest.approx(0.5, rel=0.05)
    head, _, tail = Path("mine.yaml").read_text().partition("# start:")
    Path("mine.yaml").write_text(head + "start:" + tail.replace("\n# ", "\n"))
    assert warnings_for(load_scenario("mine.yaml")) == []


@pytest.mark.parametrize(
    ("text", "more", "message"),
    [
        (FLEET.replace("false", "true"), [], "fleet.yaml:4: robots.cf2.initial_position"),
        (FLEET.replace("[0, 2, 0]", "[0, 2]"), [], "fleet.yaml:5: robots.cf-3.initial_position"),
        (FLEET.partition("  cf-3")[0], [], "this has 1 enabled"),
        ("agents: {}", [], "robots is missing"),
        (FLEET, ["--loop"], "--loop needs --from with trajectory files"),
        (FLEET, ["cube"], "both 'cube' and --from"),
        (FLEET, ["--out", "fleet.yaml", "--overwrite"], "is what --from reads"),
    ],
)
def test_init_refuses_a_bad_fleet_and_leaves_it_alone(text, more, message, capsys):
    Path("fleet.yaml").write_text(text)
    assert main(["init", "--from", "fleet.yaml", *more]) == 2
    assert message in capsys.readouterr().err
    assert Path("fleet.yaml").read_text() == text


@pytest.mark.parametrize("last", [[1, 1, 0, 0], [1, 0, 1, 0]], ids=["copies", "different"])
def test_init_names_files_that_begin_at_one_point(last, capsys):
    ends = {"cf1.csv": [1, 1, 0, 0], "cf2.csv": last}
    files = folder({name: table([[0, 0, 0, 0], end]) for name, end in ends.items()})
    assert main(["init", "--from", files, "--out", "mine.yaml"]) == 2
    error = capsys.readouterr().err
    assert "paths/cf2.csv:2: begins where" in error and "cf1" in error and "world frame" in error
    assert not Path("mine.yaml").exists()


def test_init_keeps_the_earlier_file_if_it_cannot_write_the_path(capsys):
    files = turning(name=os.fsdecode(b"caf\xe9"))
    Path("mine.yaml").write_text("earlier")
    assert main(["init", "--from", files, "--loop", "--out", "mine.yaml", "--overwrite"]) == 2
    assert "is not UTF-8" in capsys.readouterr().err
    assert Path("mine.yaml").read_text() == "earlier"


@pytest.mark.parametrize(("gap", "warned"), [(0.01, True), (0.03, False)])
def test_check_warns_of_paths_that_cross_within_the_default_collision_distance(gap, warned, capsys):
    # Both edges are some 2 m long, so that distance is 2 cm.
    def line(x, y, speed):
        return table([[t, x + speed * t, y, 0] for t in np.arange(21) / 10])

    lines = {"a.csv": line(-1, 0, 1), "b.csv": line(0, 1.8, 0), "c.csv": line(1, gap, -1)}
    main(["check", write(flying(folder(lines), {"edges": "path"}))])
    said = " ".join(capsys.readouterr().out.split())
    assert "a and c are asked to come within" in said
    assert ("a and c are on a COLLISION course" in said) == warned
