"""Flying variants of a scenario side by side, to see where each ends up."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bpe_formation.core.motion import Motion
from bpe_formation.core.units import SECOND, Floats, Ints
from bpe_formation.flight.reference.blame import blame
from bpe_formation.record.ending import ending_of
from bpe_formation.record.summary import Outcome
from bpe_formation.record.trace import Frame
from bpe_formation.record.walls import WallDistance
from bpe_formation.scenario.model import Scenario

from ..seed_batch import SeedBatch
from .batch import BatchFlight

HELD = "held"


class Flown(NamedTuple):
    outcome: str  # as in the summary, or `HELD`
    time: float  # of the hold, or else of the end
    reason: str
    shape_error: float  # the mean over the last fifth, or the last of a flight that ended early
    size: float
    min_distance: float
    wall_distance: float  # negative outside the room, and infinite without one
    errors: Floats  # (n, d): p - p* at the end
    drift_velocity: Floats  # (d,): of the centroid's error, over the second half
    history: Floats  # of a mission: the shape error at each step until a hold

    @property
    def mean_error(self) -> float:
        return float(self.history.mean())

    @property
    def drift(self) -> float:
        return float(np.linalg.norm(self.errors.mean(axis=0)))


def fly_variants(
    variants: Sequence[Scenario],
    motion: Motion,
    advance: Callable[[int], None],
    fly_again: Callable[[list[int]], bool],
) -> list[Flown]:
    """The variants may differ from the first as the members of a `SeedBatch` may.

    `advance` is told how many copies each step had. A batch has one reference, so a copy that
    calls for a hold of its own ends there. It is flown again, through its hold, if `fly_again`
    agrees for its group.
    """
    found: dict[int, Flown] = {}
    # A fault of the reference strikes a whole batch.
    shared = [tuple(fault for fault in v.faults if not fault.agents) for v in variants]
    waiting = [[k for k, own in enumerate(shared) if own == kind] for kind in dict.fromkeys(shared)]
    while waiting:
        group = waiting.pop()
        if group[0] in found and not fly_again(group):
            continue
        batch = SeedBatch.of_variants(variants[0], [variants[k] for k in group])
        flight = _VariantFlight(batch, motion)
        while not flight.finished:
            flight.step()
            advance(len(group))
        found |= {group[copy]: flown for copy, flown in flight.flown.items()}
        parted = [[copy] for copy in range(len(group))] if flight.entangled else flight.parted
        waiting += [[group[copy] for copy in copies] for copies in sorted(parted, key=len)]
    return [found[k] for k in range(len(variants))]


class _VariantFlight(BatchFlight):
    def __init__(self, batch: SeedBatch, motion: Motion) -> None:
        super().__init__(batch, motion)
        self.flown: dict[int, Flown] = {}
        self._walls = batch.room and WallDistance(batch.room, batch.copies)
        self._history: list[Floats] = []
        self._halfway: Frame | None = None

    def add(self, frame: Frame) -> None:
        if self._walls:
            self._walls.look(frame.t, frame.position)
        if self._halfway is None and 2 * self._loop.world.step >= self._scenario.steps:
            self._halfway = frame._replace(position=frame.position.copy())
        super().add(frame)
        if self._scenario.mission and self._hold[0] is None:
            self._history.append(self._shape_errors(frame))

    def _precedence(self, copies: list[int], alarms: Ints) -> tuple[bool, int]:
        """Those with no alarm fly on, since only their outcome is still open."""
        return self._hold[0] is None and not alarms.any(), len(copies)

    def _part(self, copies: list[int], alarms: Ints) -> None:
        super()._part(copies, alarms)
        graph, hold = self._scenario.graph, self._hold
        if hold[0] is None:
            _, reason = blame(self._scenario.names, graph.edges[~graph.to_landmark], alarms)
            self._hold = self._loop.world.time() / SECOND, reason
        for copy in copies:
            self._conclude(copy, Outcome.STOPPED, "")
        self._hold = hold

    def _conclude(self, copy: int, outcome: Outcome, reason: str) -> None:
        super()._conclude(copy, outcome, reason)
        result, frame, n = self.results[-1], self._frame, len(self._scenario.names)
        own = slice(copy * n, (copy + 1) * n)
        errors = frame.position[own] - frame.desired[own]
        counted, velocity = self._counted.rows(copy), np.zeros(errors.shape[1])
        if (earlier := self._halfway) and frame.t > earlier.t:
            change = errors - (earlier.position[own] - earlier.desired[own])
            velocity = change[counted].mean(axis=0) / (frame.t - earlier.t)
        ending = result.outcome, result.time, reason
        if result.held_at is not None and outcome in (Outcome.COMPLETED, Outcome.STOPPED):
            ending = HELD, result.held_at, result.hold_reason
        end = ending_of(self._scenario.graph, frame.position[own], frame.desired[own], counted)
        # One that has left takes the others' mean, and so does not count in the drift.
        left = np.ones(n, dtype=bool)
        left[counted] = False
        errors[left] = errors[counted].mean(axis=0)
        self.flown[copy] = Flown(
            *ending,
            result.shape_error if result.steady_error is None else result.steady_error,
            end.size,
            result.min_distance,
            float(self._walls.least[copy]) if self._walls else np.inf,
            errors,
            velocity,
            np.array([step[copy] for step in self._history] or [result.shape_error]),
        )
