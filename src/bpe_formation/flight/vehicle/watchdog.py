"""A bridge's inputs, each good for a while after its stamp, and the faults that it reports."""

from typing import NamedTuple

import numpy as np

from bpe_formation.core.health import Alarm
from bpe_formation.core.measurements import DropCounter, unsound
from bpe_formation.core.units import NEVER, Floats


class VehicleFault(NamedTuple):
    alarm: Alarm
    reason: str


class TimedInput:
    """The newest sound value of one input. Times are in ns."""

    def __init__(self, name: str, timeout: int, drops: DropCounter) -> None:
        self.value = np.zeros(3)
        self._name, self._timeout, self._drops = name, timeout, drops
        self.stamp, self._cause = NEVER, ""

    def take(self, now: int, stamp: int, value: Floats) -> bool:
        # A stamp may repeat, since a simulator's clock can be coarser than its messages.
        if cause := unsound(now, stamp, self.stamp - 1, value):
            self.drop(cause)
            return False
        self.value, self.stamp = value, stamp
        self._cause = "" if self.fresh(now) else "it comes late"
        return True

    def drop(self, cause: str) -> None:
        self._drops.add(self._name, cause)
        self._cause = f"dropped as {cause}"

    def forget(self) -> None:
        self.stamp, self._cause = NEVER, ""

    def fresh(self, now: int) -> bool:
        return now - self.stamp <= self._timeout

    @property
    def complaint(self) -> str:
        return f"no fresh {self._name}" + (f" ({self._cause})" if self._cause else "")


class BridgeInputs:
    """In the world frame. The command's fourth number is its yaw rate."""

    def __init__(self, timeout: int) -> None:
        self.drops = DropCounter()
        self.pose = TimedInput("pose", timeout, self.drops)
        self.velocity = TimedInput("velocity", timeout, self.drops)
        self.command = TimedInput("command", timeout, self.drops)

    def data_fault(self, now: int) -> VehicleFault | None:
        for watched in (self.pose, self.velocity):
            if not watched.fresh(now):
                return VehicleFault(Alarm.NO_VEHICLE_DATA, f"the bridge has {watched.complaint}")
        return None

    def command_fault(self, now: int) -> VehicleFault | None:
        if self.command.fresh(now):
            return None
        return VehicleFault(Alarm.NO_COMMANDS, f"the bridge has {self.command.complaint}")

    def forget(self) -> None:
        for watched in (self.pose, self.velocity, self.command):
            watched.forget()
