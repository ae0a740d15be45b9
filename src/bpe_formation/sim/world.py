"""The world that moves only when every agent has commanded, for `simulate` and lock-step."""

from typing import Protocol

from ..core.motion import Motion
from ..core.rows import repeated
from ..core.surroundings import Glimpse
from ..core.units import SECOND, Floats, Ints
from ..record.summary import Outcome
from ..record.trace import Frame
from ..reference.conductor import REFERENCE_SILENT
from ..reference.leg import Leg
from ..scenario.model import Scenario
from ..scenario.wiring import steps_per_beat
from .nearby import NearbySensors
from .sensors import Sensors, Sighting
from .vehicles import Vehicles


class Record(Protocol):
    """What follows a flight, and says when it is over. See `Recorder`."""

    @property
    def finished(self) -> bool: ...
    def held(self, t: float, reason: str) -> None: ...
    def add(self, frame: Frame) -> None: ...
    def finish(self, outcome: Outcome) -> None: ...


class SteppedWorld:
    """A step is `follow` if the reference has a turn, then `sense`, then `apply`."""

    def __init__(self, scenario: Scenario, motion: Motion, recorder: Record) -> None:
        self.step = 0
        self.vehicles = Vehicles(scenario, motion, from_rest=scenario.motion_spec.ramp > 0)
        self.sensors, self._nearby = Sensors(scenario), NearbySensors(scenario)
        self._silences = [fault for fault in scenario.faults if fault.kind == "reference_silent"]
        self._scenario = scenario
        self._motion = motion
        self._recorder = recorder
        self._beat = steps_per_beat(scenario)
        self._leg = Leg()

    def time(self, steps_ahead: int = 0) -> int:
        return self._scenario.step_time(self.step + steps_ahead)

    def on_beat(self, steps_ahead: int = 0) -> bool:
        """Whether the reference has a turn. It always has the first, which starts the world."""
        step, t = self.step + steps_ahead, self.time(steps_ahead)
        return step % self._beat == 0 and not (step and any(f.active(t) for f in self._silences))

    def follow(self, leg: Leg, held: str) -> None:
        """Learn the reference's leg, and why it holds the swarm if it does, for the record."""
        self._leg = leg
        self._recorder.held(self.time() / SECOND, held)

    def sense(self) -> tuple[list[Sighting], list[Glimpse]]:
        now, position = self.time(), self.vehicles.position
        self.sensors.measure(now, position, heading=self.vehicles.heading)
        self._nearby.measure(now, position)
        return self.sensors.deliver(now), self._nearby.deliver(now)

    def apply(self, commands: Floats, states: Ints, yaw_rates: Floats) -> None:
        """Record this step and fly it. The recorder says when the run is over."""
        now, vehicles = self.time(), self.vehicles
        desired = repeated(self._leg.position(self._motion, now), self._scenario.copies)
        if now >= self._leg.rest and any(fault.active(now) for fault in self._silences):
            self._recorder.held(now / SECOND, REFERENCE_SILENT)
        self._recorder.add(
            Frame(now / SECOND, vehicles.position, desired, vehicles.velocity, commands, states)
        )
        if self.step == self._scenario.steps:
            self._recorder.finish(Outcome.COMPLETED)
        if not self._recorder.finished:
            seconds = (self.time(1) - now) / SECOND
            vehicles.advance(commands, seconds)
            vehicles.turn(yaw_rates, seconds)
            self.step += 1
