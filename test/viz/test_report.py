"""`report` and `check --plot`: what the pictures show, and the files that they go to."""

import json
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.text import Text
from PIL import Image
from scipy.spatial.distance import pdist
from support import paper
from support.helpers import DOUBLE, ROOT, ring, shipped, triangle, write
from support.reports import amend, command, contents

from bpe_formation import analysis, make_scenario, read_run, simulate
from bpe_formation.viz.report import charts, figures, mode, output, page
from bpe_formation.viz.report.flight import Flight


def flown(data, folder="run"):
    simulate(make_scenario(data), out=folder)
    return Flight.open(Path(folder))


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new))


def test_the_cube_is_shown_in_its_gap_and_decays_beside_the_predicted_rate():
    data = shipped("cube", rate_hz=10)
    flight = flown(data)
    t = flight.run.t
    # The centroid travels at 0.2 m/s, and the wall is 3.5 m away.
    assert t[figures.snapshot_steps(flight)].tolist() == [0, 10, 17.5, 30]
    chart = charts.shape_error(flight)
    measured, predicted = chart.lines
    rate = paper.slowest_mode({**data, "rate_hz": 1e5})[0]
    assert chart.log and not chart.shaded
    np.testing.assert_allclose(predicted.y, measured.y[0] * np.exp(-rate * t), rtol=1e-2)
    nearest = [pdist(p).min() for p in flight.run.positions]
    np.testing.assert_allclose(charts.smallest_distance(flight).lines[0].y, nearest)


@pytest.mark.parametrize("changes", [{}, DOUBLE], ids=["single", "double"])
def test_the_errors_are_those_of_the_papers_continuous_loop(changes):
    data = triangle(rate_hz=200, duration=1, **changes)
    data["start"]["offsets"]["a2"] = [0.3, 0.3, 0]
    flight = flown(data)
    t = flight.run.t
    error = paper.positions(data, t) - [paper.desired(data, time) for time in t]
    centred = error - error.mean(axis=1, keepdims=True)
    lines = [*charts.position_error(flight).lines, *charts.velocity_error(flight).lines]
    slope = np.gradient(error, t, axis=0, edge_order=2)
    for line, expected in zip(lines, [centred, error, slope], strict=True):
        # Sampling makes a difference of about the gain times the period.
        norm = np.linalg.norm(expected, axis=(1, 2))
        np.testing.assert_allclose(line.y, norm, rtol=4 / 200, atol=2e-4)


def test_the_times_when_an_agent_was_degraded_are_marked():
    flown(triangle(rate_hz=10))
    rows = Path("run/trace.csv").read_text().splitlines(keepends=True)
    for step in (5, 6, 7, 19, 20):
        rows[3 * step + 2] = rows[3 * step + 2].replace("flying", "degraded")
    Path("run/trace.csv").write_text("".join(rows))
    flight = Flight.open(Path("run"))
    assert charts.shape_error(flight).shaded == [(0.5, 0.8), (1.9, 2)]
    (bars,) = [line for line in charts.states(flight).lines if line.label == "degraded"]
    np.testing.assert_array_equal(bars.t, [0.5, 0.8, np.nan, 1.9, 2, np.nan])
    assert set(bars.y[np.isfinite(bars.y)]) == {1}


def test_a_run_that_was_killed_is_drawn_and_animated_as_far_as_it_got():
    flown(triangle(rate_hz=10))
    rows = Path("run/trace.csv").read_text().splitlines(keepends=True)
    Path("run/trace.csv").write_text("".join(rows[: 1 + 3 * 6 + 2])[:-30])
    amend("run", outcome="running", holds=[{"time": 0.25, "reason": "a2 is silent"}])
    result = command("report", "run", "--gif")
    assert result.status == 0
    assert "unfinished at t = 0.5 s" in result.out
    assert "held at t = 0.25 s: a2 is silent" in result.out
    for name in ("snapshots", "trajectories", "diagnostics"):
        with Image.open(f"run/{name}.png") as image:
            assert image.width == 1440 and np.asarray(image.convert("L")).std() > 10
    with Image.open("run/replay.gif") as movie:
        first = np.asarray(movie.convert("L"))[40:]  # below the caption
        movie.seek(movie.n_frames - 1)
        assert movie.n_frames == 6 and (np.asarray(movie.convert("L"))[40:] != first).sum() > 200


def test_a_thousand_agents_in_the_plane_go_to_pdf_and_a_users_file_is_kept():
    flight = flown(ring(1000, duration=0.4, motion=None))
    assert len(charts.commands(flight).lines) == 2
    assert charts.states(flight).lines[0].y.tolist() == [1000] * 3
    Path("paper").mkdir()
    Path("paper/snapshots.pdf").write_text("mine")
    arguments = ["report", "run", "--format", "pdf", "--out", "paper"]
    refused = command(*arguments)
    assert refused.status == 2 and "--overwrite" in refused.err
    assert contents("paper") == {Path("paper/snapshots.pdf"): b"mine"}
    assert command(*arguments, "--overwrite").status == 0
    pdfs = [path.read_bytes() for path in Path("paper").glob("*.pdf")]
    assert len(pdfs) == 3 and all(pdf.startswith(b"%PDF") and b"/Type3" not in pdf for pdf in pdfs)
    output.refuse_foreign(Path("paper").iterdir())  # its own files it may replace


def test_the_room_is_drawn_unless_the_flight_would_be_lost_in_it():
    for half, drawn in ((3, True), (300, False)):
        room = {"min": [-half, -half, -1], "max": [half, half, half]}
        flight = flown(triangle(duration=0.2, room=room), f"run{half}")
        assert (figures.trajectories(flight).axes[-1].get_xlim()[1] > half) == drawn
        walls = charts.smallest_distance(flight).lines[1]
        assert walls.y == pytest.approx(half - np.abs(flight.run.positions).max(axis=(1, 2)))


def test_a_name_is_no_formula_and_a_single_step_can_be_drawn():
    name = r"$\oops{$ 50% a_b"
    data = triangle(simulation={"collision_distance": 1.6})
    data["start"] = {"positions": {"a1": [-0.5, 0.5, 0]}}
    flight = flown(data, name)
    assert len(flight.run.t) == 1 and "collided" in flight.notes[0]
    with matplotlib.rc_context({"text.usetex": True}), output.drawing():
        for draw in figures.figures_of(flight).values():
            figure = draw(flight)
            assert output.encoded(figure, Path("it.pdf")).startswith(b"%PDF")
            assert r"\$\oops{\$ 50% a_b" in [text.get_text() for text in figure.findobj(Text)]


def test_a_run_whose_clock_jumped_back_opens_and_says_so():
    flown(triangle(rate_hz=10, duration=0.4))
    edit("run/trace.csv", "\n0.3,", "\n0.1,")
    whole, flight = read_run("run"), Flight.open(Path("run"))
    assert whole.t.tolist() == [0, 0.1, 0.2, 0.1, 0.4]
    np.testing.assert_array_equal(flight.run.positions, whole.positions[[0, 3, 4]])
    assert "goes back after t = 0.2 s" in flight.notes[0]


def test_thinning_a_long_line_for_the_page_keeps_its_spikes():
    y = np.ones(100_000)
    y[[12_345, 54_321, 77_777]] = 9, 0.1, np.nan
    kept = page.extremes(y).tolist()
    assert len(kept) < 4000 and {0, 12_345, 54_321, 77_777, 99_999} <= set(kept)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda: Path("run/trace.csv").unlink(), "trace.csv: No such file"),
        (lambda: Path("run/scenario.yaml").unlink(), "scenario.yaml: No such file"),
        (lambda: Path("run/summary.json").write_text("{"), "damaged summary"),
        (lambda: Path("run/summary.json").write_text("[1]"), "not a run's summary"),
        (lambda: amend("run", version=2), "its version is 2"),
        (lambda: amend("run", outcome="fine"), 'outcome is "fine"'),
        (lambda: amend("run", time=float("inf")), "time is Infinity"),
        (lambda: amend("run", holds=[3]), "holds is [3]"),
        (lambda: Path("run/trace.csv").write_bytes(bytes(range(256))), "it has no header"),
        (lambda: edit("run/trace.csv", ",z_des", ""), "the header should name"),
        (lambda: edit("run/trace.csv", "\n0.1,a1", "\n#N/A,a1"), ":5: damaged trace: t is '#N/A'"),
        (lambda: edit("run/trace.csv", "\n0.2,a2", "\n0.5,a2"), "t is 0.5, but a step's rows"),
        (lambda: edit("run/trace.csv", "flying", "lost"), "'lost' is none of rest, flying"),
        (lambda: edit("run/scenario.yaml", "a2", "b2"), "where the scenario has b2 next"),
    ],
)
def test_a_damaged_or_foreign_folder_is_named_and_left_alone(damage, message):
    flown(triangle(rate_hz=10, duration=0.3))
    damage()
    before = contents("run")
    result = command("report", "run")
    assert (result.status, result.out) == (2, "") and message in result.err
    assert contents("run") == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["report", "nowhere"], "no such folder"),
        (["report", "."], "A run's folder holds"),
        (["report", ROOT / "config/cube.yaml"], "For a run, give its folder"),
        (["report", ROOT / "test/data/run_format_1", "--positions", "/tf"], "is for a recording"),
        (["check", "--plot", "cube"], "SCENARIO before --plot"),
    ],
)
def test_what_is_no_run_is_refused(arguments, message):
    result = command(*arguments)
    assert result.status == 2 and message in result.err and not contents(".")


def test_a_trace_that_a_spreadsheet_saved_again_reads_the_same():
    whole = flown(triangle(duration=0.2)).run
    rows = [line.split(",") for line in Path("run/trace.csv").read_text().splitlines()]
    lines = [";".join(reversed(row)).replace(".", ",") for row in rows]
    Path("run/trace.csv").write_bytes("\r\n".join(["Flight 1", *lines, ""]).encode("utf-16"))
    np.testing.assert_array_equal(read_run("run").positions, whole.positions)


@pytest.mark.parametrize("name", ["cube", "pyramid"])
def test_the_weakest_mode_is_the_one_that_sets_the_level(name):
    data = shipped(name, edges="ring")
    data["motion"] = {"rotation": data["motion"]["rotation"]}
    scenario, edges = make_scenario(data), paper.edge_list(data)
    _, x = mode.weakest_mode(scenario, analysis.check(scenario, effort=0))
    period = 2 * np.pi / abs(data["motion"]["rotation"]["angular_speed"])
    turn = [paper.desired(data, k * period / 12) for k in range(12)]
    seen = np.mean([x.ravel() @ paper.bearing_laplacian(edges, p) @ x.ravel() for p in turn])
    level = paper.bpe_level(edges, lambda t: paper.desired(data, t), period, 12)
    assert seen / sum(np.sum((x[j] - x[i]) ** 2) for i, j in edges) == pytest.approx(level)


def test_check_draws_a_change_that_still_bearings_never_see():
    data = shipped("square", motion={})
    result = command("check", write(data, "still.yaml"), "--json", "--plot")
    fields = json.loads(result.out)
    assert result.status == 1 and not fields["bpe"]
    assert Path("still-check.png").read_bytes().startswith(b"\x89PNG")
    p, x = mode.weakest_mode(make_scenario(data), fields)
    assert np.abs(paper.bearing_laplacian(paper.edge_list(data), p) @ x.ravel()).max() < 1e-9
    assert np.ptp(x, axis=0).max() > 0.1


@pytest.mark.parametrize(("fov", "seen"), [(130, [(0, 1), (0, 2)]), (100, [(0, 1)])])
def test_the_weakest_mode_counts_only_the_edges_that_the_cameras_see(fov, seen):
    # a3 is 60 degrees above a1, and 74 above a2. An edge at 60 has the level cos(60)^2.
    agents = {"a1": [0, 0, 0], "a2": [1, 0.5, 0], "a3": [1, 0, 3**0.5]}
    data = triangle(agents=agents, control={"cameras": [{"fov_deg": [360, fov]}]})
    scenario = make_scenario(data)
    _, x = mode.weakest_mode(scenario, analysis.check(scenario, effort=0))
    turn = [paper.desired(data, k * np.pi / 6) for k in range(12)]
    felt = np.mean([x.ravel() @ paper.bearing_laplacian(seen, p) @ x.ravel() for p in turn])
    level = 0.25 if len(seen) == 2 else 0.0
    assert felt == pytest.approx(level * sum(np.sum((x[j] - x[i]) ** 2) for i, j in seen))
    assert np.ptp(x, axis=0).max() > 0.1


def test_a_missions_steps_and_goal_are_drawn_and_a_landed_drone_has_no_edges():
    square = {"a1": [1, 0, 1], "a2": [0, 1, 1], "a3": [-1, 0, 1], "a4": [0, -1, 1]}
    data = triangle(agents=square, mission=[{"leave": "a3"}, {"goto": [0, 0, 2]}], rate_hz=5)
    flight = flown({**data, "duration": 30, "start": None})
    chart, last = charts.charts_of(flight)[0], figures.snapshot_steps(flight)[-1]
    assert chart.rows == ("leave", "goto") and flight.goals.tolist() == [[0, 0, 2]]
    assert np.isnan(flight.linked(last)[:, 0]).tolist() == [False, False, True, False]
    texts = [text.get_text() for text in figures.snapshots(flight).findobj(Text)]
    assert any(text.endswith(" s, goto 0 0 2") for text in texts)
    amend("run", mission=[{"step": "<b>goto</b>", "from": 0, "to": 1}])
    assert "damaged summary: mission" in command("report", "run").err
