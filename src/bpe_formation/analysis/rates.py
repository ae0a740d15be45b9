"""The local decay rate of the shape error."""

import math
from collections.abc import Iterator
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from bpe_formation.core.bearings import bearing_laplacian, edge_bearings, projector
from bpe_formation.core.units import Floats, Ints
from bpe_formation.errors import InputError

from . import margins
from .formation import Formation
from .graphs import on_shares, phases
from .groups import Block, blocks, independent_groups
from .loop import LinearLoop
from .position_feedback import free_axes, least_stiffness, turns_with, with_feedback
from .slow_modes import slowest_rate
from .spectra import largest_eigenvalue
from .transition import (
    MOST_STEPS,
    is_long,
    switching_cycles,
    switching_rate,
    transition_rate,
    transition_steps,
)

# In states: agents times dimension, and twice that for the double integrator.
EXACT_UP_TO = 1200
SEARCH_EXACT_UP_TO = 240  # where many gains are tried
TRANSITION_UP_TO = 300
GROWTH = 1e-9  # 1/s; a rate that is nearer to 0 is rounding
# Work is products of matrices times their rows cubed. 1e9 takes a few tenths of a second.
_MOST_WORK, _MOST_SEARCH_WORK = 3e10, 2e9
_STEP_WORK, _CALL_WORK = 5e4, 5e5  # what a step in a batch, and a call, cost however small
_EIGENVALUE_WORK = 15  # products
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
        formation, self._tolerance = formation.simplified, tolerance
        self.weights = np.zeros(formation.points.shape) if weights is None else weights
        self.has_feedback = bool(self.weights.any())
        if formation.rotating and not turns_with(formation, self.weights):
            formation = Formation(formation.graph, formation.motion, formation.turn)
        self.formation, self.one_way = formation, formation.graph.directed
        self._free = free_axes(formation.graph, self.weights)
        self._projectors = projector(edge_bearings(formation.graph, formation.points))

    def states(self, loop: LinearLoop) -> int:
        return loop.order * self.formation.points.size

    @cached_property
    def groups(self) -> list[Block]:
        """The blocks of L_B + W whose modes do not depend on each other."""
        graph = self.formation.graph
        return blocks(graph, self.weights) if self.one_way else [Block.of_all(graph, self.weights)]

    @cached_property
    def independent_groups(self) -> list[list[int]]:
        return independent_groups(self.formation.graph, self.weights) if self.one_way else []

    @cached_property
    def _blocks(self) -> list[Block]:
        """Over a limited time, what one group's error does to the next counts too."""
        whole = self.one_way and not self.formation.lasts
        return [Block.of_all(self.formation.graph, self.weights)] if whole else self.groups

    def _steps(self, loop: LinearLoop, searching: bool) -> tuple[float, int]:
        feedback = float(self.weights.max()) if self.formation.extended else 0.0
        return transition_steps(self.formation, loop, feedback, searching=searching)

    def work(self, loop: LinearLoop, *, searching: bool = False) -> float:
        """Roughly what the exact rate costs."""
        formation, schedule = self.formation, self.formation.graph.schedule
        products, overhead = 0.0, _CALL_WORK
        if not formation.rotating:
            steps = self._steps(loop, searching)[1]
            if steps > MOST_STEPS:
                return math.inf
            products = steps * (2 if loop.dt else 6)
            overhead += products * _STEP_WORK
        elif schedule:
            dwells = len(schedule.on) * switching_cycles(schedule.cycle, loop.dt)
            products = dwells * (4 + 2 * math.log2(1 + schedule.dwell / (loop.dt or 0.01)))
            overhead += products * _STEP_WORK
        sizes = np.array([loop.order * block.rows for block in self._blocks], dtype=float)
        return float(np.sum((products + _EIGENVALUE_WORK) * sizes**3 + overhead))

    def can_find(self, loop: LinearLoop) -> bool:
        if self.formation.steady and not self.one_way:
            return True
        if self.formation.extended:
            return self.work(loop) <= _MOST_WORK
        states, steps = self.states(loop), self._steps(loop, False)[1]
        within = states <= TRANSITION_UP_TO and steps <= MOST_STEPS
        return within and self.formation.affords(steps, states)

    def can_search(self, loop: LinearLoop) -> bool:
        """Whether the rate is cheap enough to be found for many gains."""
        if self.formation.extended and (self.one_way or not self.formation.steady):
            return self.work(loop, searching=True) <= _MOST_SEARCH_WORK
        return self.can_find(loop)

    def searches_coarsely(self, loop: LinearLoop) -> bool:
        """Whether a rate under a general motion differs when `searching`."""
        formation = self.formation
        long = not formation.rotating and is_long(formation, loop, self._steps(loop, True)[1])
        return long or bool(formation.longest_period)

    def estimates(self, loop: LinearLoop) -> bool:
        """Whether the rate comes from a search for the slowest mode."""
        return self.formation.steady and not self.one_way and self.states(loop) > EXACT_UP_TO

    def _frozen(self, count: int) -> Iterator[tuple[Floats, Any]]:
        """Positions and the edges that are on, which stand for the motion and the schedule."""
        formation, ons = self.formation, phases(self.formation.graph)
        if len(ons) > 1:  # This is slow for many edges, even in one phase.
            ons = np.unique(ons, axis=0)
        if formation.extended:
            count = int(np.clip(3000 / formation.points.size, 2, count))
        shapes = formation.snapshots(count)
        if len(ons) * formation.points.size > 3000:
            ons = np.ones((1, formation.graph.m), dtype=bool)  # which errs on the safe side
        for k in range(max(len(shapes), len(ons))):
            if (on := ons[k % len(ons)]).any():
                yield shapes[k % len(shapes)], on

    @cached_property
    def _spectra(self) -> tuple[Any, Any]:
        """With one-way edges, the eigenvalues that L_B + W reaches, and those of L_B."""
        values = self._eigenvalues(self.weights)
        return values, self._eigenvalues(0 * self.weights) if self.has_feedback else values

    def _eigenvalues(self, weights: Floats) -> Any:
        graph = self.formation.graph
        parts = blocks(graph, weights)
        if sum(block.rows**3 for block in parts) > 600**3:
            # Gershgorin's bound, in which no edge counts for more than 2.
            seen = np.bincount(graph.edges[:, 0], minlength=graph.n)
            return np.array([(2 * seen + weights.max(axis=1)).max()])
        values = []
        for p, on in self._frozen(9):
            across = on[:, None, None] * projector(graph.offsets(p))
            values += [np.linalg.eigvals(b.matrices(across[b.edges][None], 0.0))[0] for b in parts]
        return np.concatenate(values)

    @cached_property
    def stiffness(self) -> float:
        """The largest eigenvalue that L_B + W reaches."""
        return (
            float(np.abs(self._spectra[0]).max()) if self.one_way else self._largest(self.weights)
        )

    def _largest(self, weights: Floats) -> float:
        graph = self.formation.graph
        each = ((graph if on.all() else graph.subgraph(on), p) for p, on in self._frozen(33))
        matrices = (with_feedback(bearing_laplacian(*pair), weights) for pair in each)
        return max(largest_eigenvalue(matrix, self._tolerance) for matrix in matrices)

    def least_rate_hz(self, loop: LinearLoop) -> float:
        if self.one_way:
            return margins.least_rate_hz(loop, self._spectra[0])
        return loop.least_rate_hz(self.stiffness)

    def delay_margin(self, loop: LinearLoop) -> float:
        """From L_B alone, since a bearing's latency does not delay position feedback."""
        if self.one_way:
            return margins.delay_margin(loop, self._spectra[1])
        return loop.delay_margin(
            self._largest(0 * self.weights) if self.has_feedback else self.stiffness
        )

    def up_to_scale(self, loop: LinearLoop) -> float | None:
        """A still one-way formation's rate, if its scale is all that its bearings do not see."""
        values = self._spectra[0]
        seen = values[np.abs(values) > 1e-7]
        if self.independent_groups or len(values) - len(seen) != 1 or not len(seen):
            return None
        return max(float(margins.static_rates(loop, seen).min()), 0.0) or None

    @cached_property
    def _laplacian(self) -> Any:
        return bearing_laplacian(self.formation.graph, self.formation.points)

    @cached_property
    def _least_stiffness(self) -> float:
        return least_stiffness(self._laplacian, self.weights, self._free, self.stiffness)

    def _matrices(self, block: Block, projectors: Floats) -> Floats:
        partly_free = block.free.any() and not block.free.all()
        return block.matrices(projectors, self.stiffness if partly_free else 0.0)

    @cached_property
    def _by_phase(self) -> list[Floats]:
        """Each block at t = 0, for each phase."""
        across = phases(self.formation.graph)[:, :, None, None] * self._projectors
        return [self._matrices(block, across[:, block.edges]) for block in self._blocks]

    def stages(self, block: Block, h: float, first: int, count: int, sampled: bool) -> list[Floats]:
        """The block at the start of each step and, unless `sampled`, at its middle and end."""
        halves: Floats = (first + np.arange(2 * count + 1, dtype=np.float64) / 2) * h
        formation, bounds = self.formation, halves[::2]
        times = bounds[:-1] if sampled else halves
        g = formation.bearings_at(times, block.edges)
        across = np.eye(formation.d) - g[..., :, None] * g[..., None, :]
        stages = [across] if sampled else [across[:-1:2], across[1::2], across[2::2]]
        if schedule := formation.graph.schedule:
            shares = on_shares(schedule, bounds)[:, block.edges, None, None]
            stages = [shares * stage for stage in stages]
        return [self._matrices(block, stage) for stage in stages]

    @cached_property
    def _cached_stages(self) -> Any:
        """For the next gains that are tried."""
        entries = min(100 * max(block.rows for block in self._blocks) ** 2, 2e6)
        return lru_cache(maxsize=int(_CACHE_ENTRIES / entries))(self.stages)

    def _block_rates(self, loop: LinearLoop, searching: bool) -> list[float]:
        formation = self.formation
        if not formation.rotating:
            steps = self._steps(loop, searching)
            stages = self._cached_stages if loop.dt else self.stages
            return [
                transition_rate(
                    formation, loop, partial(stages, block), block.rows, steps, searching=searching
                )
                for block in self._blocks
            ]
        if schedule := formation.graph.schedule:
            return [switching_rate(loop, m, formation.spin, schedule.dwell) for m in self._by_phase]
        return [steady_rate(loop, matrix, formation.spin) for (matrix,) in self._by_phase]

    def slowest_group(self, loop: LinearLoop) -> Ints:
        return self._blocks[int(np.argmin(self._block_rates(loop, False)))].agents

    def __call__(self, loop: LinearLoop, *, searching: bool = False) -> float:
        formation = self.formation
        if not (self.can_find(loop) or (searching and self.can_search(loop))):
            if formation.extended:
                raise InputError(
                    f"The decay rate of {self.states(loop):,} states would take too long to find "
                    "with these one-way edges, landmarks, schedule or motions of single agents. "
                    "Take fewer agents, a shorter time, or lower gains."
                )
            raise InputError(
                "For a motion that is not a steady rotation, the limits for a decay rate are "
                f"{TRANSITION_UP_TO} states and {MOST_STEPS:,} steps, and files cannot have both. "
                "Take fewer agents, a shorter time, or lower gains."
            )
        if formation.steady and not self.one_way:
            if formation.period is None:
                slow = 0.0 if self._free.all() else loop.static_rate(self._least_stiffness)
                return min(loop.static_rate(self.stiffness), slow)
            if self.states(loop) > (SEARCH_EXACT_UP_TO if searching else EXACT_UP_TO):
                # Sampling destabilises the stiffest mode first, and the rotation hardly affects it.
                matrix = with_feedback(self._laplacian, self.weights)
                slow = slowest_rate(loop, matrix, formation.spin, self._free, quick=searching)
                return min(slow, loop.static_rate(self.stiffness))
        rate = min(self._block_rates(loop, searching))
        return min(rate, 0.0) if self.independent_groups else rate


def decay_rate(
    formation: Formation, kp: float, kd: float | None = None, *, rate_hz: float | None = None
) -> float:
    """How fast small shape errors die out, in 1/s; negative if they grow.

    With landmarks, an error in the swarm's place counts too.

    Args:
        formation: The graph and its desired motion.
        kp: The gain on the corrections, in 1/s, or in 1/s^2 for double integrators.
        kd: The double integrator's damping, in 1/s. None selects the single integrator.
        rate_hz: The control rate in Hz, or None for the continuous loop.
    """
    return Rates(formation)(LinearLoop.of(kp, kd, rate_hz))
