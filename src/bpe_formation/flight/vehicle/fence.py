"""The geofence: a box in the world, whose bottom opens for a take-off and a landing."""

from dataclasses import dataclass

import numpy as np

from bpe_formation.core.health import Alarm
from bpe_formation.core.room import UP
from bpe_formation.core.segment import Segment
from bpe_formation.core.units import Floats

from .watchdog import VehicleFault

_WELL_INSIDE = 0.1  # m above the bottom


@dataclass(frozen=True)
class Fence:
    """The corners. A side that is open lies at infinity."""

    low: Floats
    high: Floats

    def fault(self, position: Floats) -> VehicleFault | None:
        for axis, at, low, high in zip("xyz", position, self.low, self.high, strict=True):
            if not low <= at <= high:
                side = f"below {low:g}" if at < low else f"above {high:g}"
                return VehicleFault(
                    Alarm.OUTSIDE_FENCE, f"outside the geofence ({axis} is {side} m)"
                )
        return None

    def restrain(self, position: Floats, command: Floats, stop: Floats) -> Floats:
        """Across each side that is crossed, the command leads no further out than `stop` does."""
        command = np.where(position > self.high, np.minimum(command, stop), command)
        return np.where(position < self.low, np.maximum(command, stop), command)


class FenceBottom:
    """Opens when the plan leads through it, and closes when the vehicle is well inside again."""

    def __init__(self, fence: Fence) -> None:
        self.fence = self._closed = fence
        self._open = Fence(np.append(fence.low[:UP], -np.inf), fence.high)

    def update(self, in_air: bool, height: float, segment: Segment | None) -> Fence:
        """Returns the fence that is in force."""
        bottom = self._closed.low[UP]
        if not in_air or (segment and _descends_below(segment, bottom)):
            self.fence = self._open
        elif height > bottom + _WELL_INSIDE:
            self.fence = self._closed
        return self.fence


def _descends_below(segment: Segment, height: float) -> bool:
    """Whether the agent's own reference goes straight down, and ends below `height`."""
    first, last = segment.knots[0, 0, 0], segment.knots[-1, 0, 0]
    if len(last) <= UP or last[UP] >= min(height, first[UP]):
        return False
    return bool(np.abs(segment.knots[:, 0, 0, :UP] - last[:UP]).max() < 1e-3)
