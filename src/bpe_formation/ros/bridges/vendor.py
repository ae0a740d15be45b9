"""What a bridge needs from each kind of vehicle."""

from abc import ABC, abstractmethod
from importlib import import_module
from types import ModuleType

from bpe_formation.errors import InputError
from bpe_formation.flight.vehicle.setpoints import Setpoint
from bpe_formation.flight.vehicle.watchdog import VehicleFault


class Vendor(ABC):
    """It is made from the node, its parameters, and a `Telemetry` that takes the vehicle's data."""

    takes_acceleration = False
    needs_attitude = False

    @abstractmethod
    def send(self, now: int, setpoint: Setpoint) -> None:
        """The setpoint is in the vehicle's local frame."""

    def fault(self, now: int) -> VehicleFault | None:
        """Why the autopilot may not follow setpoints, if it can tell."""
        return None


def vendor_messages(package: str, mend: str) -> ModuleType:
    try:
        return import_module(f"{package}.msg")
    except ImportError as error:
        raise InputError(f"this bridge needs the package {package} ({error}). {mend}") from None
