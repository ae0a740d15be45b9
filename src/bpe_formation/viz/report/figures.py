"""The paper's two result figures, and a third of diagnostics."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

from bpe_formation.core.bearings import lengths

from . import charts
from .flight import Flight
from .palette import BLUE, GREY, INK
from .sheet import Sheet, draw_chart
from .swarm_plot import SwarmPlot, bounds

_MOST_TRAILS = 24
_LABEL_BOX = {"fc": "white", "ec": GREY, "lw": 0.4, "pad": 2}


def figures_of(flight: Flight) -> dict[str, Callable[[Flight], Figure]]:
    """By the stem of each one's file."""
    paper = {"snapshots": snapshots, "trajectories": trajectories} if flight.located else {}
    return {**paper, "diagnostics": diagnostics}


def snapshot_steps(flight: Flight) -> list[int]:
    """The start, a time on the way, the gap if it is passed, and the end."""
    last, gap = len(flight.run.t) - 1, flight.gap_step
    if gap is None:
        steps = [0, last / 3, 2 * last / 3, last]
    else:
        steps = [0, gap / 2 if gap > last / 2 else (gap + last) / 2, gap, last]
        # A round third of the flight reads better, where it falls between the others.
        steps[1] = last / 3 if 0.4 * gap < last / 3 < 0.6 * gap else steps[1]
    located = np.flatnonzero(np.isfinite(flight.run.shape_error))
    return sorted({int(located[np.abs(located - step).argmin()]) for step in steps})


def snapshots(flight: Flight) -> Figure:
    run, p, steps = flight.run, flight.shown, snapshot_steps(flight)
    centres = p[steps].mean(axis=1)
    radius = lengths(p[steps] - centres[:, None]).max()
    # A swarm that stays in one place would be drawn on top of itself.
    one_plot = lengths(centres[-1] - centres[0]) > 2 * radius
    below = 4.3 if one_plot else 5.4
    sheet = Sheet(flight.name, flight.notes, below + 2.0)
    axes = draw_chart(sheet, (0.75, below + 0.4, 6.2, 1.35), charts.position_error(flight))
    if one_plot:
        box = bounds(p, run.scenario)
        plot = SwarmPlot(sheet.figure, sheet.place(0.7, 0.5, 5.9, 3.5), run.scenario, box)
        plot.lines(p[None, :, 0], BLUE, 0.8)
    for k, step in enumerate(steps):
        when = f"t = {run.t[step]:.4g} s"
        axes.axvline(run.t[step], color=GREY, linewidth=0.7, linestyle=":", clip_on=False)
        if one_plot:
            top = centres[k].copy()
            top[-1] = max(p[steps, :, -1].max(), box[1, -1] - 0.1 * radius)
            plot.label(top, when, ha="center", bbox=_LABEL_BOX)
        else:
            left, bottom = 0.7 + 3.4 * (k % 2), 3.1 - 2.65 * (k // 2)
            box = bounds(p[steps], run.scenario)
            plot = SwarmPlot(sheet.figure, sheet.place(left, bottom, 2.4, 1.95), run.scenario, box)
            sheet.text(left - 0.4, bottom + 2.0, when, weight="bold")
            plot.lines(p[None, : step + 1, 0], BLUE, 0.6, alpha=0.6)
        # Where snapshots overlap, the intermediate ones are drawn faint.
        faint = one_plot and step not in (steps[0], flight.gap_step, steps[-1])
        plot.edges(p[step], alpha=0.3 if faint else 1)
        plot.agents(p[step], hollow=k == 0, alpha=0.4 if faint else 1)
    return sheet.figure


def trajectories(flight: Flight) -> Figure:
    scenario, p, steps = flight.run.scenario, flight.shown, snapshot_steps(flight)
    some = slice(None, None, -(-len(scenario.names) // _MOST_TRAILS))
    fewer = [f"The path of one agent in {some.step} is drawn."] if some.step > 1 else []
    sheet = Sheet(flight.name, flight.notes + fewer, 3.9)
    draw_chart(sheet, (0.65, 2.35, 2.45, 1.3), charts.position_error(flight), timed=False)
    draw_chart(sheet, (0.65, 0.5, 2.45, 1.3), charts.velocity_error(flight))
    # Axes in space have labels on their right too.
    place = sheet.place(3.9, 0.55, 3.0 if scenario.dimension == 2 else 2.7, 3.1)
    plot = SwarmPlot(sheet.figure, place, scenario, bounds(p, scenario))
    plot.lines(p[:, some].swapaxes(0, 1), plot.colours[some], 0.7, alpha=0.8)
    plot.edges(p[steps[0]], GREY, linestyles="dashed")
    plot.agents(p[steps[0]], hollow=True)
    plot.edges(p[steps[-1]], INK, zorder=4)
    plot.agents(p[steps[-1]])
    return sheet.figure


def diagnostics(flight: Flight) -> Figure:
    panels = charts.charts_of(flight)
    heights = [max(1.35, 0.12 * len(chart.rows)) + 0.55 for chart in panels]
    sheet = Sheet(flight.name, flight.notes, sum(heights) + 0.2)
    for k, chart in enumerate(panels):
        place = (0.95, 0.5 + sum(heights[k + 1 :]), 4.45, heights[k] - 0.55)
        axes = draw_chart(sheet, place, chart, timed=chart is panels[-1], legend_beside=True)
        if len(flight.run.t) > 1:
            axes.set_xlim(flight.run.t[[0, -1]])
    return sheet.figure
