"""When an agent on a real clock takes its steps: as its bearings come, and evenly in between.

A free-running timer would make each bearing wait for half a period on average. Times are in ns.
"""

import math
from collections import deque
from statistics import median

from bpe_formation.core.units import NEVER, SECOND

_STRETCH = 1.1  # periods that a step may be planned to last, for a sensor that is a little slow
_GRACE = 0.15  # periods for which a look that is late is waited for
_SHORTEST = 0.5  # periods that any step lasts
_REMEMBERED = 5  # times between looks


class StepTiming:
    """A look is one bearing of each neighbour that has been seen within the last second."""

    def __init__(self, period: int) -> None:
        self._period = period
        self._heard: dict[int, int] = {}  # when, for each arc
        self._in_look: set[int] = set()
        self._gaps: deque[int] = deque(maxlen=_REMEMBERED)
        self._looked = self._earliest = NEVER

    def on_bearing(self, now: int, arc: int) -> int | None:
        """How long to wait for the next step, if this bearing brings that forward."""
        self._heard[arc] = now
        if arc in self._in_look:
            self._in_look.clear()  # The look before has lost a bearing.
        self._in_look.add(arc)
        if any(now - at < SECOND and k not in self._in_look for k, at in self._heard.items()):
            return None
        self._in_look.clear()
        self._gaps.append(now - self._looked)
        self._looked = now
        wait = max(self._earliest - now, 0)
        return wait if wait < self._gap() / 2 else None  # or else a newer look will do

    def on_step(self, now: int) -> tuple[int, int]:
        """How long this step is expected to last, and how long at most."""
        period, gap = self._period, self._gap()
        self._earliest = now + round(_SHORTEST * period)
        if now - self._looked > 3 * gap or gap > SECOND:
            return period, period
        reach = _STRETCH * period
        looks = (now + reach - self._looked) // gap
        if (ahead := self._looked + looks * gap - now) >= _SHORTEST * period:
            # The last look that is expected within reach ends the step.
            self._earliest = max(self._earliest, now + round(ahead - gap / 4))
            return round(ahead), round(ahead + _GRACE * period)
        ahead += gap
        length = round(ahead / math.ceil(ahead / reach))
        return length, length

    def _gap(self) -> float:
        return max(median(self._gaps), 1) if self._gaps else math.inf
