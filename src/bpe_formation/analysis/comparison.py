"""Whether a changed scenario flies worse than the one it came from, in the same world."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from bpe_formation.errors import LOG
from bpe_formation.scenario.agents import start_lengths
from bpe_formation.scenario.model import Scenario

from .error_sources import is_ideal
from .flight_cost import Meter, Progress, StepCost, sampling_for
from .forecast import Forecast, cannot_fly, forecasts, negligible_error

_ALIKE = 1.001  # shape errors within this ratio
_ALIKE_DRIFT, _SMALL_DRIFT = 1.25, 0.05  # a ratio, and a share of the shortest edge


class Selection(NamedTuple):
    scenario: Scenario | None  # None if every option flies worse
    objection: str  # to the first option, which follows "it"; empty if that was chosen


def first_no_worse(
    given: Scenario, options: Sequence[Scenario], effort: float, progress: Progress
) -> Selection:
    """All fly the same seeds. Each flight takes up to half of the `effort`."""
    sampling = sampling_for(given, effort / 2)
    if not sampling.steps or cannot_fly(given):
        if effort and not is_ideal(given):
            cause = cannot_fly(given) or "that would take more than the effort."
            LOG.warning("the result was not flown in the scenario's own world, since %s", cause)
        return Selection(options[0], "")
    cost = sampling.steps * StepCost.of(given).of_batch(sampling.seeds)
    meter = Meter((1 + len(options)) * cost, progress)

    @cache
    def flown(scenario: Scenario) -> Forecast:
        # A mission's length depends on the motion.
        own = sampling._replace(steps=scenario.steps) if sampling.steps == given.steps else sampling
        return forecasts(scenario, scenario.motion, own, meter, meter.spent + effort / 2)[0]

    first = ""
    for option in options:
        # In an ideal world the rate is the measure of the error, and it is known to be good.
        sound = is_ideal(given) and not flown(option).failed
        if sound or not (objection := _objection(given, flown(given), flown(option))):
            return Selection(option, first)
        first = first or objection
    return Selection(None, first)


def _objection(given: Scenario, before: Forecast, after: Forecast) -> str:
    if after.failed > before.failed or after.crashed > before.crashed:
        failure = after.failure
        return f"would fail: {failure.reason}" if failure else "would leave the room"
    if after.failed < before.failed or is_ideal(given):
        return ""
    # A mission's last fifth may be no more than its landing.
    for figure in ("shape_error", "mean_error") if given.mission else ("shape_error",):
        old, new = (1000 * forecast.median(figure) for forecast in (before, after))
        if new > max(_ALIKE * old, 1000 * negligible_error(given)):
            return f"would fly at a shape error of {new:.3g} mm in place of {old:.3g} mm"
    old, new = before.median("drift"), after.median("drift")
    if new > _ALIKE_DRIFT * old + _SMALL_DRIFT * start_lengths(given).min():
        return f"would drift {new:.3g} m in place of {old:.3g} m"
    return ""
