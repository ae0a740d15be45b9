"""All that an agent decides. Its node runs this for one agent, and `simulate` for the swarm."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from typing import get_args

import numpy as np

from bpe_formation.core.bearings import lengths
from bpe_formation.core.health import STATE_NAMES, Alarm, State
from bpe_formation.core.measurements import MAX_AGE, DropCounter, Measurement
from bpe_formation.scenario.agents import joint_names, neighbour_names
from bpe_formation.scenario.model import Scenario

from .control.reference_receiver import ReferenceReceiver
from .control.step import Step
from .decoding import Trajectory
from .factory import make_controller
from .status import AgentStatus
from .vehicle.bridge_status import ALL_IS_WELL, BridgeMonitor

_ORDER = {kind: k for k, kind in enumerate(get_args(Measurement))}
_STOPPED = 0.01  # m/s
_REASONS = {State.REST: "ready", State.LANDED: "ready", State.AVOIDING: "keeping its distance"}


@cache
def _health(state: int, alarm: int) -> tuple[State, Alarm]:
    return State(state), Alarm(alarm)


class Agent:
    """The agent with the given `number`, or with None every agent at once. Times are in ns.

    `memory` is how late a measurement can be. With a `bridge`, the vehicle's faults are alarms.
    """

    def __init__(
        self,
        scenario: Scenario,
        number: int | None,
        *,
        lockstep: bool,
        memory: int = MAX_AGE,
        bridge: BridgeMonitor | None = None,
    ) -> None:
        self.drops = DropCounter()
        self.joints = [] if number is None else joint_names(scenario, number)
        self.neighbours = [] if number is None else neighbour_names(scenario, number)
        self.leaving = False  # it has been told to shut down
        self._scenario, self._number = scenario, number
        self._lockstep, self._memory, self._bridge = lockstep, memory, bridge
        self.reset(rewound=False)

    def reset(self, *, rewound: bool) -> None:
        """Forget the flight so far, as when the clock has jumped back."""
        scenario, bridged = self._scenario, self._bridge is not None
        self.controller = make_controller(
            scenario, self._number, self._memory, self.drops, checks_placement=bridged
        )
        self._context = context = self.controller.context
        self._receiver = ReferenceReceiver(
            scenario, self.joints, self.drops, lockstep=self._lockstep, rewound=rewound
        )
        self.now = -1  # of the last step
        self.states = np.full(context.count, State.REST)
        self.alarms = np.zeros(context.count, dtype=np.int64)
        self.problem = "no command yet"  # with one agent's inputs or vehicle, at the last step

    def receive(self, now: int, message: Trajectory) -> None:
        """Follow the reference's segment, unless it is old or unsound."""
        if segment := self._receiver.accept(now, message):
            self.controller.follow(segment)

    def step(self, now: int, until: int, measurements: Iterable[Measurement]) -> Step:
        """Take what was measured since the last step, and command the period up to `until`."""
        controller, receiver = self.controller, self._receiver
        # Topics keep no order among them, and the result must not depend on it.
        for measurement in sorted(measurements, key=lambda m: _ORDER[type(m)]):
            controller.observe(now, measurement)
        fault = self._bridge.fault(now) if self._bridge else ALL_IS_WELL
        self._context.obeyed = not fault.alarm and (not self._bridge or self._bridge.in_air)
        step = controller.command(now, until)
        first = step.states.item(0)  # NumPy is slow to compare with an enum
        receiver.joined_in_flight &= step.flying and first != State.LANDED
        if receiver.joined_in_flight:
            step.alarms[:] = Alarm.RESTARTED
        elif fault.alarm:
            # On the floor a fault keeps the drone from taking off, and does not hold the others.
            step.raise_alarm(step.states != State.LANDED, fault.alarm)
        self.now, self.states, self.alarms = now, step.states, step.alarms
        self.problem = fault.reason
        # In flight, the first message of each input may still be on its way.
        if self.joints and not self.problem and first != State.FLYING:
            self.problem = ", ".join(controller.problems(now, self.neighbours))
        return step

    @property
    def health(self) -> tuple[State, Alarm]:
        """One agent's state and alarm at the last step."""
        return _health(self.states.item(), self.alarms.item())

    def status(self, now: int, scenario_hash: str) -> AgentStatus:
        """What one agent tells the reference of itself."""
        state, alarm = self.health
        if self.leaving:
            alarm, problem = Alarm.SHUT_DOWN, Alarm.SHUT_DOWN.text
        elif self._lockstep and self.now < 0:
            problem = self._receiver.refusal  # a lock-step run sends nothing before it starts
        else:
            own = alarm.text if alarm in (Alarm.RESTARTED, Alarm.LAW_FAILED) else ""
            problem = self._receiver.problem(now) or own or self.problem
        reason = problem or _REASONS.get(state, "following the reference")
        segment = self._receiver.stamp
        place = None if self._lockstep else self._receiver.place(now)
        status = AgentStatus(STATE_NAMES[state], reason, not problem, scenario_hash, segment, alarm)
        return status if place is None else replace(status, place=tuple(place.tolist()))

    @property
    def corrections(self) -> dict[str, object]:
        """The errors that one agent corrects now, under their keys in its status."""
        errors = self._context.calibration
        return {f"calibration.{k}": v for k, v in errors.keyed(0).items()} if errors else {}

    def has_stopped(self, now: int) -> bool:
        """Whether one agent is at rest, or can do no more to get there."""
        context = self._context
        if self.health[0] is State.NO_VELOCITY:
            return True
        measures = context.double_integrator and not context.lacks_velocity(now)
        return not (context.flying(now) or (measures and lengths(context.velocity)[0] > _STOPPED))
