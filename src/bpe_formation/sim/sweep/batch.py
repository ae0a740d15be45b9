"""Flying a batch of seeds together, to the results that each would have alone."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bpe_formation.core.motion import Motion
from bpe_formation.core.units import Floats, Ints
from bpe_formation.flight.factory import make_coordinator
from bpe_formation.record.metrics import Counted, rms_errors
from bpe_formation.record.spacing import ALL_PAIRS_UP_TO
from bpe_formation.record.summary import Outcome
from bpe_formation.record.termination import TerminationCheck
from bpe_formation.record.trace import Frame
from bpe_formation.scenario.model import Scenario

from ..loop import Simulation
from ..seed_batch import SeedBatch

# Of a batch, at most. Its arrays then stay in a core's cache.
_ARCS, _PAIRS = 12_000, 100_000


class Result(NamedTuple):
    """A run's summary, as the table has it."""

    seed: int
    outcome: str
    shape_error: float
    position_error: float
    min_distance: float
    closest_pair: str
    time: float
    steps: int
    held_at: float | None
    hold_reason: str
    reason: str
    steady_error: float | None = None  # the mean over the last fifth, of a run that got to its end

    @property
    def completed(self) -> bool:
        """Whether it flew to the end, and was not held."""
        return self.outcome == Outcome.COMPLETED and self.held_at is None


def batch_size(scenario: Scenario) -> int:
    """How many seeds it pays to fly together."""
    n = len(scenario.names)
    if n > ALL_PAIRS_UP_TO or scenario.has_quadrotors:
        return 1
    return max(min(_ARCS // (2 * scenario.graph.m), 2 * _PAIRS // n**2), 1)


def fly_seeds(
    scenario: Scenario,
    seeds: Sequence[int],
    advance: Callable[[float], None] = lambda _: None,
    *,
    motion: Motion | None = None,
) -> Iterator[Result]:
    """In no set order. `advance` is told of each step, as a share of one run times the runs."""
    waiting = [list(seeds)]
    while waiting:
        group = waiting.pop()
        batch = SeedBatch.of(scenario, group)
        flight = BatchFlight(batch, scenario.motion if motion is None else motion)
        while not flight.finished:
            flight.step()
            advance(len(group) / (scenario.steps + 1))
        if flight.entangled:
            waiting += [[seed] for seed in group]
        else:
            waiting += [[group[copy] for copy in copies] for copies in flight.parted]
            yield from flight.results


class BatchFlight:
    """A batch in flight, and in a recorder's place its copies' results."""

    def __init__(self, batch: SeedBatch, motion: Motion) -> None:
        scenario, seeds = batch.members[0], [member.seed for member in batch.members]
        self.results: list[Result] = []
        self.parted: list[list[int]] = []  # groups of copies that must be flown again
        self._scenario, self._seeds = scenario, seeds
        self._termination = TerminationCheck(scenario, len(seeds))
        self._running = self._termination.running
        self._hold: tuple[float | None, str] = None, ""
        self._steady_from = math.ceil(scenario.steps * 4 / 5)  # a step
        self._steady_sums = np.zeros(len(seeds))
        self._counted = Counted(len(scenario.names), len(seeds))
        self._coordinator = make_coordinator(scenario, lockstep=True)
        self._loop = Simulation(batch, motion, self, self._coordinator)
        self._start = self._loop.world.vehicles.position.copy()

    @property
    def finished(self) -> bool:
        return not self._running.any()

    @property
    def entangled(self) -> bool:
        """Only bearings and spikes are dropped one by one. Any other failure struck all copies."""
        shared = any(not re.match(r"bearing\.|.*\.implausible", k) for k in self._loop.agents.drops)
        return len(self._seeds) > 1 and shared

    def step(self) -> None:
        world = self._loop.world
        alarms = self._loop.alarms.reshape(len(self._seeds), -1)
        self._loop.step(self._common(alarms) if world.update_due() else alarms[0])
        if not self._running.all():
            # A copy that has ended is kept where it began, or it might fly off to infinity.
            ended = np.repeat(~self._running, len(self._scenario.names))
            world.vehicles.position[ended], world.vehicles.velocity[ended] = self._start[ended], 0

    def _common(self, alarms: Ints) -> Ints:
        """There is one reference, so copies that raise other alarms than most do must leave."""
        alarms = self._coordinator.heeded(alarms)
        if not alarms.any():
            return alarms[0]
        alike = defaultdict(list)
        for copy in np.flatnonzero(self._running).tolist():
            alike[alarms[copy].tobytes()].append(copy)
        *few, most = sorted(alike.values(), key=lambda own: self._precedence(own, alarms[own[0]]))
        for copies in few:
            self._part(copies, alarms[copies[0]])
        return alarms[most[0]]

    def _precedence(self, copies: list[int], alarms: Ints) -> tuple[bool, int]:
        """Of copies that raise the same alarms. The highest group flies on."""
        return True, len(copies)

    def _part(self, copies: list[int], alarms: Ints) -> None:
        self._running[copies] = False
        self.parted.append(copies)

    def held(self, t: float, reason: str) -> None:
        # Nothing resumes a simulated swarm, so it is held once at most.
        if reason:
            self._hold = t if self._hold[0] is None else self._hold[0], reason

    def add(self, frame: Frame) -> None:
        self._frame = frame
        if self._scenario.mission:
            self._counted.look(frame.t, frame.state)
        if self._loop.world.step >= self._steady_from:
            self._steady_sums += self._shape_errors(frame)
        for copy, verdict in self._termination.judge(frame).items():
            self._conclude(copy, *verdict)

    def _shape_errors(self, frame: Frame) -> Floats:
        # Each copy's sums run along its own contiguous row, so they are the same in any batch.
        error = np.subtract(frame.position.T, frame.desired.T, order="C")
        axes = error.reshape(len(error), len(self._seeds), -1)
        counted = True if self._counted.agents is None else self._counted.agents
        return np.sqrt(sum(axis.var(axis=1, where=counted) for axis in axes))

    def finish(self, outcome: Outcome) -> None:
        for copy in np.flatnonzero(self._running).tolist():
            self._conclude(copy, *self._termination.law_failure(copy) or (outcome, ""))
        self._running[:] = False

    def _conclude(self, copy: int, outcome: Outcome, reason: str) -> None:
        names, frame = self._scenario.names, self._frame
        own = slice(copy * len(names), (copy + 1) * len(names))
        counted = self._counted.rows(copy)
        closest = self._termination.spacing.closest(copy)
        steps, steady = self._loop.world.step, None
        if outcome in (Outcome.COMPLETED, Outcome.LAW_FAILED):
            steady = float(self._steady_sums[copy]) / (steps + 1 - self._steady_from)
        result = Result(
            self._seeds[copy],
            outcome.value,
            *rms_errors(frame.position[own][counted], frame.desired[own][counted]),
            closest.distance,
            f"{names[closest.first]} {names[closest.second]}",
            frame.t,
            steps,
            *self._hold,
            reason or "; ".join(frame.refused),
            steady,
        )
        self.results.append(result)
