"""The geofence: a box in the world."""

from dataclasses import dataclass

import numpy as np

from bpe_formation.core.health import Alarm
from bpe_formation.core.units import Floats

from .watchdog import VehicleFault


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
