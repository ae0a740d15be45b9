"""The local decay rate of the shape error."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from bpe_formation.core.bearings import bearing_laplacian
from bpe_formation.core.units import Floats
from bpe_formation.errors import InputError

from . import position_feedback as anchoring
from .formation import Formation
from .loop import LinearLoop, shape_basis
from .slow_modes import slowest_rate
from .spectra import largest_eigenvalue
from .transition import reduced_laplacians, transition_rate, transition_steps

# In states: agents times dimension, and twice that for the double integrator.
EXACT_UP_TO = 1200
SEARCH_EXACT_UP_TO = 240  # where many gains are tried
TRANSITION_UP_TO = 300
_MOST_STEPS = 50_000
_ROUNDING = 1e-13


def steady_rate(loop: LinearLoop, reduced_laplacian: Floats, spin: Floats) -> float:
    """Exact: in the turning frame the loop is time-invariant, and the rate an eigenvalue."""
    matrix = loop.dense(reduced_laplacian, spin)
    rate = float(loop.rates(np.linalg.eigvals(matrix)).min())
    return rate if abs(rate) > _ROUNDING * np.abs(matrix).max() else 0.0


class Rates:
    """One formation's decay rate, for any gains. With `anchors`, of all that they pin as well."""

    def __init__(
        self, formation: Formation, tolerance: float = 1e-5, anchors: Floats | None = None
    ) -> None:
        self._tolerance = tolerance
        self._anchors = np.zeros(formation.points.shape) if anchors is None else anchors
        self.anchored = bool(self._anchors.any())
        if formation.steady and not anchoring.turns_with(formation, self._anchors):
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
        """The largest eigenvalue that L_B reaches, with the anchors."""
        return self._largest(self._anchors)

    @cached_property
    def bearing_stiffness(self) -> float:
        """Without the anchors, which a bearing's latency does not touch."""
        return self._largest(0 * self._anchors) if self.anchored else self.stiffness

    def _largest(self, anchors: Floats) -> float:
        graph, shapes = self.formation.graph, self.formation.snapshots(33)
        matrices = (anchoring.anchored(bearing_laplacian(graph, p), anchors) for p in shapes)
        return max(largest_eigenvalue(matrix, self._tolerance) for matrix in matrices)

    @cached_property
    def _softness(self) -> float:
        """The least, of a still formation."""
        return anchoring.least_stiffness(self._laplacian, self._anchors, self.stiffness)

    @cached_property
    def _reduced(self) -> Floats:
        if self.anchored:
            return anchoring.without_drift(self._laplacian, self._anchors, self.stiffness)
        basis = shape_basis(*self.formation.points.shape)
        return basis.T @ (self._laplacian @ basis)

    @cached_property
    def _history(self) -> Callable[[float], Floats]:
        if self.anchored:
            return anchoring.history(self.formation, self._anchors, self.stiffness)
        return reduced_laplacians(self.formation)

    def __call__(self, loop: LinearLoop, *, searching: bool = False) -> float:
        formation = self.formation
        if not self.can_find(loop):
            raise InputError(
                "For a motion that is not a steady rotation, the limits for a decay rate are "
                f"{TRANSITION_UP_TO} states and {_MOST_STEPS:,} steps, and files cannot have both. "
                "Take fewer agents, a shorter time, or lower gains."
            )
        if not formation.steady:
            return transition_rate(formation, loop, self._history)
        if formation.period is None:
            slow = loop.static_rate(self._softness) if self.anchored else 0.0
            return min(loop.static_rate(self.stiffness), slow)
        if self.states(loop) <= (SEARCH_EXACT_UP_TO if searching else EXACT_UP_TO):
            return steady_rate(loop, self._reduced, formation.spin)
        # The stiffest mode is the one that sampling upsets, and it hardly feels the rotation.
        matrix = anchoring.anchored(self._laplacian, self._anchors)
        free = anchoring.free_axes(self._anchors)
        slow = slowest_rate(loop, matrix, formation.spin, free, quick=searching)
        return min(slow, loop.static_rate(self.stiffness))


def decay_rate(
    formation: Formation, kp: float, kd: float | None = None, *, rate_hz: float | None = None
) -> float:
    """How fast small shape errors die out, in 1/s; negative if they grow.

    `kd` selects the double integrator, and `rate_hz` the sampled loop.
    """
    return Rates(formation)(LinearLoop.of(kp, kd, rate_hz))
