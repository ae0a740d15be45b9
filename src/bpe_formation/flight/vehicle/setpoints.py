"""Which setpoint a vehicle gets: its agent's command, the braking tail, the hold's, a descent."""

import math
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np

from bpe_formation.core.health import Alarm, State
from bpe_formation.core.segment import Segment
from bpe_formation.core.units import NEVER, SECOND, Floats

from .braking_tail import BrakingTail
from .fence import Fence, FenceBottom
from .ground import GroundMonitor, LandedState
from .position_hold import PositionHold
from .watchdog import BridgeInputs, VehicleFault

HANDOVER = SECOND // 2  # over which the step between two modes' velocities fades
LINGER = SECOND  # of a fault that has ended, so that the reference hears of a brief one
_LONGEST_STEP = 0.2  # s that are integrated at once
_NO_COMMAND = 0.02  # m/s
_MOST_LEAD = 2.0  # m/s by which an integrated velocity may differ from the vehicle's
_INNER_GAIN = 3.0  # from a velocity error to an acceleration, in hold gains
_TAKEOFF_SPEED = 0.5  # m/s at most, while an autopilot spools up and the command grows
_ZERO = np.zeros(3)
_IN_FLIGHT = (State.FLYING, State.DEGRADED)
_PILOTS = (Alarm.TAKEN_OVER, Alarm.DISARMED)


class Mode(str, Enum):
    IDLE = "idle"  # zero velocity
    HOLDING = "holding"
    FOLLOWING = "following"
    BRAKING = "braking"  # with the swarm, in place of an agent that has died


class Setpoint(NamedTuple):
    vector: Floats = _ZERO
    yaw_rate: float = 0.0
    acceleration: bool = False  # or else the vector is a velocity


@dataclass(frozen=True)
class SetpointSettings:
    dimension: int
    double_integrator: bool
    takes_acceleration: bool  # if the vehicle does not, accelerations are integrated
    needs_attitude: bool  # the vehicle takes its setpoints in its body frame
    hold_gain: float
    hold_radius: float
    fence: Fence
    landing_speed: float
    floor: float | None = None  # its height, if the flight begins there


class SetpointSelector:
    """Works in the world frame, with times in ns. `mode` and `fault` are as of the last step."""

    def __init__(self, inputs: BridgeInputs, settings: SetpointSettings) -> None:
        self.mode = Mode.IDLE
        self.fault: VehicleFault | None = None
        self._inputs, self._settings = inputs, settings
        self._hold = PositionHold(settings.hold_gain, settings.hold_radius)
        # A planar formation's height is held in flight too.
        self._height = PositionHold(settings.hold_gain, settings.hold_radius)
        self._tail = BrakingTail(settings.hold_gain)
        self._ground, self._bottom = GroundMonitor(settings.floor), FenceBottom(settings.fence)
        self._takeover: VehicleFault | None = None
        self._agent_heard = False
        self._now = self._faulted = self._switched = NEVER
        self._last = self._step = _ZERO  # velocities

    @property
    def landed_state(self) -> LandedState:
        return self._ground.state

    @property
    def state(self) -> str:
        """As the bridge reports it."""
        return (self.mode if self.landed_state is LandedState.IN_AIR else self.landed_state).value

    def step(
        self,
        now: int,
        agent: State | None,
        autopilot: VehicleFault | None,
        segment: Segment | None = None,
    ) -> Setpoint:
        """Takes the agent's state, the autopilot's report and the reference, where known."""
        inputs, d = self._inputs, self._settings.dimension
        dt, self._now = min((now - self._now) / SECOND, _LONGEST_STEP), now
        no_data, no_command = inputs.data_fault(now), inputs.command_fault(now)
        piloted = autopilot is not None and autopilot.alarm in _PILOTS
        # A vehicle that is handed back does not rejoin a swarm that is still moving.
        self._agent_heard |= agent is not None
        if piloted or agent is State.LANDED or self._swarm_at_rest(now, agent, segment):
            self._takeover = autopilot if piloted else None
        flown, position = segment if segment and segment.flying(now) else None, inputs.pose.value
        flies = agent in _IN_FLIGHT or (agent is State.AVOIDING and flown)
        climb = inputs.command.value[2] if flies and not (self._takeover or no_command) else None
        landed = self._ground.update(now, agent, None if no_data else position[2], climb)
        fence = self._bottom.update(landed is LandedState.IN_AIR, position[2], segment)
        breach = None if no_data else fence.fault(position)
        self._note(
            self._takeover or no_data or autopilot or breach or no_command or self._ground.fault
        )
        if landed is not LandedState.IN_AIR and not piloted:
            return self._near_the_floor(None if no_data else climb, dt)

        follow = not (self._takeover or no_command) and self._wants_to_move(agent)
        # Where it can, a vehicle without data flies on, so as to stop together with the others.
        flies_blind = not (self._settings.double_integrator or self._settings.needs_attitude)
        if piloted or (no_data and not (follow and flies_blind)):
            return self._idle()
        yaw_rate = 0.0 if no_command else float(inputs.command.value[3])
        height = _ZERO[:0] if d == 3 else self._level(dt, not no_data)
        # A restarted agent is at rest until it has heard the reference.
        absent = agent is State.REST or (agent is None and self.mode is Mode.BRAKING)
        if flown and self._tail.ready and (no_command or absent):
            tail = self._tail.command(flown, now, position[:d])
            velocity = self._handed_over(Mode.BRAKING, np.concatenate([tail, height]))
        elif not follow:
            self._tail.release()
            return Setpoint(self._holding(height, dt), yaw_rate)
        else:
            self._hold.release()
            if flown and not no_data:
                self._tail.track(flown, now, position[:d], inputs.command.stamp)
            if self._settings.double_integrator and self._settings.takes_acceleration:
                return Setpoint(self._accelerating(height), yaw_rate, acceleration=True)
            velocity = self._following(height, dt, urgent=agent is State.AVOIDING)
        if breach:
            self._last = velocity = fence.restrain(position, velocity, _ZERO)
        return Setpoint(velocity, yaw_rate)

    def _swarm_at_rest(self, now: int, agent: State | None, segment: Segment | None) -> bool:
        """An agent that is silent, avoiding or without a velocity says nothing of the swarm."""
        if segment:
            return not segment.flying(now) and agent not in _IN_FLIGHT
        return agent is State.REST or not self._agent_heard

    def _note(self, fault: VehicleFault | None) -> None:
        if fault:
            self.fault, self._faulted = fault, self._now
        elif self._now - self._faulted > LINGER:
            self.fault = None

    def _wants_to_move(self, agent: State | None) -> bool:
        if agent in (State.REST, State.NO_VELOCITY):
            return False
        if agent in _IN_FLIGHT or self._settings.double_integrator:
            return True
        # An agent avoids at rest too, and may then command nothing for a long time.
        return math.hypot(*self._inputs.command.value[:3]) > _NO_COMMAND

    def _idle(self) -> Setpoint:
        self._hold.release()
        self._height.release()
        self._tail.release()
        self.mode, self._last = Mode.IDLE, _ZERO
        return Setpoint()

    def _near_the_floor(self, climb: float | None, dt: float) -> Setpoint:
        """Straight up or down, since a vehicle that is pushed sideways or turned can tip over."""
        if self.landed_state is not LandedState.TAKEOFF:
            # Also once it stands: an autopilot idles only while it is told to descend and cannot.
            speed = -self._settings.landing_speed
        elif climb is None:
            speed = 0.0
        else:
            if self._settings.double_integrator:
                climb = max(self._last[2], 0.0) + climb * dt
            speed = min(max(climb, 0.0), _TAKEOFF_SPEED)
        self._idle()
        self._last = np.array([0.0, 0.0, speed])
        return Setpoint(self._last)

    def _level(self, dt: float, sensed: bool) -> Floats:
        if not sensed:
            return _ZERO[2:]
        inputs = self._inputs
        return self._height.command(inputs.pose.value[2:], abs(inputs.velocity.value[2]), dt)

    def _holding(self, height: Floats, dt: float) -> Floats:
        d, inputs = self._settings.dimension, self._inputs
        speed = math.hypot(*inputs.velocity.value[:d])
        velocity = self._hold.command(inputs.pose.value[:d], speed, dt)
        return self._handed_over(Mode.HOLDING, np.concatenate([velocity, height]))

    def _following(self, height: Floats, dt: float, *, urgent: bool) -> Floats:
        d, inputs = self._settings.dimension, self._inputs
        velocity = inputs.command.value[:d]
        if self._settings.double_integrator:
            actual = inputs.velocity.value[:d]
            lead = self._last[:d] + velocity * dt - actual
            velocity = actual + lead.clip(-_MOST_LEAD, _MOST_LEAD)
        # An integral has no step to smooth over, and avoidance cannot wait.
        if urgent or self._settings.double_integrator:
            self.mode, self._switched = Mode.FOLLOWING, NEVER
        return self._handed_over(Mode.FOLLOWING, np.concatenate([velocity, height]))

    def _accelerating(self, height: Floats) -> Floats:
        d, inputs = self._settings.dimension, self._inputs
        self.mode, self._last = Mode.FOLLOWING, inputs.velocity.value
        gain = _INNER_GAIN * self._hold.gain
        command = np.concatenate([inputs.command.value[:d], gain * (height - self._last[d:])])
        return self._bottom.fence.restrain(inputs.pose.value, command, -gain * self._last)

    def _handed_over(self, mode: Mode, velocity: Floats) -> Floats:
        if mode is not self.mode:
            self.mode, self._switched, self._step = mode, self._now, self._last - velocity
        left = 1 - (self._now - self._switched) / HANDOVER
        self._last = velocity + left * self._step if left > 0 else velocity
        return self._last
