"""A figure's page, and a chart on it."""

import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import LogFormatterSciNotation, LogLocator

from .charts import Chart
from .output import literal, printable
from .palette import STATE_COLOURS
from .swarm_plot import Rectangle

_WIDTH = 7.2  # inches, a page of two columns
_LINE = 0.15  # inches for a line of notes
_TITLE_LINE = 0.18


class Sheet:
    """A figure under a title and notes, laid out in inches from its lower left corner."""

    def __init__(self, title: str, notes: Sequence[str], height: float) -> None:
        lines = [line for note in notes for line in textwrap.wrap(printable(note), 115)]
        heading = textwrap.wrap(printable(title, 200), 72)
        self._height = height + 0.17 + _TITLE_LINE * len(heading) + _LINE * len(lines)
        self.figure = Figure(figsize=(_WIDTH, self._height))
        top = self._height - 0.22
        for k, line in enumerate(heading):
            self.text(0.15, top - _TITLE_LINE * k, line, weight="bold", size=10)
        top -= _TITLE_LINE * len(heading)
        for k, line in enumerate(lines):
            self.text(0.15, top - _LINE * k, line, size=8, color="#555555")

    def text(self, x: float, y: float, text: str, **style: Any) -> None:
        self.figure.text(x / _WIDTH, y / self._height, literal(text), **style)

    def place(self, left: float, bottom: float, width: float, height: float) -> Rectangle:
        return left / _WIDTH, bottom / self._height, width / _WIDTH, height / self._height


def draw_chart(
    sheet: Sheet, place: Rectangle, chart: Chart, *, timed: bool = True, legend_beside: bool = False
) -> Any:
    axes: Any = sheet.figure.add_axes(sheet.place(*place))
    axes.set_title(chart.title, loc="left")
    plot_chart(axes, chart, timed=timed, legend_beside=legend_beside)
    return axes


def plot_chart(axes: Any, chart: Chart, *, timed: bool = True, legend_beside: bool = False) -> None:
    axes.set(ylabel=chart.unit, yscale="log" if chart.log else "linear")
    axes.set_xlabel("t (s)" if timed else "")
    axes.margins(x=0)
    width = min(50 * axes.bbox.height / axes.figure.dpi / len(chart.rows), 9) if chart.rows else 1.2
    handles, labels = [], [line.label for line in chart.lines]
    for line in chart.lines:
        style = ("--" if line.dashed else "-") + ("o" if len(line.t) == 1 else "")
        handles += axes.plot(
            line.t,
            line.y,
            style,
            color=line.colour,
            linewidth=width,
            solid_capstyle="butt",
            label=line.label,
        )
    if chart.shaded:
        bands = [[(a, 0), (b, 0), (b, 1), (a, 1)] for a, b in chart.shaded]
        shade: dict[str, Any] = {"color": STATE_COLOURS["degraded"], "alpha": 0.25, "linewidth": 0}
        full_height = axes.get_xaxis_transform()
        axes.add_collection(PolyCollection(bands, transform=full_height, **shade), autolim=False)
        handles.append(Patch(**shade))
        labels.append("an agent is degraded")
    if chart.rows:
        axes.set_yticks(range(len(chart.rows)), [printable(r, 12) for r in chart.rows], size=7)
        axes.set_ylim(len(chart.rows) - 0.4, -0.6)
    else:
        axes.grid(True)
        low, high = axes.get_ylim()
        if not chart.log:
            # From the data, which on a user's axes may be that of several runs.
            axes.set_ylim(0, max(1.08 * axes.dataLim.y1, 0) or high)
        elif 5 < high / low < 100:
            # matplotlib would label one tick, or so many that they overlap.
            axes.yaxis.set_minor_locator(LogLocator(subs=[3]))
            axes.yaxis.set_minor_formatter(LogFormatterSciNotation(minor_thresholds=(9, 9)))
    if not any(labels):
        return
    if legend_beside:
        # A label that begins with an underscore would be left out.
        labels = [" " + printable(label, 26) for label in labels]
        columns = 2 if len(labels) > 5 and max(map(len, labels)) < 8 else 1
        beside = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "handlelength": 1.4}
        axes.legend(handles, labels, frameon=False, ncol=columns, labelspacing=0.3, **beside)
    else:
        axes.legend(handles, labels, loc="best", edgecolor="none")
