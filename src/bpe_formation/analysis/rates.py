"""The local decay rate of the shape error."""

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np

from bpe_formation.core.bearings import bearing_laplacian, projector
from bpe_formation.core.units import Floats
from bpe_formation.errors import InputError

from .formation import Formation
from .loop import LinearLoop, shape_basis
from .position_feedback import free_axes, least_stiffness, turns_with, with_feedback, without_drift
from .slow_modes import slowest_rate
from .spectra import largest_eigenvalue
from .transition import transition_rate, transition_steps

# In states: agents times dimension, and twice that for the double integrator.
EXACT_UP_TO = 1200
SEARCH_EXACT_UP_TO = 240  # where many gains are tried
TRANSITION_UP_TO = 300
_MOST_STEPS = 50_000
_CACHE_ENTRIES = 2e7
_ROUNDING = 1e-13


def steady_rate(loop: LinearLoop, reduced_laplacian: Floats, spin: Floats) -> float:
    """Exact: in the turning frame the loop is time-invariant, and the rate an eigenvalue."""
    matrix = loop.dense(reduced_laplacian, spin)
    rate = float(loop.rates(np.linalg.eigvals(matrix)).min())
    return rate if abs(rate) > _ROUNDING * np.abs(matrix).max() else 0.0


class Rates:
    """One formation's decay rate, for any gains. `weights` adds position feedback."""

    def __init__(
        self, formation: Formation, tolerance: float = 1e-5, weights: Floats | None = None
    ) -> None:
        self._tolerance = tolerance
        self._weights = np.zeros(formation.points.shape) if weights is None else weights
        self.has_feedback = bool(self._weights.any())
        if formation.steady and not turns_with(formation, self._weights):
            formation = Formation(formation.graph, formation.motion, formation.period)
        self.formation = formation
        self._laplacian = bearing_laplacian(formation.graph, formation.points)

    def states(self, loop: LinearLoop) -> int:
        return loop.order * self.formation.points.size

    def can_find(self, loop: LinearLoop) -> bool:
        if self.formation.steady:
            return True
        states, steps = self.states(loop), transition_steps(self.formation, loop)[1]
        within = states <= TRANSITION_UP_TO and steps <= _MOST_STEPS
        return within and self.formation.affords(steps, states)

    @cached_property
    def stiffness(self) -> float:
        """The largest eigenvalue that L_B + W reaches."""
        return self._largest(self._weights)

    @cached_property
    def bearing_stiffness(self) -> float:
        """That of L_B alone, since a bearing's latency does not delay position feedback."""
        return self._largest(0 * self._weights) if self.has_feedback else self.stiffness

    def _largest(self, weights: Floats) -> float:
        graph, shapes = self.formation.graph, self.formation.snapshots(33)
        matrices = (with_feedback(bearing_laplacian(graph, p), weights) for p in shapes)
        return max(largest_eigenvalue(matrix, self._tolerance) for matrix in matrices)

    @cached_property
    def _least_stiffness(self) -> float:
        return least_stiffness(self._laplacian, self._weights, self.stiffness)

    @cached_property
    def _reduced(self) -> Floats:
        """L_B + W at t = 0, without the free translations."""
        if self.has_feedback:
            return without_drift(self._laplacian, self._weights, self.stiffness)
        basis = shape_basis(*self.formation.points.shape)
        return basis.T @ (self._laplacian @ basis)

    @cached_property
    def _reduced_at(self) -> Callable[[float], Floats]:
        """t -> `_reduced` at that time, cached for the next gains that are tried."""
        formation, graph, d = self.formation, self.formation.graph, self.formation.d
        h = (graph.incidence(d) @ shape_basis(graph.n, d)).reshape(graph.m, d, -1)

        @lru_cache(maxsize=int(_CACHE_ENTRIES / len(self._reduced) ** 2))
        def at(t: float) -> Floats:
            if self.has_feedback:
                laplacian = bearing_laplacian(graph, formation.motion.at(t).position)
                return without_drift(laplacian, self._weights, self.stiffness)
            across = (projector(formation.bearings(t)) @ h).reshape(graph.m * d, -1)
            return across.T @ across

        return at

    def __call__(self, loop: LinearLoop, *, searching: bool = False) -> float:
        formation = self.formation
        if not self.can_find(loop):
            raise InputError(
                "For a motion that is not a steady rotation, the limits for a decay rate are "
                f"{TRANSITION_UP_TO} states and {_MOST_STEPS:,} steps, and files cannot have both. "
                "Take fewer agents, a shorter time, or lower gains."
            )
        if not formation.steady:
            return transition_rate(formation, loop, self._reduced_at)
        if formation.period is None:
            slow = loop.static_rate(self._least_stiffness) if self.has_feedback else 0.0
            return min(loop.static_rate(self.stiffness), slow)
        if self.states(loop) <= (SEARCH_EXACT_UP_TO if searching else EXACT_UP_TO):
            return steady_rate(loop, self._reduced, formation.spin)
        # Sampling destabilises the stiffest mode first, and the rotation hardly affects that one.
        matrix = with_feedback(self._laplacian, self._weights)
        free = free_axes(self._weights)
        slow = slowest_rate(loop, matrix, formation.spin, free, quick=searching)
        return min(slow, loop.static_rate(self.stiffness))


def decay_rate(
    formation: Formation, kp: float, kd: float | None = None, *, rate_hz: float | None = None
) -> float:
    """How fast small shape errors die out, in 1/s; negative if they grow.

    Args:
        formation: The graph and its desired motion.
        kp: The gain on the corrections, in 1/s, or in 1/s^2 for double integrators.
        kd: The double integrator's damping, in 1/s. None selects the single integrator.
        rate_hz: The control rate in Hz, or None for the continuous loop.
    """
    return Rates(formation)(LinearLoop.of(kp, kd, rate_hz))
