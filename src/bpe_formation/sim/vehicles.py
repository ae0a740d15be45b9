"""Ideal single and double integrators."""

from ..core.motion import Motion
from ..core.units import Floats
from ..scenario.model import Scenario


class Vehicles:
    """`position` and `velocity`, each (n, d), from the scenario's start on."""

    def __init__(self, scenario: Scenario, motion: Motion, *, from_rest: bool) -> None:
        position, velocity, _ = motion.at(0.0)
        self.position, self.velocity = scenario.start_state(position, velocity * (not from_rest))
        self._double = scenario.double_integrator

    def advance(self, commands: Floats, seconds: float) -> None:
        """Exact for commands that are held."""
        if self._double:
            self.position = self.position + seconds * (self.velocity + commands * (seconds / 2))
            self.velocity = self.velocity + seconds * commands
        else:
            self.position = self.position + seconds * commands
            self.velocity = commands.copy()
