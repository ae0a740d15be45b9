"""The world that moves only when every agent has commanded, for `simulate` and lock-step."""

from typing import Protocol

import numpy as np

from bpe_formation.core.health import Alarm, State
from bpe_formation.core.measurements import BearingMeasurement, ProximityScan
from bpe_formation.core.motion import Motion
from bpe_formation.core.rows import between, repeated, some
from bpe_formation.core.time_scaling import TimeScaling
from bpe_formation.core.units import SECOND, Floats, Ints
from bpe_formation.flight.factory import steps_per_update
from bpe_formation.flight.reference.coordinator import REFERENCE_SILENT
from bpe_formation.planning.plan import FlightPlan
from bpe_formation.record.summary import Outcome
from bpe_formation.record.trace import Frame
from bpe_formation.scenario.model import Scenario

from .faults import OwnState, StateSensors, dead_agents
from .nearby import NearbySensors
from .sensors import Sensors
from .vehicles import Vehicles


class Record(Protocol):
    """Records a flight, and says when it is over. See `Recorder`."""

    @property
    def finished(self) -> bool: ...
    def held(self, t: float, reason: str) -> None: ...
    def add(self, frame: Frame) -> None: ...
    def finish(self, outcome: Outcome) -> None: ...


class LockstepWorld:
    """A step is `follow` if a reference update is due, then `sense`, then `apply`."""

    def __init__(self, scenario: Scenario, motion: Motion, recorder: Record) -> None:
        self.step = self._now = 0
        self.vehicles = Vehicles(scenario, motion, from_rest=scenario.starts_from_rest)
        self.sensors, self._nearby = Sensors(scenario), NearbySensors(scenario)
        self._state_sensors = StateSensors(scenario)
        self._silences = [fault for fault in scenario.faults if fault.kind == "reference_silent"]
        self._scenario = scenario
        self._motion = motion
        self._recorder = recorder
        self._steps_per_update = steps_per_update(scenario)
        self._scaling, self._held = TimeScaling(), False
        self._plan: FlightPlan | None = None
        self._refused: tuple[str, ...] = ()

    def time(self, steps_ahead: int = 0) -> int:
        return self._scenario.step_time(self.step + steps_ahead) if steps_ahead else self._now

    def update_due(self, steps_ahead: int = 0) -> bool:
        """Whether a reference update is due. The first always is, since it starts the flight."""
        step = self.step + steps_ahead
        due = step % self._steps_per_update == 0
        return due and not (step and self._reference_silent(self.time(steps_ahead)))

    def _reference_silent(self, t: int) -> bool:
        return any(fault.active(t) for fault in self._silences)

    def follow(
        self,
        scaling: TimeScaling,
        held: str,
        plan: FlightPlan | None = None,
        refused: tuple[str, ...] = (),
    ) -> None:
        """Take what the reference flies, and record the reason for a hold, if there is one."""
        self._scaling, self._held, self._plan, self._refused = scaling, bool(held), plan, refused
        self.vehicles.has_floor |= bool(plan and plan.has_modes)
        self._recorder.held(self.time() / SECOND, held)

    def heard(self, alarms: Ints) -> Ints:
        """The agents' alarms as they reach the reference."""
        dead = self.vehicles.dead
        return alarms if dead is None else np.where(dead, Alarm.DEAD, alarms)

    def sense(self) -> tuple[OwnState, list[BearingMeasurement], list[ProximityScan]]:
        now, position = self.time(), self.vehicles.position
        self.sensors.measure(now, position, heading=self.vehicles.heading, desired=self._offsets)
        self._nearby.measure(now, position)
        own = self._state_sensors.read(now, self.vehicles)
        return own, self.sensors.deliver(now), self._nearby.deliver(now)

    def _desired(self, t: int) -> Floats:
        position = self._scaling.position(self._plan or self._motion, t)
        return repeated(position, self._scenario.copies)

    def _offsets(self, t: int) -> Floats:
        """Along each arc, in the reference that the agents hold."""
        graph = self._scenario.graph
        return between(graph.vertices(self._desired(t)), *graph.arcs.T)

    def apply(self, commands: Floats, states: Ints, yaw_rates: Floats, alarms: Ints) -> None:
        """Record this step and fly it. The recorder says when the run is over."""
        now, vehicles = self.time(), self.vehicles
        if some(silent := states == int(State.NO_VELOCITY)):
            commands = np.where(silent[:, None], vehicles.stopping_commands(), commands)
            yaw_rates = np.where(silent, 0.0, yaw_rates)
        if (dead := vehicles.dead) is not None:
            commands = np.where(dead[:, None], 0.0, commands)
            left = np.tile(~self._plan.members, self._scenario.copies) if self._plan else False
            states = np.where(dead, np.where(left, State.LANDED, State.REST), states)
        desired = self._desired(now)
        step = self._plan.step_at(self._scaling.tau(now)) if self._plan else ""
        if now >= self._scaling.rest and self._reference_silent(now):
            self._recorder.held(now / SECOND, REFERENCE_SILENT)
        motion = vehicles.position, desired, vehicles.velocity
        frame = Frame(now / SECOND, *motion, commands, states, None, alarms, step, self._refused)
        self._recorder.add(frame)
        # An operator's steps may have made the mission longer.
        goes_on = step and not (self._scenario.duration_given or self._held)
        if self.step >= self._scenario.steps and not (goes_on and now < self._scaling.rest):
            self._recorder.finish(Outcome.COMPLETED)
        if not self._recorder.finished:
            if vehicles.has_floor:
                vehicles.landed = states == State.LANDED
            self.step, self._now = self.step + 1, self.time(1)
            vehicles.advance(commands, (self._now - now) / SECOND, yaw_rates)
            vehicles.dead = dead_agents(self._scenario, self.time())
