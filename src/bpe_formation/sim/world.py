"""The world that moves only when every agent has commanded, for `simulate` and lock-step."""

import numpy as np

from ..core.motion import Motion
from ..core.units import SECOND, Floats, Ints
from ..record.recorder import Recorder
from ..record.summary import Outcome
from ..record.trace import Frame
from ..reference.leg import Leg
from ..scenario.model import Scenario
from ..scenario.wiring import steps_per_beat
from .sensors import Sensors, Sighting
from .vehicles import Vehicles


class SteppedWorld:
    """A step is `follow` if the reference has its turn, then `sense`, then `apply`."""

    def __init__(self, scenario: Scenario, motion: Motion, recorder: Recorder) -> None:
        self.step = 0
        self.vehicles = Vehicles(scenario, motion, from_rest=scenario.motion_spec.ramp > 0)
        self.sensors = Sensors(scenario)
        self._scenario = scenario
        self._motion = motion
        self._recorder = recorder
        self._beat = steps_per_beat(scenario)
        self._leg = Leg()

    def time(self, steps_ahead: int = 0) -> int:
        return self._scenario.step_time(self.step + steps_ahead)

    @property
    def on_beat(self) -> bool:
        return self.step % self._beat == 0

    def follow(self, leg: Leg) -> None:
        """Learn the reference's leg, which the record needs for the desired positions."""
        self._leg = leg

    def sense(self) -> list[Sighting]:
        self.sensors.measure(self.time(), self.vehicles.position)
        return self.sensors.deliver(self.time())

    def apply(self, commands: Floats, states: Ints) -> None:
        """Record this step and fly it. The recorder says when the run is over."""
        now, vehicles = self.time(), self.vehicles
        desired = self._leg.desired(self._motion, np.array([now])).position[0]
        self._recorder.add(
            Frame(now / SECOND, vehicles.position, desired, vehicles.velocity, commands, states)
        )
        if self.step == self._scenario.steps:
            self._recorder.finish(Outcome.COMPLETED)
        if not self._recorder.finished:
            vehicles.advance(commands, (self.time(1) - now) / SECOND)
            self.step += 1
