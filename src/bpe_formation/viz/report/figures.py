"""The paper's two result figures, and a third of diagnostics."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

from bpe_formation.core.bearings import lengths
from bpe_formation.core.units import Floats
from bpe_formation.errors import InputError

from . import charts
from .calibration import calibration
from .flight import Flight
from .movie import even_steps
from .palette import BLUE, GREY, INK
from .sheet import Sheet, draw_chart
from .swarm_plot import SwarmPlot, bounds

_MOST_TRAILS = 24
_MOST_SNAPSHOTS, _MOST_ENDS = 12, 7
_LABEL_BOX = {"fc": "white", "ec": GREY, "lw": 0.4, "pad": 2}


def figures_of(flight: Flight) -> dict[str, Callable[[Flight], Figure]]:
    """By the stem of each one's file."""
    paper = {"snapshots": snapshots, "trajectories": trajectories} if flight.located else {}
    learned = {"calibration": calibration} if flight.run.summary.get("calibration") else {}
    return {**paper, "diagnostics": diagnostics, **learned}


def snapshot_steps(flight: Flight) -> list[int]:
    """Those nearest the chosen times, or the start, one on the way, the gap and the end."""
    located = np.flatnonzero(np.isfinite(flight.run.shape_error))
    if flight.times is not None:
        t = flight.run.t[located]
        return sorted({int(located[np.abs(t - time).argmin()]) for time in _checked_times(flight)})
    last, gap = len(flight.run.t) - 1, flight.gap_step
    if flight.steps and gap is None:
        # The start, and the ends of as many steps as fit on a page.
        ends = np.searchsorted(flight.run.t, [step.end for step in flight.steps]).clip(0, last)
        steps = [0, *ends[even_steps(len(ends), _MOST_ENDS)].tolist()]
    elif gap is None:
        steps = [0, last / 3, 2 * last / 3, last]
    else:
        steps = [0, gap / 2 if gap > last / 2 else (gap + last) / 2, gap, last]
        # A round third of the flight reads better, where it falls between the others.
        steps[1] = last / 3 if 0.4 * gap < last / 3 < 0.6 * gap else steps[1]
    return sorted({int(located[np.abs(located - step).argmin()]) for step in steps})


def _checked_times(flight: Flight) -> Floats:
    try:
        times = np.array(flight.times, dtype=float).ravel()
    except (TypeError, ValueError):
        times = np.empty(0)
    if not 0 < len(times) <= _MOST_SNAPSHOTS:
        raise InputError(
            f"The snapshots' times are {flight.times!r:.80}. Give from 1 to {_MOST_SNAPSHOTS} "
            "numbers, in seconds."
        )
    (first, last), slack = flight.run.t[[0, -1]], 1 / flight.run.scenario.rate_hz
    if len(outside := times[~((first - slack <= times) & (times <= last + slack))]):
        raise InputError(
            f"There is no snapshot at t = {outside[0]:g} s, since the run goes from {first:g} to "
            f"{last:g} s."
        )
    return times


def time_label(flight: Flight, step: int) -> str:
    t = flight.run.t[step]
    return ", ".join(filter(None, [f"t = {t:.4g} s", flight.step_at(t)[:30]]))


def travels(flight: Flight, steps: list[int]) -> bool:
    """Whether the snapshots fit in one plot. Otherwise they would lie on top of each other."""
    if flight.steps:
        return False  # A mission lingers, and may come back.
    p = flight.shown[steps]
    centres = p.mean(axis=1)
    return bool(lengths(centres[-1] - centres[0]) > 2 * lengths(p - centres[:, None]).max())


def snapshot_bounds(flight: Flight, steps: list[int], *, apart: bool) -> Floats:
    p = flight.shown
    drawn = np.vstack([*p[steps], p[: steps[-1] + 1, 0]]) if apart else p
    return bounds(drawn, flight.run.scenario)


def draw_snapshots(plot: SwarmPlot, flight: Flight, steps: list[int]) -> None:
    """All in one plot."""
    p, side_by_side = flight.shown, travels(flight, steps)
    plot.lines(p[None, :, 0], BLUE, 0.8)
    plot.goals(flight.goals)
    # Labels go above the swarm, or to its right if it travels up or down the page.
    climbs = np.abs((p[steps[-1]] - p[steps[0]]).mean(axis=0)[: plot.up + 1]).argmax() == plot.up
    side, (ha, va) = (0, ("left", "center")) if climbs else (plot.up, ("center", "bottom"))
    for step in steps:
        if side_by_side:
            place = p[step].mean(axis=0)
            place[side] = np.nanmax(p[..., side])
            plot.label(place, time_label(flight, step), ha=ha, va=va, size=8, bbox=_LABEL_BOX)
        else:
            plot.label(p[step, 0], f"  {time_label(flight, step)}", fontsize=8, va="bottom")
        # Snapshots may overlap, so those on the way are faint unless they were asked for.
        faint = flight.times is None and step not in (steps[0], flight.gap_step, steps[-1])
        plot.edges(flight.linked(step), on=flight.edges_on(step), alpha=0.3 if faint else 1)
        plot.agents(p[step], hollow=_is_start(flight, step, steps), alpha=0.4 if faint else 1)


def draw_snapshot(plot: SwarmPlot, flight: Flight, step: int, steps: list[int]) -> None:
    """One of the `steps`, in a plot of its own."""
    p = flight.shown
    plot.lines(p[None, : step + 1, 0], BLUE, 0.6, alpha=0.6)
    plot.goals(flight.goals)
    plot.edges(flight.linked(step), on=flight.edges_on(step))
    plot.agents(p[step], hollow=_is_start(flight, step, steps))


def _is_start(flight: Flight, step: int, steps: list[int]) -> bool:
    return step == (steps[0] if flight.times is None else 0)


def snapshots(flight: Flight) -> Figure:
    run, steps = flight.run, snapshot_steps(flight)
    one_plot = travels(flight, steps)
    below = 4.3 if one_plot else 0.1 + 2.65 * -(-len(steps) // 2)
    sheet = Sheet(flight.name, flight.notes + flight.edge_key(steps), below + 2.0)
    axes = draw_chart(sheet, (0.75, below + 0.4, 6.2, 1.35), charts.position_error(flight))
    box = snapshot_bounds(flight, steps, apart=not one_plot)

    def plot(*place: float) -> SwarmPlot:
        return SwarmPlot(sheet.figure, sheet.place(*place), run.scenario, box, flight.view)

    if one_plot:
        draw_snapshots(plot(0.7, 0.5, 5.9, 3.5), flight, steps)
    for k, step in enumerate(steps):
        axes.axvline(run.t[step], color=GREY, linewidth=0.7, linestyle=":", clip_on=False)
        if not one_plot:
            left, bottom = 0.7 + 3.4 * (k % 2), below - 2.3 - 2.65 * (k // 2)
            sheet.text(left - 0.4, bottom + 2.0, time_label(flight, step), weight="bold")
            draw_snapshot(plot(left, bottom, 2.4, 1.95), flight, step, steps)
    return sheet.figure


def _trails(flight: Flight) -> slice:
    return slice(None, None, -(-len(flight.run.scenario.names) // _MOST_TRAILS))


def _first_and_last(flight: Flight) -> list[int]:
    return np.flatnonzero(np.isfinite(flight.run.shape_error))[[0, -1]].tolist()


def draw_paths(plot: SwarmPlot, flight: Flight) -> None:
    p, some, (first, last) = flight.shown, _trails(flight), _first_and_last(flight)
    plot.lines(p[:, some].swapaxes(0, 1), plot.colours[some], 0.7, alpha=0.8)
    plot.goals(flight.goals)
    plot.edges(flight.linked(first), GREY, flight.edges_on(first), linestyles="dashed")
    plot.agents(p[first], hollow=True)
    plot.edges(flight.linked(last), INK, flight.edges_on(last), zorder=4)
    plot.agents(p[last])


def trajectories(flight: Flight) -> Figure:
    scenario, every = flight.run.scenario, _trails(flight).step
    fewer = [f"The path of one agent in {every} is drawn."] if every > 1 else []
    sheet = Sheet(flight.name, flight.notes + fewer + flight.edge_key(_first_and_last(flight)), 3.9)
    draw_chart(sheet, (0.65, 2.35, 2.45, 1.3), charts.position_error(flight), timed=False)
    draw_chart(sheet, (0.65, 0.5, 2.45, 1.3), charts.velocity_error(flight))
    # Axes in space have labels on their right too.
    place = sheet.place(3.9, 0.55, 3.0 if scenario.dimension == 2 else 2.7, 3.1)
    box = bounds(flight.shown, scenario)
    draw_paths(SwarmPlot(sheet.figure, place, scenario, box, flight.view), flight)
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
