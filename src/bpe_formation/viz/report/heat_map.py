"""One figure of a sweep over the values of two keys."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from bpe_formation.core.units import Floats
from bpe_formation.sim.sweep.results import SweepResults

from .charts import FLOOR
from .output import literal, printable
from .sheet import Sheet

TITLES = {
    "steady_error": "Steady shape error (m)",
    "shape_error": "Final shape error (m)",
    "position_error": "Final position error (m)",
    "min_distance": "Smallest distance (m)",
}
_CHARACTER, _LINE = 0.075, 0.17  # inches that a label's text takes
_LONGEST_LABEL = 28


def heat_map_figure(sweep: SweepResults) -> Figure:
    (x, columns), (y, rows) = sweep.vary.items()
    runs = [result for case in sweep.cases for result in case]
    # Release 0.1.0 wrote no steady error.
    steady = all(r.steady_error is not None for r in runs if r.completed)
    column = "steady_error" if steady else "shape_error"
    values, failed = np.full((2, len(sweep.cases)), np.nan)
    for k, case in enumerate(sweep.cases):
        if good := [getattr(result, column) for result in case if result.completed]:
            values[k] = np.median(good)
        failed[k] = len(case) - len(good)
    seeds = max(map(len, sweep.cases))
    notes = [f"Medians of {seeds:,} seeds."] if seeds > 1 else []
    if failed.any():
        notes.append(
            "Runs that collided, diverged or were held count as failed, and not in a median."
        )
    if not steady:
        notes.append("Some runs were saved without a steady error, so the final one is drawn.")
    left = 0.65 + _CHARACTER * _longest(rows)
    width, height = 6.0 - left, float(np.clip(0.6 * len(rows), 1.6, 4.5))
    slanted = _slanted(columns, width)
    bottom = 0.55 + (0.7 * _CHARACTER * _longest(columns) if slanted else 0)
    sheet = Sheet(sweep.name, notes, bottom + height + 0.1)
    axes = sheet.figure.add_axes(sheet.place(left, bottom, width, height))
    bar = sheet.figure.add_axes(sheet.place(6.15, bottom, 0.15, height))
    values, failed = (grid.reshape(len(columns), len(rows)).T for grid in (values, failed))
    draw_heat_map(axes, (x, columns), (y, rows), values, failed, TITLES[column], bar)
    return sheet.figure


def draw_heat_map(
    axes: Any,
    x: tuple[str, Sequence[str]],
    y: tuple[str, Sequence[str]],
    values: Floats,
    failed: Floats,
    title: str,
    bar: Any = None,
) -> None:
    """`x` and `y` are a key and its values. `values` and the counts `failed` are (y, x)."""
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if len(known) else (0, 1)
    floor = max(low, FLOOR)
    norm = (
        LogNorm(floor, high, clip=True) if low >= 0 and high > 10 * floor else Normalize(low, high)
    )
    shades = np.ma.masked_invalid(np.maximum(values, floor if isinstance(norm, LogNorm) else low))
    edges = [np.arange(len(labels) + 1) - 0.5 for _, labels in (x, y)]
    axes.grid(False)
    axes.set_facecolor("#dddddd")
    mesh = axes.pcolormesh(*edges, shades, norm=norm, cmap="viridis")
    # Before measuring, since a colour bar without axes of its own takes some of the room.
    scale = axes.figure.colorbar(mesh, ax=axes, cax=bar, label=literal(title), format="%g")
    if isinstance(norm, LogNorm):
        scale.set_ticks(LogLocator(subs=[1, 2, 5] if high < 1000 * floor else [1]))
        scale.minorticks_off()
    width, height = axes.get_position().size * axes.figure.get_size_inches()
    slanted = _slanted(x[1], width)
    slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
    for axis, (key, labels), room, style in (
        (axes.xaxis, x, width / 1.5, slant),
        (axes.yaxis, y, height, {}),
    ):
        every = max(int(np.ceil(len(labels) * _LINE / room)), 1)
        texts = [literal(printable(label, _LONGEST_LABEL)) for label in labels[::every]]
        axis.set_ticks(range(0, len(labels), every), texts, **style)
        axis.set_label_text(literal(printable(key, 60)))
    if width / len(x[1]) < 0.5 or height / len(y[1]) < (2 if failed.any() else 1) * _LINE:
        return
    for (row, column), value in np.ndenumerate(values):
        lines = [f"{value:.3g}"] if np.isfinite(value) else []
        if failed[row, column]:
            lines.append(f"{failed[row, column]:.0f} failed")
        dark = np.isfinite(value) and norm(shades[row, column]) < 0.6
        colour = "white" if dark else "black"
        axes.text(column, row, "\n".join(lines), ha="center", va="center", size=7.5, color=colour)


def _longest(labels: Sequence[str]) -> int:
    return min(max(map(len, labels)), _LONGEST_LABEL)


def _slanted(labels: Sequence[str], width: float) -> bool:
    return (_longest(labels) + 1) * _CHARACTER * len(labels) > width
