"""Figures in a user's own axes, the report's options, and how every kind of edge is drawn."""

from dataclasses import replace
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from support.helpers import ring, triangle
from support.reports import command, contents
from support.switching import switching

from bpe_formation import InputError, plot, simulate
from bpe_formation.viz.report import charts, figures
from bpe_formation.viz.report.flight import Flight
from bpe_formation.viz.report.palette import BLUE, RED


def axes(projection=None):
    return Figure().add_subplot(projection=projection)


def segments(ax, *, solid=True):
    """(k, 2, 2): the straight lines on flat axes."""
    lines = [c for c in ax.collections if isinstance(c, LineCollection)]
    lines = [c for c in lines if (c.get_linestyle()[0][1] is None) == solid]
    return np.array([s for c in lines for s in c.get_segments() if len(s) == 2])


@pytest.fixture(scope="module")
def run():
    return simulate(triangle(rate_hz=10))


def test_each_figure_goes_into_the_users_axes_and_leaves_their_settings(run):
    recorded = replace(run, bearing_errors=np.full((21, 3), 0.1))
    with matplotlib.rc_context({"font.size": 17}):
        before = dict(dict.items(matplotlib.rcParams))
        for name in sorted({*plot.__all__} - {"formation", "heat_map"}):
            ax = axes("3d" if name in ("snapshots", "trajectories") else None)
            assert getattr(plot, name)(recorded, ax=ax) is ax and ax.figure.axes == [ax]
            assert ax.has_data() and ax.xaxis.label.get_size() == 17
        assert dict(dict.items(matplotlib.rcParams)) == before


def test_a_second_run_in_the_same_axes_stays_inside_them(run):
    ax = plot.position_error(run, ax=axes())
    plot.position_error(replace(run, positions=run.positions + 1), ax=ax)
    expected = np.linalg.norm(run.positions + 1 - run.desired, axis=(1, 2))
    np.testing.assert_allclose(ax.lines[-1].get_ydata(), expected)
    assert ax.get_ylim()[1] > expected.max()


def test_snapshots_take_their_times_and_view(run):
    panels = plot.snapshots(run, times=[0.5, 1.52], ax=Figure().subplots(1, 2))
    assert [ax.get_title() for ax in panels] == ["t = 0.5 s", "t = 1.5 s"]
    np.testing.assert_allclose(segments(panels[1])[:, 0], run.positions[15, :, :2])
    ax = plot.snapshots(run, view=(50, 10), ax=axes("3d"))
    assert (ax.elev, ax.azim) == (50, 10)


@pytest.mark.parametrize("velocity", [[9, 0], [0, 9]])
def test_the_labels_of_snapshots_in_one_plot_stay_apart(velocity):
    ax = plot.snapshots(simulate(ring(4, motion={"velocity": velocity}, duration=3)), ax=axes())
    places = np.array([text.get_position() for text in ax.texts])
    np.testing.assert_allclose(np.diff(places, axis=0), [velocity] * 3, atol=1)


def test_a_path_stays_inside_its_axes_between_the_snapshots():
    # After each whole turn the swarm is back where it began, far from the middle of its circle.
    motion = {"rotation": {"angular_speed": np.pi}, "center": [9, 0]}
    flight = Flight.of(simulate(ring(4, motion=motion, duration=6, rate_hz=10)), "it")
    path = flight.run.positions[:, 0]
    for ax in figures.snapshots(flight).axes[1:]:
        assert all(ax.viewLim.contains(*point) for point in path)


def test_a_formation_has_its_pe_edges_red_and_the_others_blue():
    points = {"a1": [1, 0, 0], "a2": [1, 0, 1], "a3": [0, 1, 0]}
    ax = plot.formation(triangle(agents=points, edges="path"), ax=axes())
    assert [to_hex(colour) for colour in ax.collections[0].get_colors()] == [BLUE, RED]


def test_landmarks_directions_and_the_schedules_phase_are_drawn():
    run = simulate(switching())
    # The ramp of 2 s puts the motion 1 s behind, so at 2.5 s it is in its second phase.
    ax = plot.snapshots(run, times=[2.5], ax=[axes()])[0]
    (a1, a2, a3), post = run.positions[25], [4, 3]
    assert [text.get_text().strip() for text in ax.texts] == ["post"]
    assert ax.viewLim.contains(*post)
    np.testing.assert_allclose(segments(ax, solid=False), [[a2, a1]])
    np.testing.assert_allclose(segments(ax)[:2], [[a3, a2], [a3, post]])
    for (tail, head), barbs in zip(
        [(a3, a2), (a3, post)], segments(ax)[2:6].reshape(2, 2, 2, 2).swapaxes(0, 1), strict=True
    ):
        forward = (barbs[:, 1] - barbs[:, 0]).sum(axis=0)
        np.testing.assert_allclose(
            forward / np.hypot(*forward), (head - tail) / np.hypot(*(head - tail))
        )

    held = Flight.of(replace(run, summary={"holds": [{"time": 1, "reason": ""}]}), "it")
    assert held.edges_on(25) is None and "does not tell" in held.edge_key([25])[0]
    recorded = Flight.of(replace(run, bearing_errors=np.zeros((31, 3))), "it")
    assert [line.label for line in charts.bearing_errors(recorded).lines] == ["a2", "a3"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda run: plot.snapshots(run, times=[3]), "no snapshot at t = 3 s"),
        (lambda run: plot.snapshots(run, times="soon"), "numbers, in seconds"),
        (lambda run: plot.snapshots(run, ax=[axes(), axes()]), "2 axes for 4"),
        (lambda run: plot.trajectories(run, view=(120, 0), ax=axes("3d")), "from -90 to 90"),
        (lambda run: plot.commands(run, ax=axes("3d")), "is flat"),
        (lambda run: plot.commands(run, ax=Figure()), "ax is a Figure"),
        (lambda run: plot.commands(run.scenario), "run is a Scenario"),
        (lambda run: plot.bearing_errors(run), "from a recording"),
    ],
)
def test_what_cannot_be_drawn_is_named(run, call, message):
    with pytest.raises(InputError, match=message):
        call(run)


@pytest.mark.long
def test_report_takes_a_title_a_view_and_times(monkeypatch):
    edges = [["a2", "a1"], ["a3", "a2"], ["a3", "post"]]
    keys = {"directed": True, "landmarks": {"post": [0, 0, 2]}, "edges": edges}
    schedule = {"dwell": 0.2, "phases": [edges[:1], edges[1:]]}
    simulate(triangle(**keys, schedule=schedule, rate_hz=10, duration=0.5), out="run")
    before = contents("run")
    for option in ("--times=0,9", "--times=1;2", "--view=30"):
        assert command("report", "run", option).status == 2 and contents("run") == before

    drawn, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda f, *a, **k: (drawn.append(f), save(f, *a, **k)))
    options = ["--title", "$5 <b>", "--view", "40,-20", "--times", "0.1,0.2,0.4", "--gif"]
    assert command("report", "run", "--format", "pdf", *options).status == 0
    assert [figure.texts[0].get_text() for figure in drawn] == [r"\$5 <b>"] * 3
    assert [text.get_text() for text in drawn[0].texts[-3:]] == [f"t = 0.{k} s" for k in (1, 2, 4)]
    assert [(ax.elev, ax.azim) for ax in drawn[0].axes[1:]] == [(40, -20)] * 3
    assert Path("run/replay.gif").exists()
