"""The report's figures, drawn into your own matplotlib axes and in your own style.

Each function returns the axes. Without `ax` it opens a new pyplot figure. A swarm in space is
drawn in space on axes with `projection="3d"`, and from above on plain ones.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from . import analysis
from .errors import InputError, suggest
from .record.run import Run
from .scenario.load import Source, as_scenario
from .sim.sweep.batch import Result
from .viz.report import charts, figures
from .viz.report.flight import Flight
from .viz.report.heat_map import TITLES, draw_heat_map
from .viz.report.palette import BLUE, INK, RED
from .viz.report.sheet import plot_chart
from .viz.report.swarm_plot import SwarmPlot, View, bounds, checked_view

if TYPE_CHECKING:
    from pandas import DataFrame

__all__ = [
    "bearing_errors",
    "commands",
    "formation",
    "heat_map",
    "position_error",
    "shape_error",
    "smallest_distance",
    "snapshots",
    "states",
    "trajectories",
    "velocity_error",
]

RunSource = Run | str | os.PathLike[str]


def position_error(run: RunSource, *, ax: Axes | None = None) -> Axes:
    """The paper's norm of all agents' position errors, with and without the centroid's.

    Args:
        run: A `Run`, or a run's folder.
        ax: Where to draw.
    """
    return _chart(charts.position_error, _located(run), ax)


def velocity_error(run: RunSource, *, ax: Axes | None = None) -> Axes:
    """The paper's norm of all agents' velocity errors.

    Args:
        run: A `Run`, or a run's folder.
        ax: Where to draw.
    """
    return _chart(charts.velocity_error, _located(run), ax)


def shape_error(run: RunSource, *, ax: Axes | None = None) -> Axes:
    """The shape error on a log scale, beside the rate that `check` predicts.

    Args:
        run: A `Run`, or a run's folder.
        ax: Where to draw.
    """
    return _chart(charts.shape_error, _located(run), ax)


def smallest_distance(run: RunSource, *, ax: Axes | None = None) -> Axes:
    """The distance between the closest two agents.

    Args:
        run: A `Run`, or a run's folder.
        ax: Where to draw.
    """
    return _chart(charts.smallest_distance, _located(run), ax)


def commands(run: RunSource, *, ax: Axes | None = None) -> Axes:
    """The size of each agent's command.

    Args:
        run: A `Run`, or a run's folder.
        ax: Where to draw.
    """
    return _chart(charts.commands, _flight(run), ax)


def states(run: RunSource, *, ax: Axes | None = None) -> Axes:
    """Each agent's state over time.

    Args:
        run: A `Run`, or a run's folder.
        ax: Where to draw.
    """
    return _chart(charts.states, _flight(run), ax)


def bearing_errors(run: RunSource, *, ax: Axes | None = None) -> Axes:
    """The largest bearing error of each agent that sees something.

    Args:
        run: A `Run` that was made from a recording, or its folder.
        ax: Where to draw.
    """
    if (flight := _flight(run)).run.bearing_errors is None:
        raise InputError("Only a run that was made from a recording has bearing errors.")
    return _chart(charts.bearing_errors, flight, ax)


def trajectories(run: RunSource, *, view: View | None = None, ax: Axes | None = None) -> Axes:
    """The agents' paths, from the start (hollow) to the end.

    Args:
        run: A `Run`, or a run's folder.
        view: The elevation and azimuth in degrees, for axes in space.
        ax: Where to draw.
    """
    flight = _located(run)
    ax = _axes(ax, flight.run.scenario.dimension)
    box = bounds(flight.shown, flight.run.scenario)
    figures.draw_paths(
        SwarmPlot(ax.figure, ax, flight.run.scenario, box, checked_view(view)), flight
    )
    return ax


def snapshots(
    run: RunSource,
    *,
    times: Sequence[float] | None = None,
    view: View | None = None,
    ax: Axes | Sequence[Axes] | None = None,
) -> Any:
    """The formation at a few times, and the first agent's path.

    Args:
        run: A `Run`, or a run's folder.
        times: In s. By default the start, the end and two between.
        view: The elevation and azimuth in degrees, for axes in space.
        ax: One axes for all the times, or one for each. By default a swarm that travels gets one.
    """
    flight, view = replace(_located(run), times=times), checked_view(view)
    scenario, steps = flight.run.scenario, figures.snapshot_steps(flight)
    if ax is None and not figures.travels(flight, steps):
        ax = _new_axes(scenario.dimension, len(steps))
    several = isinstance(ax, Sequence | np.ndarray)
    panels = [_axes(one, scenario.dimension) for one in np.ravel(np.array(ax, dtype=object))]
    box = figures.snapshot_bounds(flight, steps, apart=several)
    if not several:
        (one,) = panels
        figures.draw_snapshots(SwarmPlot(one.figure, one, scenario, box, view), flight, steps)
        return one
    if len(panels) != len(steps):
        raise InputError(
            f"There are {len(panels)} axes for {len(steps)} different times. Give one axes, or "
            "one for each time."
        )
    for one, step in zip(panels, steps, strict=True):
        figures.draw_snapshot(SwarmPlot(one.figure, one, scenario, box, view), flight, step, steps)
        one.set_title(figures.time_label(flight, step))
    return ax


def formation(scenario: Source, *, view: View | None = None, ax: Axes | None = None) -> Axes:
    """The desired formation at t = 0, as in the paper's first figure: PE edges red, others blue.

    Args:
        scenario: A `Scenario`, a dictionary with the file's keys, a path or a shipped name.
        view: The elevation and azimuth in degrees, for axes in space.
        ax: Where to draw.
    """
    scenario, view = replace(as_scenario(scenario), gap=None, room=None), checked_view(view)
    exciting = analysis.edge_pe_levels(analysis.Formation(scenario.graph, scenario.motion)) > 0
    p, ax = scenario.motion.at(0.0).position[:, :3], _axes(ax, scenario.dimension)
    plot = SwarmPlot(ax.figure, ax, scenario, bounds(p, scenario), view)
    plot.edges(p, np.where(exciting, RED, BLUE))
    plot.agents(p, colours=[INK] * len(p))
    plot.names(p)
    return ax


def heat_map(
    table: DataFrame,
    x: str | None = None,
    y: str | None = None,
    *,
    column: str = "steady_error",
    ax: Axes | None = None,
) -> Axes:
    """A sweep's medians over two keys. Runs that ended early or were held are counted apart.

    Args:
        table: From `sweep`, or `pandas.read_csv` of a `sweep.csv`.
        x: The key along the horizontal axis. By default the first that was varied.
        y: The key along the vertical axis. By default the other one.
        column: What to show.
        ax: Where to draw.
    """
    if not {"outcome", "held_at"} <= set(names := list(getattr(table, "columns", ()))):
        raise InputError("table must be a sweep's, as a pandas DataFrame with all its columns.")
    keys = [key for key in (x, y) if key]
    others = [name for name in names if name not in (*Result._fields, *keys, column)]
    if len(keys) < 2 and len(keys + others) != 2:
        raise InputError(
            f"A heat map needs two keys, and this sweep varied {len(keys + others)}. With more "
            "than two, name x and y."
        )
    x, y = x or others.pop(0), y or others.pop(0)
    for name in (x, y, column):
        if name not in names:
            raise InputError(f"The table has no column {name!r}. {suggest(str(name), names)}")
    if table[column].dtype.kind not in "fiub" or table.empty:
        raise InputError(f"The column {column!r} holds no numbers.")
    good = (table["outcome"] == "completed") & table["held_at"].isna()
    # pandas reads `null` in a file as NaN, and would drop those rows.
    texts = [table[key].map(_label) for key in (y, x)]
    rows, columns = (list(text.unique()) for text in texts)
    values, failed = (
        cells.unstack().reindex(index=rows, columns=columns).to_numpy(float)
        for cells in (
            table[column].where(good).groupby(texts).median(),
            (~good).groupby(texts).sum(),
        )
    )
    ax, title = _axes(ax), TITLES.get(column, column)
    draw_heat_map(ax, (x, columns), (y, rows), values, np.nan_to_num(failed), title)
    return ax


def _label(value: Any) -> str:
    if isinstance(value, float):
        return "null" if np.isnan(value) else f"{value:.6g}"
    return str(value)


def _flight(run: RunSource) -> Flight:
    if isinstance(run, Run):
        return Flight.of(run, run.scenario.name)
    if not isinstance(run, str | os.PathLike):
        raise InputError(
            f"run is a {type(run).__name__}. Give what `simulate` or `read_run` returns, or a "
            "run's folder."
        )
    return Flight.open(Path(os.path.expanduser(run)))


def _located(run: RunSource) -> Flight:
    if not (flight := _flight(run)).located:
        raise InputError("This run has no true positions, which this figure needs.")
    return flight


def _chart(make: Callable[[Flight], charts.Chart], flight: Flight, ax: Axes | None) -> Axes:
    chart, ax = make(flight), _axes(ax)
    plot_chart(ax, chart)
    ax.set_title(chart.title)
    return ax


def _axes(ax: Any, dimension: int = 2) -> Any:
    if ax is None:
        return _new_axes(dimension, 1)[0]
    if not isinstance(ax, Axes):
        raise InputError(f"ax is a {type(ax).__name__}. Give one of matplotlib's Axes.")
    if ax.name == "3d" and dimension == 2:
        raise InputError("This figure is flat, so give it axes without projection='3d'.")
    return ax


def _new_axes(dimension: int, count: int) -> list[Any]:
    # Only here, since pyplot chooses a backend.
    from matplotlib import pyplot

    columns = min(count, 2)
    rows = -(-count // columns)
    size = (4.0 * columns, 3.6 * rows) if count > 1 else None
    figure = pyplot.figure(figsize=size, constrained_layout=dimension == 2)
    projection = "3d" if dimension > 2 else None
    return [figure.add_subplot(rows, columns, k + 1, projection=projection) for k in range(count)]
