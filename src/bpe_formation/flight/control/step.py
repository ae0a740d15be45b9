"""What the stages share: what lasts from one control period to the next, and one period's work.

Arrays have a row for each of the controller's agents. Times are in ns, and the rest in SI units.
"""

from dataclasses import dataclass

import numpy as np

from bpe_formation.core.calibration import Calibration
from bpe_formation.core.health import Alarm, State
from bpe_formation.core.measurements import STATE_TIMEOUT, DropCounter
from bpe_formation.core.segment import Segment
from bpe_formation.core.smooth import smooth_step
from bpe_formation.core.units import NEVER, SECOND, Bools, Floats, Ints

from ..calibration.observation import Observation

FADE = SECOND  # corrections come in after leaving rest, and go out before reaching it


class Context:
    """The reference, the own velocity and the last command. `measured` agents read a velocity."""

    def __init__(
        self, measured: Bools, d: int, drops: DropCounter, *, double_integrator: bool
    ) -> None:
        self.count, self.measured, self.drops = len(measured), measured, drops
        self.double_integrator = double_integrator
        self.zeros: Floats = np.zeros((self.count, d), order="F")
        self.zero_each: Floats = self.zeros[:, 0]
        self.all_resting, self.all_flying = (
            np.full(self.count, int(state)) for state in (State.REST, State.FLYING)
        )
        self.segment: Segment | None = None
        self.calibration: Calibration | None = None  # the errors that are corrected now
        self.obeyed = True  # whether the vehicle follows its commands
        self.velocity = self.velocity_error = self.zeros
        self.velocity_stamp = NEVER
        self.distrusts_velocity = np.zeros(self.count, dtype=bool)  # and has an estimate there
        self.near_floor: Bools | None = None  # where a vehicle may not move as it is commanded
        self.last_command = self.last_feed_forward = self.zeros

    def flying(self, t: int) -> bool:
        return self.segment is not None and self.segment.flying(t)

    def desired(self, t: int) -> Floats:
        """(2, n, d): the agents' own desired position and velocity."""
        if self.segment is None:
            return np.zeros((2, *self.zeros.shape))
        return self.segment.at(t)[:, : self.count]

    def lacks_velocity(self, now: int) -> bool:
        return now - self.velocity_stamp > STATE_TIMEOUT

    def own_velocity(self, now: int) -> Floats:
        """As measured, or for a single integrator that does not measure it, as commanded."""
        if self.double_integrator:
            return self.velocity
        if self.lacks_velocity(now):
            return self.last_command
        return np.where(self.measured[:, None], self.velocity, self.last_command)


@dataclass
class Step:
    """One control period. Each stage reads what those before it wrote."""

    now: int
    dt: float
    go: int | None  # when the swarm left rest; None while it is at rest
    fade: float  # from 0 at rest to 1: how far the corrections are faded in
    desired: tuple[Floats, Floats]  # position and velocity, at the period's beginning and end
    desired_velocity: Floats  # the mean over the period, so that holding it leaves no error
    correction: Floats  # the sum that kp scales
    command: Floats  # a velocity, or a double integrator's acceleration
    feed_forward: Floats  # the part of the command that the reference alone gives
    lag: Floats  # (n,): of the vehicle, as far as it is known
    yaw_rate: Floats  # (n,)
    states: Ints
    alarms: Ints
    modes: Ints | None = None  # each agent's `FlightMode`, unless all are in formation
    commanding: bool = True  # a stage that clears this ends the step, and nothing is sent
    observation: Observation | None = None  # for the estimator, when one is due

    @classmethod
    def begin(cls, context: Context, now: int, until: int) -> "Step":
        segment, zeros = context.segment, context.zeros
        go, fade = None, 0.0
        if segment and segment.flying(now):
            # Only a lock-step run starts at time 0, and there the paper's law holds from the start.
            go = segment.go
            margin = min(segment.rest - now, now - go if go else FADE)
            fade = float(smooth_step(margin / FADE)[0]) if margin < FADE else 1.0
        begin, end = context.desired(now), context.desired(until)
        modes = segment.modes_at(now) if segment else None
        rate = SECOND / (until - now)
        velocity = (end[0] - begin[0]) * rate
        return cls(
            now=now,
            dt=(until - now) / SECOND,
            go=go,
            fade=fade,
            desired=(begin, end),
            desired_velocity=velocity,
            correction=zeros,
            command=zeros,
            feed_forward=(end[1] - begin[1]) * rate if context.double_integrator else velocity,
            lag=context.zero_each,
            yaw_rate=context.zero_each,
            states=(context.all_resting if go is None else context.all_flying).copy(),
            alarms=np.zeros(context.count, dtype=np.int64),
            modes=None if modes is None else modes[: context.count],
        )

    @property
    def flying(self) -> bool:
        return self.go is not None

    @property
    def desired_acceleration(self) -> Floats:
        """The mean over the period."""
        return (self.desired[1][1] - self.desired[0][1]) / self.dt

    def degrade(self, agents: Bools | Ints) -> None:
        """Mark agents that lack an input. At rest that is no fault."""
        if self.flying:
            self.states[agents] = State.DEGRADED

    def raise_alarm(self, agents: Bools, alarm: Alarm | Ints) -> None:
        """An agent has one alarm at a time, and keeps that of an earlier stage."""
        np.copyto(self.alarms, alarm, where=agents & (self.alarms == 0))
