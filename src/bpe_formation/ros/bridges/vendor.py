"""What a bridge needs from each kind of vehicle."""

from abc import ABC, abstractmethod
from importlib import import_module
from types import ModuleType
from typing import Any

from bpe_formation.core.health import Alarm
from bpe_formation.errors import InputError
from bpe_formation.flight.vehicle.ground import LandedState
from bpe_formation.flight.vehicle.setpoints import Setpoint
from bpe_formation.flight.vehicle.watchdog import VehicleFault


class Vendor(ABC):
    """It is made from the node, its parameters, and a `Telemetry` that takes the vehicle's data."""

    takes_acceleration = False
    engages_on_the_floor = False  # it is sent nothing there, so a mission needs no `engage`
    needs_attitude = False

    @abstractmethod
    def send(self, now: int, setpoint: Setpoint) -> None:
        """The setpoint is in the vehicle's local frame."""

    def command(self, now: int, setpoint: Setpoint, state: LandedState) -> None:
        """A vendor that needs a call to leave or reach the ground makes it here."""
        self.send(now, setpoint)

    def release(self) -> None:  # noqa: B027
        """The pilot has the vehicle until the next `command`."""

    def fault(self, now: int) -> VehicleFault | None:
        """Why the autopilot may not follow setpoints, if it can tell."""
        return None


def unserved(*clients: Any) -> VehicleFault | None:
    """The fault that keeps a vehicle on the floor while a service that it needs is missing."""
    for client in clients:
        if not client.service_is_ready():
            return VehicleFault(Alarm.NO_COMMANDS, f"nothing offers the service {client.srv_name}")
    return None


def vendor_messages(package: str, mend: str, kind: str = "msg") -> ModuleType:
    try:
        return import_module(f"{package}.{kind}")
    except ImportError as error:
        raise InputError(f"this bridge needs the package {package} ({error}). {mend}") from None
