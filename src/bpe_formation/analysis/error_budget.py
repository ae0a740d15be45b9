"""The fields of `check` that come from flying: what to expect, what causes it, and what helps."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from bpe_formation.core.motion import Motion
from bpe_formation.core.units import SECOND
from bpe_formation.scenario.model import Scenario

from .error_sources import ErrorSource, is_ideal, is_random, remedies, sources_of
from .flight_cost import Meter, Progress, Sampling, StepCost, sampling_for
from .forecast import COMPLETED, Forecast, cannot_fly, forecasts, negligible_error

_NOTABLE = 0.1  # of the shape error, that a source must cost or a remedy must save
_MOST_REMEDIES, _SEEDS_A_REMEDY = 2, 3

Fields = dict[str, Any]


def error_budget(
    scenario: Scenario,
    motion: Motion,
    effort: float,
    progress: Progress,
    known: Fields,
) -> Fields:
    """`known` has the theory's fields. Its `mission` comes back with each step's shape error."""
    fields: Fields = {"expected": None, "flights": None, "error_budget": [], "remedy": None}
    steps = known["mission"]
    fields["mission"] = steps and [step | {"shape_error": None} for step in steps]
    sources = sources_of(scenario)
    sampling = sampling_for(scenario, effort, len(sources))
    if not effort:
        return fields | {"left_out": ["every flight, as the effort is 0"]}
    if not sampling.steps:
        return fields | {"left_out": ["every flight, which would take more than the effort"]}
    if lacking := cannot_fly(scenario):
        return fields | {"left_out": [f"every flight, since {lacking.rstrip('.')}"]}
    # The rate holds only if nothing but the start is off.
    exact = not scenario.mission and all(source.section == "start" for source in sources)
    rate = max(known["sampled_decay_rate"] or 0.0, 0.0) if exact else 0.0
    left_out = list(_left_out(scenario, sampling, sources, decays=rate > 0))
    sources = sources if sampling.seeds_a_source else []
    copies = sampling.seeds + len(sources) * sampling.seeds_a_source
    cost = sampling.steps * StepCost.of(scenario).of_batch(copies)
    meter = Meter(min(2 * cost, effort), progress)
    variants = [source.removed(scenario) for source in sources]
    own, *others = forecasts(scenario, motion, sampling, meter, effort, variants, rate)
    fields |= {"expected": own.expected(), "flights": _flights(scenario, own, sampling)}
    for step in fields["mission"] or ():
        if step["from"] is not None:
            first, last = (round(step[end] * scenario.rate_hz) for end in ("from", "to"))
            step["shape_error"] = own.error_during(first, last)
    if own.failed or own.median("shape_error") > negligible_error(scenario):
        fields["error_budget"] = costs = _costs(scenario, own, sources, others)
        # Time does not mend a start that the formation cannot correct.
        if costs and (known["converges"] or costs[0]["source"] != "start"):
            trial = _Trial(scenario, motion, sampling, meter, effort)
            # If no key of the controller helps, the source itself must go.
            itself = {"key": costs[0]["keys"][0], "value": None, "expected": None}
            fields["remedy"] = trial.remedy(own, costs[0]["source"]) or itself
    return fields | {"left_out": left_out}


def _left_out(
    scenario: Scenario, sampling: Sampling, sources: Sequence[ErrorSource], *, decays: bool
) -> Iterator[str]:
    if sampling.steps < scenario.steps:
        end = scenario.step_time(sampling.steps) / SECOND
        shape = "follow the decay rate" if decays else "are those at that time"
        yield f"the flight after {end:.3g} s. Shape and size {shape}, and the drift is extrapolated"
        if late := sum(fault.begin >= end for fault in scenario.faults):
            yield f"{late} of the {len(scenario.faults)} faults, which would come later"
    if sampling.seeds == 1 and is_random(scenario):
        yield "every seed but the scenario's own"
    if not sampling.seeds_a_source and sources and not is_ideal(scenario):
        yield "the flights without each error source"


def _flights(scenario: Scenario, forecast: Forecast, sampling: Sampling) -> Fields:
    failure = forecast.failure
    return {
        "seeds": sampling.seeds,
        "duration": min(scenario.step_time(sampling.steps) / SECOND, scenario.duration),
        "outcomes": forecast.outcomes,
        "failure": failure
        and {"outcome": failure.outcome, "time": failure.time, "reason": failure.reason},
        "worst_shape_error": max(flight.shape_error for flight in forecast.flights),
        "wall_distance": forecast.median("wall_distance") if scenario.room else None,
        "left_room": sum(flight.wall_distance < 0 for flight in forecast.flights),
    }


def _figures(own: Forecast, other: Forecast) -> Fields:
    """Of a variant with fewer seeds. The same seeds of both give a ratio with little scatter."""
    paired, figures = Forecast(own.flights[: len(other.flights)]), other.expected()
    if paired.outcomes == other.outcomes and (before := paired.median("shape_error")):
        figures["shape_error"] *= own.median("shape_error") / before
    wall = other.median("wall_distance")
    return figures | {"wall_distance": wall if math.isfinite(wall) else None}


def _gain(own: Forecast, other: Forecast) -> tuple[float, float, float]:
    """By how much the other does better: in failures, in crashes, and in the shape error."""
    paired = Forecast(own.flights[: len(other.flights)])
    saved = 1 - _figures(own, other)["shape_error"] / (own.median("shape_error") or 1.0)
    if paired.failed == other.failed and other.outcome != COMPLETED:
        saved = 0.0  # The error of a flight that fails anyway says little.
    elif saved < _NOTABLE and paired.failed <= other.failed:
        saved = 0.0
    return paired.failed - other.failed, paired.crashed - other.crashed, saved


def _costs(
    scenario: Scenario, own: Forecast, sources: Sequence[ErrorSource], others: Sequence[Forecast]
) -> list[Fields]:
    """The sources that make a difference, the costliest first."""
    ranked = sorted(zip(sources, others, strict=True), key=lambda p: _gain(own, p[1]), reverse=True)
    ranked = [pair for pair in ranked if _gain(own, pair[1]) > (0, 0, 0)]
    # What keeps the start's error from decaying is to blame for it, and not the start.
    if any(s.section != "start" and _gain(own, other) > (0, 0, 0.5) for s, other in ranked):
        ranked = [pair for pair in ranked if pair[0].section != "start"]
    return [
        {"source": source.name, "keys": source.keys(scenario), "without": _figures(own, other)}
        for source, other in ranked
    ]


class _Trial:
    """Flies remedies on a few seeds, while the effort lasts."""

    def __init__(
        self, scenario: Scenario, motion: Motion, sampling: Sampling, meter: Meter, effort: float
    ) -> None:
        self._scenario, self._motion, self._meter, self._effort = scenario, motion, meter, effort
        self._sampling = sampling._replace(seeds=min(sampling.seeds, _SEEDS_A_REMEDY))

    def remedy(self, own: Forecast, source: str) -> Fields | None:
        drifts_out = own.outcome == COMPLETED and own.median("wall_distance") < 0
        options = remedies(self._scenario, source, drifts_out=drifts_out)
        for key, value, changed in islice(options, _MOST_REMEDIES):
            found = {"key": key, "value": value, "expected": None}
            if changed is None or not self._affords(changed):
                return found
            (other,) = forecasts(changed, self._motion, self._sampling, self._meter, self._effort)
            if _gain(own, other) > (0, 0, 0) and other.outcome == COMPLETED:
                return found | {"expected": _figures(own, other)}
        return None

    def _affords(self, changed: Scenario) -> bool:
        cost = self._sampling.steps * StepCost.of(changed).of_batch(self._sampling.seeds)
        return self._meter.spent + cost <= self._effort
