"""What a scenario will do in its own world, from a batch of seeds."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import median
from typing import Any

import numpy as np

from bpe_formation.core.motion import Motion
from bpe_formation.core.units import SECOND, Floats
from bpe_formation.errors import InputError
from bpe_formation.record.summary import Outcome
from bpe_formation.record.termination import COLLISION_SHARE
from bpe_formation.scenario.agents import position_weights, start_lengths
from bpe_formation.scenario.model import Scenario
from bpe_formation.sim.requirements import require_installed
from bpe_formation.sim.sweep.variants import HELD, Flown, fly_variants

from .envelope import closest_approach, closest_distances, planned_path
from .flight_cost import Meter, Sampling, StepCost
from .formation import Formation
from .position_feedback import free_axes
from .subject import motion_span

COMPLETED = Outcome.COMPLETED.value
_NEGLIGIBLE = 1e-3  # of the shortest edge


@dataclass(frozen=True)
class Forecast:
    """The seeds of one scenario."""

    flights: Sequence[Flown]

    def median(self, figure: str) -> float:
        return float(median(getattr(flight, figure) for flight in self.flights))

    @property
    def outcomes(self) -> dict[str, int]:
        return dict(Counter(flight.outcome for flight in self.flights).most_common())

    @property
    def failure(self) -> Flown | None:
        """A typical flight of those that were not completed."""
        outcome = next((outcome for outcome in self.outcomes if outcome != COMPLETED), None)
        alike = sorted((f for f in self.flights if f.outcome == outcome), key=lambda f: f.time)
        return alike[len(alike) // 2] if alike else None

    @property
    def outcome(self) -> str:
        """The commonest failure, if at least half of the seeds fail."""
        failure, completed = self.failure, self.outcomes.get(COMPLETED, 0)
        return failure.outcome if failure and 2 * completed <= len(self.flights) else COMPLETED

    @property
    def failed(self) -> float:
        """The share of seeds that are not completed inside the room."""
        bad = sum(f.outcome != COMPLETED or f.wall_distance < 0 for f in self.flights)
        return bad / len(self.flights)

    @property
    def crashed(self) -> float:
        """The share of seeds that end worse than in a hold."""
        return sum(f.outcome not in (COMPLETED, HELD) for f in self.flights) / len(self.flights)

    def error_during(self, first: int, last: int) -> float | None:
        """A mission's mean shape error over these steps, if most seeds flew them as planned."""
        whole = [f for f in self.flights if len(f.history) > last]
        errors = [float(f.history[min(first + 1, last) : last + 1].mean()) for f in whole]
        return median(errors) if 2 * len(errors) > len(self.flights) else None

    def expected(self) -> dict[str, Any]:
        figures = ("shape_error", "size", "drift", "min_distance")
        return {"outcome": self.outcome} | {name: self.median(name) for name in figures}


def negligible_error(scenario: Scenario) -> float:
    return _NEGLIGIBLE * float(start_lengths(scenario).min())


def touching_distance(scenario: Scenario) -> float:
    return scenario.collision_distance or COLLISION_SHARE * float(start_lengths(scenario).min())


def cannot_fly(scenario: Scenario) -> str:
    """What this computer lacks for it, if anything."""
    try:
        require_installed(scenario)
    except InputError as error:
        return str(error)
    return ""


def forecasts(
    scenario: Scenario,
    motion: Motion,
    sampling: Sampling,
    meter: Meter,
    effort: float,
    variants: Sequence[Scenario] = (),
    decay_rate: float = 0.0,
) -> list[Forecast]:
    """The scenario's, and then each variant's. Holds are flown out while the `effort` lasts.

    The shape error falls at the `decay_rate` in the part that is not flown.
    """
    cost, duration = StepCost.of(scenario), scenario.duration
    if sampling.steps < scenario.steps:
        duration = scenario.step_time(sampling.steps) / SECOND
    given = scenario.duration_given or duration < scenario.duration
    counts = [sampling.seeds] + [sampling.seeds_a_source] * len(variants)
    members = [
        replace(variant, seed=scenario.seed + k, duration=duration, duration_given=given)
        for variant, count in zip([scenario, *variants], counts, strict=True)
        for k in range(count)
    ]

    def fly_again(group: list[int]) -> bool:
        affordable = meter.spent + sampling.steps * cost.of_batch(len(group)) <= effort
        return affordable and group[0] < sampling.seeds

    flown = iter(
        fly_variants(members, motion, lambda copies: meter.spend(cost.of_batch(copies)), fly_again)
    )
    found = [[next(flown) for _ in range(count)] for count in counts]
    if duration < scenario.duration:
        rest = _Rest(scenario, motion, duration, decay_rate)
        found = [list(rest.added_to(flights)) for flights in found]
    return [Forecast(flights) for flights in found]


class _Rest:
    """The part of a flight that is not flown. The swarm drifts on, and its shape error decays."""

    def __init__(self, scenario: Scenario, motion: Motion, begin: float, rate: float) -> None:
        self._decay = rate * (scenario.duration - begin)
        self._scenario, self._begin = scenario, begin
        self._free = free_axes(scenario.graph, position_weights(scenario))
        self._times, self._path = planned_path(scenario, motion, begin)
        span = motion_span(scenario)
        self._closest, self._when = closest_approach(Formation(scenario.graph, motion, span, span))

    def added_to(self, flights: Sequence[Flown]) -> Iterator[Flown]:
        # What the seeds share goes on at its speed, and what they do not is a random walk.
        shared = np.mean([flight.drift_velocity for flight in flights], axis=0)
        centre = np.mean([flight.errors.mean(axis=0) for flight in flights], axis=0)
        ahead, spread = self._times - self._begin, np.sqrt(self._times / self._begin) - 1
        for flight in flights:
            if flight.outcome == COMPLETED:
                own = flight.errors.mean(axis=0) - centre
                moves = (np.outer(ahead, shared) + np.outer(spread, own)) * self._free
                flight = self._continued(flight, flight.errors + moves[:, None])
            yield flight

    @cached_property
    def _nearest_planned(self) -> float:
        return float(closest_distances(self._path).min())

    def _continued(self, flight: Flown, errors: Floats) -> Flown:
        scenario, closest = self._scenario, self._closest
        flight = flight._replace(errors=errors[-1])
        if self._decay:
            # A last fifth is centred on nine tenths of its flight.
            error = flight.shape_error * math.exp(-0.9 * self._decay)
            size = 1 + (flight.size - 1) * math.exp(-self._decay)
            flight = flight._replace(shape_error=error, size=size)
        if scenario.room:
            clearance = float(scenario.room.clearance(self._path + errors).min())
            flight = flight._replace(wall_distance=min(flight.wall_distance, clearance))
        if scenario.mission:  # whose planner lets no two drones touch
            return flight._replace(min_distance=min(flight.min_distance, self._nearest_planned))
        if (time := self._when + scenario.motion_spec.ramp / 2) <= self._begin:
            return flight
        if closest.distance <= touching_distance(scenario):
            pair = f"{scenario.names[closest.first]} and {scenario.names[closest.second]}"
            reason = f"{pair} are asked to come within {closest.distance:.3g} m"
            flight = flight._replace(outcome=Outcome.COLLISION.value, time=time, reason=reason)
        return flight._replace(min_distance=min(flight.min_distance, closest.distance))
