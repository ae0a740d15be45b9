"""Each agent's sum of corrections over the neighbours that it sees."""

import math
from collections.abc import Sequence

from bpe_formation.core.health import Alarm
from bpe_formation.core.measurements import BearingMeasurement
from bpe_formation.core.units import nanoseconds
from bpe_formation.errors import listed

from ..bearing_buffer import BearingBuffer
from ..step import Context, Step
from .stage import Stage

_MOST_ASTRAY = 45  # degrees


class BearingFeedback(Stage):
    """`weight` scales the sum, and is 0 where a custom law takes its place.

    With `checks_placement`, an agent at rest is not ready while its bearings are far off.
    """

    reads = BearingMeasurement

    def __init__(
        self, context: Context, bearings: BearingBuffer, weight: float, *, checks_placement: bool
    ) -> None:
        super().__init__(context)
        self._bearings, self._weight, self._checks_placement = bearings, weight, checks_placement

    def observe(self, now: int, measurement: BearingMeasurement) -> BearingMeasurement:
        if segment := self._context.segment:
            self._bearings.observe(now, *measurement, segment, self._context.drops)
        return measurement

    def apply(self, step: Step) -> None:
        if segment := self._context.segment:
            self._bearings.follow(step.now, step.now + nanoseconds(step.dt), segment)
        if step.go is None:
            return  # Nothing is exciting at rest, so bearings could not hold the shape.
        step.correction, missing = self._bearings.total(step.now, step.go)
        if (weight := self._weight * step.fade) != 1:
            step.correction *= weight
        if len(missing):
            step.degrade(missing)
            step.raise_alarm(self._bearings.blind(step.now, step.go), Alarm.BLIND)

    def problems(self, now: int, neighbours: Sequence[str]) -> list[str]:
        if len(unseen := self._bearings.unseen(now)):
            return [f"no fresh bearing of {listed(neighbours[arc] for arc in unseen)}"]
        if not self._checks_placement or self._context.flying(now):
            return []
        # A vehicle stays where it was left, and from there the law may lead through the swarm.
        if not len(astray := self._bearings.astray(now, math.radians(_MOST_ASTRAY))):
            return []
        return [
            f"sees {listed(neighbours[arc] for arc in astray)} over {_MOST_ASTRAY} degrees "
            "from the desired bearing, so a vehicle is out of place or its heading is wrong"
        ]
