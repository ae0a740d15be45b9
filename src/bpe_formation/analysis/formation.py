"""What is analysed: a graph, a motion, and the times that a verdict covers."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bpe_formation.core.bearings import edge_bearings
from bpe_formation.core.graph import Graph
from bpe_formation.core.motion import Motion, SimilarityMotion
from bpe_formation.core.piecewise import PiecewiseMotion
from bpe_formation.core.units import Floats
from bpe_formation.errors import InputError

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
    """G(p(t)). A `SimilarityMotion` is a steady rotation, and needs nothing more.

    Attributes:
        graph: Who sees whom.
        motion: The desired motion.
        window: T of the paper's definitions in s, for any other motion. For trajectory files it
            is by default their length.
        duration: The time in s within which the worst window counts. With none, the motion is
            taken to repeat with the period `window`.
    """

    graph: Graph
    motion: Motion
    window: float | None = None
    duration: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.motion, Motion):
            raise InputError(
                "motion must be a SimilarityMotion, or a function in a FunctionMotion."
            )
        if isinstance(self.motion, PiecewiseMotion) and self.window is None:
            object.__setattr__(self, "window", self.motion.length)
            if self.duration is None and not self.motion.loop:
                object.__setattr__(self, "duration", self.motion.length)
        if not self.steady:
            check_window(self.window, self.duration)
        if self.graph.m == 0:
            raise InputError("A formation needs at least one edge.")

    @property
    def steady(self) -> bool:
        """Whether the bearings turn at one constant rate. Scale and travel do not move them."""
        return isinstance(self.motion, SimilarityMotion) and self.window is None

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
        if not self.steady:
            return self.window
        speed = angular_speed(self.spin)
        return 2 * math.pi / speed if speed else None

    @property
    def span(self) -> float:
        """The time that is looked at, from 0."""
        return self.duration or self.period or 0.0

    def affords(self, matrices: float, rows: int) -> bool:
        """Whether so many dense matrices are affordable. Only trajectory files are limited."""
        return not isinstance(self.motion, PiecewiseMotion) or matrices * rows**3 <= _MOST_WORK

    def bearings(self, t: float) -> Floats:
        return edge_bearings(self.graph, self.motion.at(t).position)

    def snapshots(self, count: int) -> Floats:
        """(k, n, d): configurations that represent the motion, up to a similarity."""
        if self.steady:
            return self.points[None]
        # Spaced by the golden ratio, so that they do not fall in step with the motion.
        return self.motion.at(np.arange(count) * (math.sqrt(5) - 1) / 2 % 1 * self.span).position


def angular_speed(spin: Floats) -> float:
    return float(np.linalg.norm(spin)) / math.sqrt(2)
