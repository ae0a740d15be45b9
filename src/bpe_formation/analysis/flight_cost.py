"""How much is flown for a forecast. Costs are estimated, so the answer is the same on any machine.

They are in seconds of one core, and were fitted to within a factor of two on a small server.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from bpe_formation.errors import InputError
from bpe_formation.scenario.model import Scenario
from bpe_formation.sim.sweep.batch import batch_size

from .error_sources import is_ideal, is_random

EFFORT = 15.0  # by default
_IDEAL_SHARE = 0.1  # of the effort, since there the rates already tell most
# Up to so many seeds, for so much of the effort. Counts are odd, so that a median is a flight.
_MORE_SEEDS = [(41, 0.5), (121, 0.2)]
# Seeds of the scenario, and of it without each source, from the best to the cheapest.
_MIXES = [(21, 3), (9, 1), (3, 1), (7, 0), (3, 0), (1, 0)]
_SHORTEST = 10.0  # s of flight after the ramp, below which nothing is learned

Progress = Callable[[float], None]


class StepCost(NamedTuple):
    shared: float
    per_copy: float

    @classmethod
    def of(cls, scenario: Scenario) -> "StepCost":
        agents, (n, d) = scenario.distinct_agents(), scenario.points.shape
        controls = [scenario.control_of(k) for k in agents]
        ideal, arcs = is_ideal(scenario), len(scenario.graph.arcs)
        costs = [(400.0, 0.2 * arcs if ideal else 5 + 0.8 * arcs)]  # in microseconds
        if any(control.compensate_lag for control in controls):
            costs.append((300, 0.5 * n))
        if any(control.max_speed or control.max_accel for control in controls):
            costs.append((400, 0.5 * n))
        if any(control.cameras for control in controls):
            costs.append((400, 7.5 * arcs))
        if any(control.safety_distance for control in controls):
            costs.append((600, 0.6 * n * min(n, 30)))
        if any(scenario.sensor_of(k).occlusion for k in agents):
            costs.append((300, 1.5 * arcs))
        if scenario.calibrates:
            costs.append((900, 0.4 * (n * (3 + 2 * d)) ** 2 / scenario.rate_hz))
        if scenario.has_quadrotors:
            costs.append((0, 1500 * n * math.ceil(100 / scenario.rate_hz)))
        return cls(*(1e-6 * sum(column) for column in zip(*costs, strict=True)))

    def of_batch(self, copies: int) -> float:
        return self.shared + copies * self.per_copy

    def copies_for(self, cost: float) -> int:
        return int(min(max((cost - self.shared) / self.per_copy, 0), 1e6))


class Sampling(NamedTuple):
    steps: int  # 0 if too little could be flown to tell anything
    seeds: int
    seeds_a_source: int  # flown without each error source


def checked_effort(effort: float) -> float:
    if not effort >= 0:
        raise InputError(f"effort is {effort}. Give seconds from 0 up.")
    return effort


def sampling_for(scenario: Scenario, effort: float, sources: int = 0) -> Sampling:
    """It gives up the extra seeds first, then the flight's end, then the seeds and the sources."""
    cost, steps, random = StepCost.of(scenario), scenario.steps, is_random(scenario)
    effort *= _IDEAL_SHARE if is_ideal(scenario) else 1.0
    # Copies that no more than treble a step's cost are worth more than a longer flight.
    most = max(cost.copies_for(3 * cost.shared), cost.copies_for(effort / 2 / steps), 1)
    most = min(most, batch_size(scenario))
    mixes = _MIXES if random else [(1, 1), (1, 0)]
    seeds, each = next(mix for mix in mixes if mix[0] + mix[1] * sources <= most)
    if random:
        for many, share in _MORE_SEEDS:
            spare = min(cost.copies_for(share * effort / steps), batch_size(scenario))
            spare -= each * sources
            seeds = max(min(spare - 1 + spare % 2, many), seeds)
    affordable = effort / cost.of_batch(seeds + each * sources)
    least = min(math.ceil((scenario.motion_spec.ramp + _SHORTEST) * scenario.rate_hz), steps)
    if affordable < least:
        return Sampling(0, seeds, each)
    if affordable < steps and is_ideal(scenario):
        affordable = min(affordable, 2 * least if sources else least)  # The rate tells the rest.
    elif affordable < steps and sources and each:
        affordable = max(affordable / 2, least)  # The end is lost anyway, so a remedy gets a turn.
    return Sampling(int(min(affordable, steps)), seeds, each)


class Meter:
    """Counts the estimated cost of what is flown, and reports it as a share of `planned`."""

    def __init__(self, planned: float, progress: Progress) -> None:
        self.spent, self._planned, self._progress = 0.0, planned, progress

    def spend(self, cost: float) -> None:
        self.spent += cost
        self._progress(min(self.spent / self._planned, 1.0))
