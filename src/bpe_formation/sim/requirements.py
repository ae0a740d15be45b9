"""What a scenario needs installed. Checked before anything is started or written."""

from bpe_formation.flight.installed_laws import make_law
from bpe_formation.scenario.model import Scenario

from .quadrotor import require_rotorpy


def require_vehicles(scenario: Scenario) -> None:
    if scenario.has_quadrotors:
        require_rotorpy(f"{scenario.name}: the vehicle model rotorpy")


def require_installed(scenario: Scenario) -> None:
    require_vehicles(scenario)
    if scenario.law:
        make_law(scenario)
