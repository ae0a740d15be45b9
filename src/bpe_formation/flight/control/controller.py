"""The sampled controller. A node runs it for one agent and `simulate` for all of them.

A command passes through: the law, compensation for lag, limits, avoidance, and limits again.
"""

from dataclasses import dataclass

import numpy as np

from bpe_formation.core.bearings import lengths
from bpe_formation.core.custom_law import GuardedLaw, Knowledge
from bpe_formation.core.health import Alarm, State
from bpe_formation.core.laws import Gains, double_integrator_law, single_integrator_law
from bpe_formation.core.measurements import (
    MAX_AGE,
    STATE_TIMEOUT,
    DropCounter,
    Outages,
    ProximityScan,
)
from bpe_formation.core.segment import Segment
from bpe_formation.core.smooth import smooth_step
from bpe_formation.core.units import NEVER, SECOND, Floats, Ints

from .bearing_buffer import BearingBuffer
from .stages.avoidance import Avoidance
from .stages.lag_compensation import LagCompensation
from .stages.limits import Limits, capped
from .stages.position_feedback import PositionFeedback
from .stages.yaw_control import YawControl

FADE = SECOND  # corrections come in after leaving rest, and go out before reaching it


@dataclass(frozen=True)
class Stages:
    """What surrounds the law. A stage that no agent uses is not built."""

    anchors: PositionFeedback | None
    compensation: LagCompensation | None
    limits: Limits | None
    avoidance: Avoidance | None
    yaw_control: YawControl | None
    law: GuardedLaw | None  # in place of the paper's


class Controller:
    """LockstepClient measurements and segments into commands, for the first agents in a segment.

    Times are in ns. A measurement that cannot be trusted is counted in `drops`, and not used.
    """

    def __init__(
        self,
        edges: BearingBuffer,
        gains: Gains,
        stages: Stages,
        *,
        double_integrator: bool,
        memory: int = MAX_AGE,
    ) -> None:
        self.edges, self.stages = edges, stages
        self.drops = DropCounter()
        self.alarms: Ints = np.zeros(edges.count, dtype=np.int64)  # as of the last command
        self.yaw_rates = np.zeros(edges.count)  # likewise
        self.obeyed = True  # if the vehicle does not follow its commands, nothing is learned
        self._gains = gains
        self._double = double_integrator
        self._memory = memory
        self._segment: Segment | None = None
        self._zeros = np.zeros((edges.count, edges.d), order="F")
        self._all_flying = np.full(edges.count, State.FLYING)
        self._velocity = self._velocity_error = self._zeros
        self._velocity_stamp, self._outages = NEVER, Outages()
        self._last = self._feed_forward = self._zeros

    def would_jump(self, now: int, segment: Segment) -> bool:
        """Whether a segment breaks with the one held, as a late or a restarted reference's can."""
        if self._segment is None:
            return False
        t = max(now, segment.times[0])
        before, after = self._segment.at(t), segment.at(t)
        shortest = lengths(before[0, self.edges.neighbour] - before[0, self.edges.observer]).min()
        position, velocity = lengths(after - before).max(axis=1) / shortest
        # At rest the law can make up for as much as the paper's safe set allows.
        return velocity > 0.05 or position > (0.05 if self._segment.flying(t) else 0.5)

    def follow(self, segment: Segment) -> None:
        held = self._segment
        if held is None and segment.go == 0:
            # A lock-step run may start at speed.
            self._last = self._feed_forward = segment.at(0)[1, : self.edges.count]
        self._segment = held.spliced(segment, self._memory) if held else segment

    def speed(self, now: int) -> float:
        """The greatest that is measured; 0 without a fresh velocity."""
        return 0.0 if self.lacks_velocity(now) else float(lengths(self._velocity).max())

    def flying(self, now: int) -> bool:
        return self._segment is not None and self._segment.flying(now)

    def lacks_velocity(self, now: int) -> bool:
        return now - self._velocity_stamp > STATE_TIMEOUT

    def observe_bearings(self, now: int, stamp: int, arcs: Ints, bearings: Floats) -> None:
        if self._segment:
            self.edges.observe(now, stamp, arcs, bearings, self._segment, self.drops)

    def observe_velocity(self, now: int, stamp: int, velocity: Floats) -> None:
        if self.drops.admit("velocity", now, stamp, self._velocity_stamp, velocity):
            self._velocity, self._velocity_stamp = velocity, stamp
            self._velocity_error = velocity - self._desired(stamp)[1]
            if self.stages.compensation:
                self.stages.compensation.response.observe(stamp, velocity)

    def observe_position(self, now: int, stamp: int, position: Floats) -> None:
        """Take the coordinates that leaders and `hold_height` know, with 0 for the others."""
        anchors = self.stages.anchors
        if (
            anchors
            and self._segment
            and self.drops.admit("pose", now, stamp, anchors.stamp, position)
        ):
            anchors.observe(stamp, position - self._desired(stamp)[0])

    def observe_heading(self, now: int, stamp: int, heading: Floats) -> None:
        yaw_control = self.stages.yaw_control
        if yaw_control and self.drops.admit("attitude", now, stamp, yaw_control.stamp, heading):
            yaw_control.stamp, yaw_control.heading = stamp, heading

    def observe_nearby(self, now: int, scan: ProximityScan) -> None:
        """All or nothing, since leaving out one thing would say that it is not there."""
        if not (self.stages.avoidance and len(scan.agents)):
            return
        near = self.stages.avoidance.tracker
        values = np.column_stack([scan.bearings, scan.sizes])
        newest = int(near.stamps[scan.agents].max())
        if not self.drops.admit("nearby", now, scan.stamp, newest, values):
            return
        if (lengths(scan.bearings) > 0).all() and (scan.sizes > 0).all():
            near.observe(scan, self._own_velocity(now))
        else:
            self.drops.add("nearby", "zero_length")

    def command(self, now: int, until: int) -> tuple[Floats, Ints]:
        """Each agent's velocity or acceleration to hold from `now` to `until`, and its state."""
        self.alarms = np.zeros(self.edges.count, dtype=np.int64)
        compensation, dt = self.stages.compensation, (until - now) / SECOND
        if self.stages.yaw_control:
            self.yaw_rates = self._turning(self.stages.yaw_control, now, dt)
        if self._double and self.lacks_velocity(now):
            if self._outages.serious(now, self._velocity_stamp):
                self.alarms[:] = Alarm.NO_VELOCITY
            if compensation:
                compensation.response.interrupt()
            return self._zeros, np.full(len(self.alarms), State.NO_VELOCITY)
        correction, fade, states = self._correction(now)
        begin, end = self._desired(now), self._desired(until)
        # The reference's mean over the period, so that holding the command leaves no error.
        mean = (end - begin) * (SECOND / (until - now))
        velocity, acceleration = mean[0], mean[1]
        kp, kd, error = self._gains.kp, self._gains.kd, self._velocity_error
        if self._double:
            command = double_integrator_law(correction, error, acceleration, kp=kp, kd=kd)
        else:
            command = single_integrator_law(correction, velocity, kp=kp)
        if self.stages.law and self.flying(now):
            command = command + fade * self._own_law(now, dt, velocity, acceleration, states)
        if compensation:
            jerk = ((begin[1] + end[1]) / 2 - velocity) * (12 / dt**2)
            motion = np.stack([velocity, acceleration, jerk])
            fresh = None if self.lacks_velocity(now) else error
            command = compensation.apply(command, motion, fresh, fade)
        feed_forward = compensation.feed_forward if compensation else velocity
        planned, self._feed_forward = feed_forward - self._feed_forward, feed_forward
        self._last = self._made_safe(now, dt, command, planned, states)
        if compensation:
            compensation.sent(now, self._last, dt, flying=self.flying(now) and self.obeyed)
        return self._last, states

    def _own_law(
        self, now: int, dt: float, velocity: Floats, acceleration: Floats, states: Ints
    ) -> Floats:
        """What the law adds to a command that uses no bearing. That part fades in and out."""
        assert self.stages.law
        kp, kd, error = self._gains.kp, self._gains.kd, self._velocity_error
        plain = acceleration - kd * error if self._double else velocity
        arcs, bearings, offsets, corrections = self.edges.newest(now)
        # Copies, since a law may write to what it is given.
        own = velocity.copy(), acceleration.copy(), error.copy() if self._double else None
        observers = self.edges.observer[arcs]
        known = Knowledge(observers, arcs, bearings, offsets, corrections, *own, kp, kd, dt)
        command, failed = self.stages.law.command(known, plain)
        states[failed], self.alarms[failed] = State.DEGRADED, Alarm.LAW_FAILED
        return command - plain

    def _turning(self, yaw_control: YawControl, now: int, dt: float) -> Floats:
        """At rest too, so that an agent finds its neighbours before the start."""
        grounded = self._double and self.lacks_velocity(now)
        if self._segment is None or yaw_control.stale(now) or grounded:
            return np.zeros(self.edges.count)
        desired = self._segment.at(now)
        motion = desired[:, self.edges.neighbour] - desired[:, self.edges.observer]
        return yaw_control.yaw_rates(self.edges.directions(now, motion[0]), motion, dt)

    def _desired(self, t: int) -> Floats:
        if self._segment is None:
            return np.zeros((2, *self._zeros.shape))
        return self._segment.at(t)[:, : self.edges.count]

    def _own_velocity(self, now: int) -> Floats:
        """As measured, or for a single integrator that does not measure it, as commanded."""
        if self._double:
            return self._velocity
        compensation = self.stages.compensation
        if compensation is None or self.lacks_velocity(now):
            return self._last
        return np.where(compensation.response.agents[:, None], self._velocity, self._last)

    def _correction(self, now: int) -> tuple[Floats, float, Ints]:
        """Each agent's sum of corrections, how far that is faded in, and the states."""
        segment, anchors = self._segment, self.stages.anchors
        if segment is None or not segment.flying(now):
            # Nothing is exciting at rest, so bearings could not hold the shape.
            total, fade, states = self._zeros, 0.0, np.full(self.edges.count, State.REST)
        else:
            total, missing = self.edges.total(now, segment.go)
            states = self._health(now, segment.go, missing)
            # Only a lock-step run starts at time 0, and there the paper's law holds from the start.
            margin = min(segment.rest - now, now - segment.go if segment.go else FADE)
            fade = float(smooth_step(margin / FADE)[0]) if margin < FADE else 1.0
            total *= 0.0 if self.stages.law else fade
        return total + anchors.correction(now, fade) if anchors else total, fade, states

    def _health(self, now: int, go: int, missing: Ints) -> Ints:
        """The states in flight, where the agents `missing` lack an edge. It raises the alarms."""
        stages, states = self.stages, self._all_flying.copy()
        if stages.anchors and stages.anchors.stale(now):
            states[stages.anchors.agents] = State.DEGRADED
        if stages.yaw_control and stages.yaw_control.stale(now):
            states[stages.yaw_control.views.agents] = State.DEGRADED
        if stages.compensation and self.lacks_velocity(now):
            states[stages.compensation.response.agents] = State.DEGRADED
        if stages.avoidance and (missed := stages.avoidance.missed(now, go)).any():
            states[missed] = State.DEGRADED
            self.alarms[stages.avoidance.blind(now, go)] = Alarm.NO_NEARBY
        if len(missing):
            states[missing] = State.DEGRADED
            # A sensor that has failed as a whole is named as that, whichever part goes first.
            failed = (self.alarms > 0) & self.edges.sightless(now)
            self.alarms[self.edges.blind(now, go) | failed] = Alarm.BLIND
        return states

    def _made_safe(
        self, now: int, dt: float, command: Floats, planned: Floats, states: Ints
    ) -> Floats:
        """The limits have the last word, since a vehicle may not survive more."""
        stages, limits = self.stages, self.stages.limits
        lag = stages.compensation.lag if stages.compensation else self._zeros[:, 0]
        if limits and self._double:
            command = limits.on_acceleration(command, self._velocity, dt)
        elif limits:
            command = capped(command, limits.speed)
        if stages.avoidance:
            command = stages.avoidance.apply(
                now, dt, command, self._own_velocity(now), lag, flying=self.flying(now)
            )
            active = stages.avoidance.active(now)
            states[active], planned[active] = State.AVOIDING, 0.0
        if not limits:
            return command
        if self._double:
            return capped(command, limits.acceleration)
        limited = limits.on_velocity(command, self._last, planned, dt)
        if stages.compensation and not self.lacks_velocity(now):
            return limits.with_lag(command, limited, self._velocity, lag)
        return limited
