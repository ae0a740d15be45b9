"""A sweep's plot: its results against the first key, or with no key their spread over seeds."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from bpe_formation.core.units import Floats
from bpe_formation.sim.sweep.batch import Result
from bpe_formation.sim.sweep.results import SweepResults

from .charts import FLOOR
from .heat_map import heat_map_figure
from .output import literal, printable
from .palette import BLUE, NAMED_UP_TO, agent_colours
from .sheet import Sheet

_TITLES = ("Final shape error", "Smallest distance")
_TICKS_UP_TO = 12


def sweep_figures(keys: int) -> dict[str, Callable[[SweepResults], Figure]]:
    """Those of a sweep that varies so many keys, by the stem of each one's file."""
    return {"sweep": sweep_figure, **({"heatmap": heat_map_figure} if keys == 2 else {})}


def sweep_figure(sweep: SweepResults) -> Figure:
    return _over_values(sweep) if sweep.vary else _over_seeds(sweep.name, sweep.cases[0])


def _metrics(results: Sequence[Result]) -> Floats:
    """(2, k): the shape errors and smallest distances. With no run, one column of NaN."""
    values = np.array([(max(r.shape_error, FLOOR), r.min_distance) for r in results])
    return values.T if results else np.full((2, 1), np.nan)


def _over_seeds(name: str, results: Sequence[Result]) -> Figure:
    failed = sum(not result.completed for result in results)
    note = f"Runs: {len(results):,}, one a seed. Collided, diverged or held: {failed:,}."
    sheet = Sheet(name, [note], 2.9)
    for k, (title, values) in enumerate(zip(_TITLES, _metrics(results), strict=True)):
        axes: Any = sheet.figure.add_axes(sheet.place(0.75 + 3.4 * k, 0.5, 2.8, 2.1))
        share = 100 * np.arange(1, len(values) + 1) / len(values)
        dots = "o" if len(values) <= 30 else ""
        axes.plot(np.sort(values), share, color=BLUE, drawstyle="steps-post", marker=dots, ms=3)
        axes.set(xlabel="m", ylabel="% of runs at or below", ylim=(0, 103))
        if values.max() > 30 * values.min() > 0:
            axes.set_xscale("log")
        else:
            axes.locator_params(axis="x", nbins=5)
        axes.set_title(title, loc="left")
        axes.grid(True)
    return sheet.figure


def _over_values(sweep: SweepResults) -> Figure:
    first, *others = sweep.vary
    labels, cases, seeds = sweep.vary[first], sweep.cases, max(map(len, sweep.cases))
    count = len(cases) // len(labels)
    medians = f"Medians of {seeds:,} seeds, with 5% to 95% of them, ended early or not."
    notes = [medians] if seeds > 1 else []
    if count > 1:
        order = ", from dark to light" if count > NAMED_UP_TO else ""
        notes.append(f"A colour for each {' and '.join(others)}{order}.")
    sheet = Sheet(sweep.name, notes, 6.1)
    width = 4.6 if 1 < count <= NAMED_UP_TO else 6.1
    panels: list[Any] = [
        sheet.figure.add_axes(sheet.place(0.85, bottom, width, height))
        for bottom, height in ((4.15, 1.7), (2.25, 1.35), (0.75, 0.95))
    ]
    numbers = _numbers(labels)
    x = np.arange(len(labels), dtype=float) if numbers is None else numbers
    order_x, handles = np.argsort(x), []
    for k, colour in enumerate(agent_colours(count)):
        own = [cases[place * count + k] for place in order_x]
        # Values that are not numbers have no order, so they are set side by side and not joined.
        at = x[order_x] + (0.5 * (k + 0.5) / count - 0.25 if numbers is None else 0)
        style = {"color": colour, "marker": "o", "ms": 3, "lw": 0 if numbers is None else 1.2}
        flown = np.array([bool(results) for results in own])
        spread = np.array([np.percentile(_metrics(r), [5, 50, 95], axis=1) for r in own])
        for axes, (low, middle, high) in zip(panels, spread.T, strict=False):
            axes.vlines(at[flown], low[flown], high[flown], color=colour, alpha=0.35, linewidth=3)
            axes.plot(at, middle, **style)
        failed = [100 * np.mean([not r.completed for r in results] or np.nan) for results in own]
        handles += panels[2].plot(at, failed, clip_on=False, **style)
    titles = (*_TITLES, "Collided, diverged or held")
    for axes, title, unit in zip(panels, titles, ("m", "m", "% of runs"), strict=True):
        axes.set_title(title, loc="left")
        axes.set_ylabel(unit)
        axes.grid(True)
        _mark_values(axes, x, labels, numeric=numbers is not None)
        axes.tick_params(labelbottom=axes is panels[-1])
    least, most = panels[0].dataLim.intervaly
    if wide := most > 10 * least:
        panels[0].set_yscale("log")
    for axes in panels[int(wide) : 2]:
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    panels[2].set(ylim=(0, 100), xlabel=literal(printable(first, 80)))
    if 1 < count <= NAMED_UP_TO:
        # A label that begins with an underscore would be left out.
        names = [" " + literal(printable(", ".join(own[1:]), 22)) for own in sweep.labels[:count]]
        panels[0].legend(handles, names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return sheet.figure


def _numbers(labels: Sequence[str]) -> Floats | None:
    with suppress(ValueError):
        if np.isfinite(numbers := np.array([float(label) for label in labels])).all():
            return numbers
    return None


def _mark_values(axes: Any, x: Floats, labels: Sequence[str], *, numeric: bool) -> None:
    logarithmic = numeric and x.max() > 10 * x.min() > 0 and np.median(x) < x.max() / 3
    if logarithmic:
        axes.set_xscale("log")
    if not numeric:
        axes.set_xlim(-0.5, len(x) - 0.5)
    elif len(x) > _TICKS_UP_TO or not logarithmic:
        return
    every = -(-len(x) // _TICKS_UP_TO)
    most = 70 // len(x[::every])
    axes.set_xticks(x[::every], [literal(printable(text, most)) for text in labels[::every]])
    axes.xaxis.set_minor_locator(NullLocator())
