"""Drawing a swarm on matplotlib's axes, in the plane or in space."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection
from mpl_toolkits.mplot3d.proj3d import proj_transform

from bpe_formation.core.bearings import lengths
from bpe_formation.core.units import Bools, Floats
from bpe_formation.errors import InputError
from bpe_formation.scenario.model import Scenario

from ..arrowheads import arrowheads
from .palette import GOAL, INK, LANDMARK, NAMED_UP_TO, WALL, agent_colours

Rectangle = tuple[float, float, float, float]  # left, bottom, width, height
View = tuple[float, float]  # elevation and azimuth, in degrees

_MOST_EDGES = 6000  # beyond it they merge into one patch, and are slow to draw
_FRAME = 1.3  # the wall around a gap, over the gap's size


def bounds(points: Floats, scenario: Scenario) -> Floats:
    """(2, d): the corners of a box around the known points and the scenery, never flat."""
    points = points.reshape(-1, points.shape[-1])
    points = np.vstack(
        [points[np.isfinite(points).all(axis=1)], *wall(scenario), landmarks(scenario)]
    )
    if not len(points):
        points = scenario.points[:, :3]
    if scenario.room and scenario.room.is_near(points):
        points = np.vstack([points, *scenario.room.edges()])
    low, high = points.min(axis=0), points.max(axis=0)
    longest = max((high - low).max(), 1e-6 * np.abs(points).max(), 1e-9)
    half = np.maximum(high - low, 0.2 * longest) / 2 + 0.03 * longest
    return (low + high) / 2 + np.array([-half, half])


def landmarks(scenario: Scenario) -> Floats:
    """(l, 2 or 3)"""
    return scenario.graph.landmarks.reshape(-1, scenario.dimension)[:, :3]


def room_edges(scenario: Scenario, box: Floats) -> Floats:
    """Those of the room if the box holds it, and otherwise none."""
    edges = scenario.room.edges() if scenario.room else np.empty((0, 2, box.shape[1]))
    return edges if ((box[0] <= edges) & (edges <= box[1])).all() else edges[:0]


def arrow_size(box: Floats) -> float:
    return 0.028 * float(lengths(box[1] - box[0]))


def wall(scenario: Scenario) -> Floats:
    """Around the gap: four quadrilaterals in space, two segments in the plane, or nothing."""
    if not scenario.gap:
        return np.empty((0, 2, min(scenario.dimension, 3)))
    rim = scenario.gap.corners
    outer = (rim - scenario.gap.center) * (_FRAME if len(rim) == 4 else 2) + scenario.gap.center
    if len(rim) == 2:
        return np.stack([rim, outer], axis=1)
    return np.stack([rim, outer, np.roll(outer, 1, axis=0), np.roll(rim, 1, axis=0)], axis=1)


def checked_view(view: Any) -> View | None:
    if view is None:
        return None
    with suppress(TypeError, ValueError):
        elevation, azimuth = map(float, view)
        if abs(elevation) <= 90 and np.isfinite(azimuth) and not isinstance(view, str):
            return elevation, azimuth
    raise InputError(
        f"The view is {view!r:.80}. Give two angles in degrees: an elevation from -90 to 90, and "
        "an azimuth."
    )


def default_view(scenario: Scenario) -> View:
    """A gap is passed from left to right, and seen to be open."""
    if not scenario.gap:
        return 24.0, -55.0
    x, y = scenario.gap.normal[:2]
    return 16.0, float(np.degrees(np.arctan2(y, x))) - 90 + 22


def drawn_edges(scenario: Scenario) -> slice:
    return slice(None, None, -(-scenario.graph.m // _MOST_EDGES))


class SwarmPlot:
    """Axes at one scale in every direction. Each method returns the artists that it adds."""

    def __init__(
        self,
        figure: Any,
        place: Rectangle | Axes,
        scenario: Scenario,
        box: Floats,
        view: View | None = None,
    ) -> None:
        """`place` is in shares of the figure, or is a user's axes. Flat ones show x and y."""
        n = len(scenario.names)
        self.colours = agent_colours(n)
        self.axes: Any
        self._scenario = scenario
        own = isinstance(place, tuple)
        self._spatial = box.shape[1] == 3 if isinstance(place, tuple) else place.name == "3d"
        self._d = 3 if self._spatial else 2
        self.up = self._d - 1  # the coordinate that points up on the page
        # A user may zoom in. Our own boxes hold everything, and 3-D axes would clip at a square.
        self._clip = not (own or self._spatial)
        self._arrow = arrow_size(box)
        elevation, azimuth = view or default_view(scenario)
        up, around = np.radians([elevation, azimuth])
        self._eye = np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
        self.axes = (
            figure.add_axes(place, projection="3d" if self._spatial else None) if own else place
        )
        self._area = float(np.clip(400 / n, 3, 42))
        self._width = float(np.clip(4 / np.sqrt(scenario.graph.m), 0.2, 1.0))
        labels = [f"{a} (m)" for a in ("xyz" if scenario.dimension <= 3 else ("x0", "x1", "x2"))]
        if self._spatial:
            # matplotlib sorts whole artists by depth, which is worse than the order of drawing.
            self.axes.computed_zorder = False
            self.axes.set(zlim=box[:, 2], zlabel=labels[2], facecolor="none", proj_type="ortho")
            self.axes.view_init(elevation, azimuth)
            self.axes.set_box_aspect(box[1] - box[0])
            self.axes.tick_params(pad=-2, labelsize=8)
            size = box[1] - box[0]
            three_axes = self.axes.xaxis, self.axes.yaxis, self.axes.zaxis
            for axis, length in zip(three_axes, size, strict=True):
                ticks = max(round(6 * length / size.max()), 3)
                axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
                axis.set_pane_color((0.975, 0.975, 0.975, 1))
                axis.labelpad = -6 if axis is self.axes.zaxis else -1
        else:
            self.axes.set_aspect("equal")
            self.axes.grid(True)
            self.axes.set_axisbelow(True)
        self.axes.set(xlim=box[:, 0], ylim=box[:, 1], xlabel=labels[0], ylabel=labels[1])
        if self._spatial and isinstance(place, tuple):
            self._fit(box, place)
        if scenario.gap and self._spatial:
            panels = Poly3DCollection(wall(scenario), facecolors=WALL, alpha=0.6, linewidths=0)
            self.axes.add_collection3d(panels)
            panels.set(clip_on=False, zorder=2)
        elif scenario.gap:
            self.lines(wall(scenario), WALL, 5)
        if len(room := room_edges(scenario, box)):
            self.lines(room, WALL, 1.0, zorder=2)
        fixed = landmarks(scenario)
        self._dots(fixed, s=1.2 * self._area, marker="s", color=LANDMARK)
        if len(fixed) <= 2 * NAMED_UP_TO:
            for name, point in zip(scenario.landmarks, fixed, strict=True):
                self.label(point, f"  {name}", fontsize=8, va="bottom", color=LANDMARK)

    def _fit(self, box: Floats, rectangle: Rectangle) -> None:
        """Fill the rectangle. 3-D axes are square, and by themselves leave a long box tiny."""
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
        lines = kind(
            paths[..., : self._d], colors=colours, linewidths=width, clip_on=self._clip, **style
        )
        # Not add_collection3d, whose newer releases would rescale the axes.
        self.axes.add_collection(lines, autolim=False)
        return [lines]

    def edges(
        self, p: Floats, colours: Any = INK, on: Bools | None = None, **style: Any
    ) -> list[Any]:
        """`on` is the schedule's phase. Without it, edges that switch have a style of their own."""
        graph, some = self._scenario.graph, drawn_edges(self._scenario)
        ends = np.vstack([p, landmarks(self._scenario)])[graph.edges[some], : self._d]
        colours = np.broadcast_to(colours, graph.m)[some]
        other = {**style, "linestyles": "dashdot"}
        if on is None:
            always = graph.schedule.on.all(axis=0) if graph.schedule else True
            on = np.broadcast_to(always, graph.m)
        else:
            other.update(linestyles="dotted", alpha=0.45 * style.get("alpha", 1))
        artists = []
        for chosen, own in ((on[some], style), (~on[some], other)):
            if chosen.any():
                artists += self.lines(ends[chosen], colours[chosen].tolist(), self._width, **own)
            pointing, solid = chosen & graph.one_way[some], {**own, "linestyles": "solid"}
            for colour in np.unique(colours[pointing]).tolist():
                heads = arrowheads(ends[pointing & (colours == colour)], self._arrow, self._eye)
                if len(heads):
                    artists += self.lines(heads, colour, 1.2 * self._width, **solid)
        return artists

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

    def goals(self, points: Floats) -> list[Any]:
        return self._dots(points, s=2.5 * self._area, marker="*", color=GOAL, linewidths=0)

    def _dots(self, p: Floats, **style: Any) -> list[Any]:
        if not len(p):
            return []
        flat = {"depthshade": False} if self._spatial else {}
        return [self.axes.scatter(*p.T[: self._d], zorder=5, clip_on=self._clip, **flat, **style)]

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
            self.axes.text(*point[: self._d], text, zorder=6, **style)
