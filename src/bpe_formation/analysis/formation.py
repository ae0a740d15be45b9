"""What is analysed: a graph, a motion, and the times that a verdict covers."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bpe_formation.core.bearings import edge_bearings, lengths
from bpe_formation.core.composite import CompositeMotion
from bpe_formation.core.graph import Graph
from bpe_formation.core.motion import Motion, SimilarityMotion
from bpe_formation.core.piecewise import PiecewiseMotion
from bpe_formation.core.units import Floats, Ints
from bpe_formation.errors import InputError

from .graphs import is_papers, simplified, undirected
from .timing import Timing, find_timing, turn_time

MAX_WINDOWS = 500
_MOST_WORK = 1.2e10  # matrices times their rows cubed: a few seconds


def check_window(window: float | None, duration: float | None) -> None:
    longest = window if duration is None else duration
    if window is None or longest is None or not 0 < window <= longest < math.inf:
        raise InputError(
            f"The window is {window} and the duration {duration}. Give a window above 0: the "
            "motion's period, or with a duration any time up to that."
        )
    if longest > MAX_WINDOWS * window:
        raise InputError(
            f"A duration of {duration:g} holds more than the limit of {MAX_WINDOWS} windows of "
            f"{window:g}. Give a longer window."
        )


@dataclass(frozen=True, eq=False)
class Formation:
    """G(p(t)). A scenario's graph and motion need nothing more.

    Attributes:
        graph: Who sees whom.
        motion: The desired motion.
        window: T of the paper's definitions in s, which a motion from Python needs. By default it
            is the period of the bearings and the schedule, the length of trajectory files, or
            half the duration.
        duration: The time in s within which the worst window counts. With none, the motion is
            taken to repeat with the period `window`.
    """

    graph: Graph
    motion: Motion
    window: float | None = None
    duration: float | None = None
    _given: tuple[float | None, float | None] = field(init=False, repr=False)
    _timing: Timing = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.motion, Motion):
            raise InputError(
                "motion must be a SimilarityMotion, or a function in a FunctionMotion."
            )
        given = self.window, self.duration
        timing = find_timing(self.graph, self.motion, *given)
        vars(self).update(
            _given=given, _timing=timing, window=timing.window, duration=timing.duration
        )
        if not self.steady:
            check_window(self.window, self.duration)
        if self.graph.m == 0:
            raise InputError("A formation needs at least one edge.")

    def with_graph(self, graph: Graph) -> Formation:
        return self if graph is self.graph else Formation(graph, self.motion, *self._given)

    @cached_property
    def simplified(self) -> Formation:
        """Without the `directed`, the schedule or the edges that make no difference."""
        return self.with_graph(simplified(self.graph))

    @cached_property
    def undirected(self) -> Formation:
        """With every edge two-way, which is how the paper's definitions take it."""
        return self.with_graph(undirected(simplified(self.graph)))

    @property
    def rotating(self) -> bool:
        """Whether the bearings turn at one constant rate. Scale and travel do not move them."""
        return self._timing.rotating

    @property
    def steady(self) -> bool:
        """Whether L_B is constant in the frame that turns with the bearings."""
        return self.rotating and not self.graph.schedule

    @property
    def longest_period(self) -> float | None:
        """Of a formation whose parts each repeat, with no short period in common."""
        return self._timing.longest

    @property
    def lasts(self) -> bool:
        """Whether it goes on alike for ever, so that its rate is that of the long run."""
        return self.rotating or self.duration is None or self.longest_period is not None

    @cached_property
    def extended(self) -> bool:
        """Whether it has one-way edges, landmarks, a schedule or motions of single agents."""
        return isinstance(self.motion, CompositeMotion) or not is_papers(self.graph)

    @property
    def spin(self) -> Floats:
        """The skew matrix with R(t) = exp(spin t), of a steady rotation."""
        assert isinstance(self.motion, SimilarityMotion)
        return self.motion.spin

    @cached_property
    def points(self) -> Floats:
        """p(0)"""
        return self.motion.at(0.0).position

    @property
    def d(self) -> int:
        return self.points.shape[1]

    @property
    def period(self) -> float | None:
        """The window in use: one turn of a steady rotation, and None if it does not turn."""
        return self.turn if self.steady else self.window

    @property
    def turn(self) -> float | None:
        """The time in which `rotating` bearings go round, or None if they are still."""
        assert isinstance(self.motion, SimilarityMotion)
        return turn_time(self.motion)

    @property
    def span(self) -> float:
        """The time that is looked at, from 0."""
        return self.duration or self.period or 0.0

    def affords(self, matrices: float, rows: int) -> bool:
        """Whether so many dense matrices are affordable. A motion from Python is not limited."""
        limited = self.extended or isinstance(self.motion, PiecewiseMotion)
        return not limited or matrices * rows**3 <= _MOST_WORK

    def bearings(self, t: float) -> Floats:
        return edge_bearings(self.graph, self.motion.at(t).position)

    def positions_at(self, times: Floats) -> Floats:
        """(k, n, d)"""
        if isinstance(self.motion, PiecewiseMotion):
            return self.motion.positions(times)
        return self.motion.at(times).position

    def bearings_at(self, times: Floats, edges: Ints | slice = slice(None)) -> Floats:
        """(k, edges, d). Neighbours that meet have the bearing 0 at that moment."""
        points = self.graph.vertices(self.positions_at(times))
        tails, heads = self.graph.edges[edges].T
        offsets = points[:, heads] - points[:, tails]
        return offsets / lengths(offsets).clip(1e-300)[..., None]

    def snapshots(self, count: int) -> Floats:
        """(k, n, d): configurations that represent the motion, up to a similarity."""
        if self.rotating:
            return self.points[None]
        # Spaced by the golden ratio, so that they do not fall in step with the motion.
        return self.motion.at(np.arange(count) * (math.sqrt(5) - 1) / 2 % 1 * self.span).position
