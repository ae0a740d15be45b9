"""Drawing a swarm on matplotlib's axes, in the plane or in space."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection
from mpl_toolkits.mplot3d.proj3d import proj_transform

from bpe_formation.core.units import Floats
from bpe_formation.scenario.model import Scenario

from .palette import INK, NAMED_UP_TO, WALL, agent_colours

Rectangle = tuple[float, float, float, float]  # left, bottom, width, height

_MOST_EDGES = 6000  # beyond it they merge into one patch, and are slow to draw
_FRAME = 1.3  # the wall around a gap, over the gap's size


def bounds(points: Floats, scenario: Scenario) -> Floats:
    """(2, d): the corners of a box around the known points and the gap, never flat."""
    points = points.reshape(-1, points.shape[-1])
    points = np.vstack([points[np.isfinite(points).all(axis=1)], *wall(scenario)])
    if not len(points):
        points = scenario.points[:, :3]
    low, high = points.min(axis=0), points.max(axis=0)
    longest = max((high - low).max(), 1e-6 * np.abs(points).max(), 1e-9)
    half = np.maximum(high - low, 0.2 * longest) / 2 + 0.03 * longest
    return (low + high) / 2 + np.array([-half, half])


def wall(scenario: Scenario) -> Floats:
    """Around the gap: four quadrilaterals in space, two segments in the plane, or nothing."""
    if not scenario.gap:
        return np.empty((0, 2, min(scenario.dimension, 3)))
    rim = scenario.gap.corners
    outer = (rim - scenario.gap.center) * (_FRAME if len(rim) == 4 else 2) + scenario.gap.center
    if len(rim) == 2:
        return np.stack([rim, outer], axis=1)
    return np.stack([rim, outer, np.roll(outer, 1, axis=0), np.roll(rim, 1, axis=0)], axis=1)


def view(scenario: Scenario) -> tuple[float, float]:
    """Elevation and azimuth in degrees. A gap is passed from left to right, and seen to be open."""
    if not scenario.gap:
        return 24.0, -55.0
    x, y = scenario.gap.normal[:2]
    return 16.0, float(np.degrees(np.arctan2(y, x))) - 90 + 22


def drawn_edges(scenario: Scenario) -> slice:
    return slice(None, None, -(-scenario.graph.m // _MOST_EDGES))


class SwarmPlot:
    """Axes at one scale in every direction. Each method returns the artists that it adds."""

    def __init__(
        self, figure: Figure, rectangle: Rectangle, scenario: Scenario, box: Floats
    ) -> None:
        """`rectangle` is in shares of the figure."""
        n = len(scenario.names)
        self.colours = agent_colours(n)
        self.axes: Any
        self._scenario = scenario
        self._spatial = box.shape[1] == 3
        self._area = float(np.clip(400 / n, 3, 42))
        self._width = float(np.clip(4 / np.sqrt(scenario.graph.m), 0.2, 1.0))
        labels = [f"{a} (m)" for a in ("xyz" if scenario.dimension <= 3 else ("x0", "x1", "x2"))]
        if self._spatial:
            # matplotlib sorts whole artists by depth, which is worse than the order of drawing.
            self.axes = figure.add_axes(rectangle, projection="3d", computed_zorder=False)
            self.axes.set(zlim=box[:, 2], zlabel=labels[2], facecolor="none", proj_type="ortho")
            self.axes.view_init(*view(scenario))
            self.axes.tick_params(pad=-2, labelsize=8)
            size = box[1] - box[0]
            three_axes = self.axes.xaxis, self.axes.yaxis, self.axes.zaxis
            for axis, length in zip(three_axes, size, strict=True):
                ticks = max(round(6 * length / size.max()), 3)
                axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
                axis.set_pane_color((0.975, 0.975, 0.975, 1))
                axis.labelpad = -6 if axis is self.axes.zaxis else -1
        else:
            self.axes = figure.add_axes(rectangle, aspect="equal")
            self.axes.grid(True)
            self.axes.set_axisbelow(True)
        self.axes.set(xlim=box[:, 0], ylim=box[:, 1], xlabel=labels[0], ylabel=labels[1])
        if self._spatial:
            self._fit(box, rectangle)
        if scenario.gap and self._spatial:
            panels = Poly3DCollection(wall(scenario), facecolors=WALL, alpha=0.6, linewidths=0)
            self.axes.add_collection3d(panels)
            panels.set(clip_on=False, zorder=2)
        elif scenario.gap:
            self.lines(wall(scenario), WALL, 5)

    def _fit(self, box: Floats, rectangle: Rectangle) -> None:
        """Fill the rectangle. 3-D axes are square, and by themselves leave a long box tiny."""
        self.axes.set_box_aspect(box[1] - box[0])
        corners = np.array(np.meshgrid(*box.T)).reshape(3, -1)
        seen = np.array(proj_transform(*corners, self.axes.get_proj())[:2]).T
        shares = (seen - self.axes.viewLim.p0) / self.axes.viewLim.size
        low, high = shares.min(axis=0), shares.max(axis=0)
        inches, room = self.axes.figure.get_size_inches(), np.array(rectangle[2:])
        side = (room * inches / (high - low)).min() / inches
        self.axes.set_position([*(rectangle[:2] + room / 2 - side * (low + high) / 2), *side])

    def lines(self, paths: Floats, colours: Any, width: float, **style: Any) -> list[Any]:
        """`paths` is (count, points, d). One is broken where a point is unknown."""
        kind: Any = Line3DCollection if self._spatial else LineCollection
        style.setdefault("zorder", 3)
        lines = kind(paths, colors=colours, linewidths=width, clip_on=False, **style)
        # Not add_collection3d, whose newer releases would rescale the axes.
        self.axes.add_collection(lines, autolim=False)
        return [lines]

    def edges(self, p: Floats, colours: Any = INK, **style: Any) -> list[Any]:
        some = drawn_edges(self._scenario)
        colours = colours if isinstance(colours, str) else colours[some]
        return self.lines(p[self._scenario.graph.edges[some]], colours, self._width, **style)

    def agents(
        self, p: Floats, *, hollow: bool = False, colours: Any = None, **style: Any
    ) -> list[Any]:
        known = np.isfinite(p).all(axis=1)
        colours = np.array(self.colours if colours is None else colours)[known]
        return self._dots(
            p[known],
            s=self._area,
            facecolors="white" if hollow else colours,
            edgecolors=colours,
            linewidths=1.3 * self._width,
            **style,
        )

    def rings(self, p: Floats, colours: Sequence[str]) -> list[Any]:
        return self._dots(p, s=4 * self._area, facecolors="none", edgecolors=colours, linewidths=2)

    def _dots(self, p: Floats, **style: Any) -> list[Any]:
        if not len(p):
            return []
        flat = {"depthshade": False} if self._spatial else {}
        return [self.axes.scatter(*p.T, zorder=5, clip_on=False, **flat, **style)]

    def arrows(self, p: Floats, moves: Floats, colour: str) -> None:
        flat = {"angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.006 * self._width}
        style = {"linewidths": 1.8 * self._width} if self._spatial else flat
        if len(p):
            self.axes.quiver(*p.T, *moves.T, color=colour, zorder=4, clip_on=False, **style)

    def names(self, p: Floats) -> None:
        if len(p) <= 2 * NAMED_UP_TO:
            for name, point in zip(self._scenario.names, p, strict=True):
                self.label(point, f"  {name}", fontsize=8, va="bottom")

    def label(self, point: Floats, text: str, **style: Any) -> None:
        if np.isfinite(point).all():
            self.axes.text(*point, text, zorder=6, **style)
