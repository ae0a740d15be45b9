"""From a snapshot to drawing primitives. Their number is fixed, and some may be empty."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from bpe_formation.analysis.excitation import edge_pe_levels
from bpe_formation.analysis.formation import Formation
from bpe_formation.core.rows import in_space
from bpe_formation.core.units import Bools, Floats
from bpe_formation.errors import listed
from bpe_formation.planning.mission import goal_in
from bpe_formation.scenario.model import Scenario
from bpe_formation.scenario.scenery import Gap

from ..arrowheads import arrowheads
from .monitor import NO_POSE, NO_STATUS, Snapshot
from .view import SceneLayout

Colour = tuple[float, float, float, float]

COLOURS: dict[str, Colour] = {
    "rest": (0.95, 0.95, 0.95, 1.0),
    "flying": (0.2, 0.85, 0.4, 1.0),
    "degraded": (1.0, 0.75, 0.1, 1.0),
    "no_velocity": (1.0, 0.15, 0.15, 1.0),
    "avoiding": (0.2, 0.85, 1.0, 1.0),
    "landed": (0.7, 0.55, 0.35, 1.0),
    NO_STATUS: (0.75, 0.4, 1.0, 1.0),
    NO_POSE: (0.45, 0.45, 0.45, 1.0),
}
# Red and blue as in the paper's first figure.
_EXCITING, _UNEXCITED = (0.95, 0.2, 0.2, 1.0), (0.25, 0.45, 1.0, 1.0)
_GHOST, _TRAIL = (1.0, 1.0, 1.0, 0.3), (0.55, 0.85, 0.65, 0.45)
_RIM, _WALL, _TEXT = (0.9, 0.8, 0.6, 1.0), (0.9, 0.8, 0.6, 0.25), (1.0, 1.0, 1.0, 1.0)
_OFF, _GOAL = (0.6, 0.6, 0.6, 0.45), (1.0, 0.4, 0.8, 1.0)
_MOST_EDGES = 2000


class PrimitiveKind(Enum):
    SPHERES = auto()
    CUBES = auto()
    LINES = auto()  # two points each
    TRIANGLES = auto()  # three points each
    TEXT = auto()  # at one point


@dataclass(frozen=True)
class Primitive:
    layer: str
    kind: PrimitiveKind
    points: Floats  # (k, 3), all finite
    size: float  # a sphere's diameter, a line's width or a letter's height
    colour: Colour
    colours: Sequence[Colour] = ()  # of each point, in place of `colour`
    text: str = ""
    number: int = 0  # within its layer


class Scene:
    """`labels` is how many agents are named at most, and how many landmarks."""

    def __init__(self, scenario: Scenario, labels: int) -> None:
        graph = scenario.graph
        self._names, self._floor = scenario.names, scenario.floor
        self._labels = min(labels, graph.n)
        exciting = edge_pe_levels(Formation(graph, scenario.motion)) > 0
        drawn = np.linspace(0, graph.m - 1, min(graph.m, _MOST_EDGES)).round().astype(int)
        self._edges, self._exciting = graph.edges[drawn], exciting[drawn]
        self._graph, self._drawn = graph, drawn
        self._left_out = f"{len(drawn)} of {graph.m} edges drawn" if len(drawn) < graph.m else ""
        self._layout = SceneLayout(scenario)
        self._scenery = _gap(scenario.gap, self._layout.body) if scenario.gap else []
        self._scenery += self._landmarks(scenario, labels)
        if scenario.room:
            edges = in_space(scenario.room.edges())
            self._scenery.append(_lines("room", edges, 0.1 * self._layout.body, _RIM))

    def shapes(self, snapshot: Snapshot) -> list[Primitive]:
        position, ghost = in_space(snapshot.position), in_space(snapshot.ghost)
        trails, body = in_space(snapshot.trails), self._layout.body
        known, placed = _finite(position), _finite(ghost)
        colours = [COLOURS[snapshot.conditions[k]] for k in np.flatnonzero(known)]
        ends, ghost_ends = (
            in_space(self._graph.vertices(points))[self._edges]
            for points in (snapshot.position, snapshot.ghost)
        )
        if snapshot.detached is not None:
            detached = np.append(snapshot.detached, np.zeros(len(self._graph.landmarks), bool))
            unused = detached[self._edges].any(axis=1)
            ends[unused] = ghost_ends[unused] = np.nan
        on = self._edges_on(snapshot.tau)
        return [
            Primitive("agents", PrimitiveKind.SPHERES, position[known], body, _TEXT, colours),
            _lines("exciting_edges", ends[on & self._exciting], 0.14 * body, _EXCITING),
            _lines("other_edges", ends[on & ~self._exciting], 0.14 * body, _UNEXCITED),
            *self._edge_marks(ends, on),
            Primitive("ghost", PrimitiveKind.SPHERES, ghost[placed], 1.4 * body, _GHOST),
            _lines("ghost_edges", ghost_ends[on], 0.07 * body, _GHOST),
            _lines("trails", np.stack([trails[:-1], trails[1:]], axis=2), 0.07 * body, _TRAIL),
            *self._scenery,
            self._goal(snapshot),
            self._caption(snapshot, ghost[placed] if placed.any() else position[known]),
            *self._name_tags(snapshot, position),
        ]

    def _goal(self, snapshot: Snapshot) -> Primitive:
        """A cross, whose upright reaches the floor so that its place can be judged."""
        body, d, ends = self._layout.body, snapshot.position.shape[1], np.empty((0, 2, 3))
        if (goal := goal_in(snapshot.step, d)) is not None:
            arms = 1.5 * body * np.eye(3)[:d]
            ends = in_space(goal[None]) + np.stack([-arms, arms], axis=1)
            ends[2:, 0, 2] = np.minimum(ends[2:, 0, 2], self._floor)
        return _lines("goal", ends, 0.2 * body, _GOAL)

    def _edges_on(self, tau: float | None) -> Bools:
        """Without the motion's time, only the edges of every phase are known to be on."""
        if not (schedule := self._graph.schedule):
            return np.ones(len(self._edges), dtype=bool)
        on = schedule.on.all(axis=0) if tau is None else schedule.on[schedule.phase(tau)]
        return np.asarray(on)[self._drawn]

    def _edge_marks(self, ends: Floats, on: Bools) -> list[Primitive]:
        """The layers that only a schedule or a one-way edge needs."""
        marks, body, one_way = [], self._layout.body, self._graph.one_way[self._drawn]
        if self._graph.schedule:
            marks.append(_lines("off_edges", ends[~on], 0.05 * body, _OFF))
        if one_way.any():
            for number, (kind, colour) in enumerate(
                [(self._exciting, _EXCITING), (~self._exciting, _UNEXCITED)]
            ):
                heads = arrowheads(ends[on & one_way & kind], 1.2 * body)
                marks.append(replace(_lines("arrows", heads, 0.14 * body, colour), number=number))
        return marks

    def _landmarks(self, scenario: Scenario, labels: int) -> list[Primitive]:
        if not scenario.landmarks:
            return []
        points, layout = in_space(scenario.graph.landmarks), self._layout
        size = max(layout.body, 0.7 * layout.letter)
        above = points + 0.65 * (layout.body + size) * layout.up
        named = enumerate(scenario.landmarks[:labels])
        return [
            Primitive("landmarks", PrimitiveKind.CUBES, points, layout.body, _RIM),
            *(_text("landmark_names", above[k : k + 1], size, name, k) for k, name in named),
        ]

    def _name_tags(self, snapshot: Snapshot, position: Floats) -> list[Primitive]:
        """Each text is a marker of its own, so a large swarm names only agents in trouble."""
        named = list(range(len(self._names)))
        if len(named) > self._labels:
            known = np.flatnonzero(_finite(position)).tolist()
            named = [k for k in known if _in_trouble(snapshot.conditions[k])]
        layout, tags = self._layout, []
        size = max(layout.body, 0.7 * layout.letter)
        for number in range(self._labels):
            agent = named[number : number + 1]
            point = position[agent] + 0.65 * (layout.body + size) * layout.up
            text = "".join(self._names[k] for k in agent)
            tags.append(_text("names", point[_finite(point)], size, text, number))
        return tags

    def _caption(self, snapshot: Snapshot, swarm: Floats) -> Primitive:
        clock = "" if snapshot.flown is None else f"t = {snapshot.flown:.1f} s"
        lines = [", ".join(filter(None, [clock, snapshot.phase])), snapshot.step]
        if (error := snapshot.shape_error) is not None:
            lines.append(f"shape error {error:.2f} m" if error >= 0.1 else _millimetres(error))
        troubled: dict[str, list[str]] = {}
        if _finite(snapshot.position).any():
            for name, condition in zip(self._names, snapshot.conditions, strict=True):
                if _in_trouble(condition):
                    troubled.setdefault(condition, []).append(name)
        lines += [f"{condition}: {listed(names, 4)}" for condition, names in troubled.items()]
        lines = list(filter(None, [*lines, *snapshot.remarks, self._left_out]))
        layout, point = self._layout, self._layout.center
        if len(swarm):
            height = layout.headroom + layout.letter * len(lines) / 2
            point = swarm.mean(axis=0) + height * layout.up
        return _text("caption", point[None], layout.letter, "\n".join(lines))


def _millimetres(error: float) -> str:
    return f"shape error {1000 * error:.{1 if error >= 1e-3 else 3}f} mm"


def _in_trouble(condition: str) -> bool:
    return condition not in ("rest", "flying", "landed")


def _finite(points: Floats) -> Bools:
    return np.asarray(np.isfinite(points).all(axis=-1))


def _text(layer: str, points: Floats, size: float, text: str, number: int = 0) -> Primitive:
    return Primitive(layer, PrimitiveKind.TEXT, points, size, _TEXT, text=text, number=number)


def _lines(layer: str, ends: Floats, width: float, colour: Colour) -> Primitive:
    """Those of the (..., 2, 3) segments whose two ends are known."""
    known = ends[_finite(ends).all(axis=-1)]
    return Primitive(layer, PrimitiveKind.LINES, known.reshape(-1, 3), width, colour)


def _gap(gap: Gap, body: float) -> list[Primitive]:
    """The opening's rim, in a piece of its wall."""
    rim = in_space(gap.corners)
    outer = 1.5 * rim - 0.5 * rim.mean(axis=0)
    if gap.height is None:
        return [_lines("gap", np.stack([rim, outer], axis=1), body / 2, _RIM)]
    next_rim, next_outer = np.roll(rim, -1, axis=0), np.roll(outer, -1, axis=0)
    wall = np.stack([rim, outer, next_outer, rim, next_outer, next_rim], axis=1).reshape(-1, 3)
    return [
        _lines("gap", np.stack([rim, next_rim], axis=1), body / 5, _RIM),
        # With a colour for each corner rviz leaves it unlit, and so the same from both sides.
        Primitive("gap", PrimitiveKind.TRIANGLES, wall, 1.0, _TEXT, [_WALL] * len(wall), number=1),
    ]
