"""Checking the vehicle's own velocity, pose and attitude against what its commands lead to.

Each input has a model, which is dead reckoning from the commands. The input's offset from it should
change only slowly. A sample that is not believed is replaced by the model and an earlier offset.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from bpe_formation.core.health import Alarm, State
from bpe_formation.core.measurements import (
    HUGE,
    STATE_TIMEOUT,
    HeadingMeasurement,
    PositionMeasurement,
    VelocityMeasurement,
    untimely,
)
from bpe_formation.core.rows import norm, some
from bpe_formation.core.units import NEVER, SECOND, Bools, Floats

from ..plausibility.freeze import FreezeDetector, FreezeLimits, Ticker
from ..step import FADE, Context, Step
from .stage import Stage

_LASTING = 3 * SECOND // 10  # after which a jump is no spike
_PAST = 18  # ticks that reach back to before any fault that is found
_PEAK_MEMORY = 0.5  # s; longer than a command takes to act
_DRIFT_SHARE = 0.05  # of a tick, in the estimate of a steady drift
_FASTEST = 100.0  # m/s


class _StateCheck(Stage):
    """For the `agents` that use the input."""

    _source: ClassVar[str]
    _frozen: ClassVar[Alarm]
    _jumped: ClassVar[Alarm]
    _jump: ClassVar[tuple[float, float]]  # the offset may change by this much, and this fast

    def __init__(self, context: Context, agents: Bools, width: int, limits: FreezeLimits) -> None:
        super().__init__(context)
        self._agents, self._detector, self._ticker = agents, FreezeDetector(limits), Ticker()
        zeros = np.zeros((context.count, width), order="F")
        self._model = self._offset = self._sound_offset = self._raw = self._frozen_at = zeros
        self._past: deque[tuple[Floats, Floats]] = deque(maxlen=_PAST)  # model and offset
        self._peak_rate = zeros[:, 0]  # of the model's change
        self._stamp, self._period = NEVER, 0.0
        self._believed = np.full(context.count, NEVER)  # the stamp of the last sample that was
        self._alarms = np.zeros(context.count, dtype=np.int64)
        self._agreed = np.zeros(context.count, dtype=bool)
        self._watching = False

    def observe(self, now: int, measurement: Any) -> Any:
        stamp, values = measurement[0], self._as_rows(measurement[1])
        largest = np.abs(values).max()
        if untimely(now, stamp) or stamp <= self._stamp or not math.isfinite(largest):
            return measurement  # The stage that uses it drops it.
        self._raw = values = values.copy(order="K") if largest < HUGE else values.clip(-HUGE, HUGE)
        offset, gap = values - self._model, stamp - self._stamp
        self._stamp = stamp
        if gap <= STATE_TIMEOUT and self._is_plainly_sound(largest, offset):
            self._offset, self._agreed[:], self._believed[:] = offset, True, stamp
            return measurement
        wild = self._agents & self._out_of_range(values)
        if gap <= STATE_TIMEOUT:
            dt = np.minimum(stamp - self._believed, 2 * gap) / SECOND
            slack = self._jump[0] + 5 * self._detector.noise + self._jump[1] * dt
            slack = slack + 2 * self._peak_rate * np.maximum(dt, self._period)
            jumped = self._agents & (norm(offset - self._offset) > slack)
            # A first sample may itself be the spike, so two must agree before one is judged.
            if (corrected := (jumped & ~wild & ~self._agreed)[:, None]).any():
                past = [(model, np.where(corrected, offset, old)) for model, old in self._past]
                self._past = deque(past, maxlen=_PAST)
            jumped, self._agreed = jumped & self._agreed, self._agreed | ~jumped
            lasting = stamp - self._believed > _LASTING + gap
            if self._watching:
                self._distrust((wild | jumped) & lasting, self._jumped)
            wild |= jumped & ~lasting
        else:
            self._agreed[:] = False
        self._believed[~wild] = stamp
        self._offset = np.where(wild[:, None], self._offset, offset)
        distrusted = self._alarms > 0
        if not (wild | distrusted).any():
            return measurement
        self._context.drops.add(self._source, "implausible", int((wild | distrusted).sum()))
        values = np.where(wild[:, None], self._model + self._offset, values)
        values = np.where(distrusted[:, None], self._model + self._sound_offset, values)
        return type(measurement)(stamp, values.reshape(measurement[1].shape))

    def _is_plainly_sound(self, largest: float, offset: Floats) -> bool:
        """As nearly every sample is, by bounds that cost little."""
        longest = math.sqrt(offset.shape[1])  # a row, over its largest entry
        steady = longest * np.abs(offset - self._offset).max() < self._jump[0]
        return steady and longest * largest < _FASTEST and not some(self._alarms)

    def apply(self, step: Step) -> None:
        fresh = step.now - self._stamp <= STATE_TIMEOUT
        under_way = step.go is not None and step.now - step.go >= FADE
        self._watching = fresh and under_way and self._context.obeyed
        if fresh and (dt := self._ticker.elapsed(step.now)):
            self._judge(dt, step)
        if some(self._alarms):
            step.degrade(distrusted := self._alarms > 0)
            step.raise_alarm(distrusted, self._alarms)

    def finish(self, step: Step) -> None:
        before, self._period = self._model, step.dt
        self._model, rate = self._advance(step)
        rate = np.maximum(rate, norm(self._model - before) / step.dt)
        self._peak_rate = np.maximum(self._peak_rate * math.exp(-step.dt / _PEAK_MEMORY), rate)

    def problems(self, now: int, neighbours: Sequence[str]) -> list[str]:
        return [Alarm(self._alarms[0]).text] if self._alarms[0] else []

    def _judge(self, dt: float, step: Step) -> None:
        detector, believed = self._detector, self._believed == self._stamp
        # A spike would pass for noise.
        value = np.where(believed[:, None], self._raw, self._model + self._offset)
        expected, watch = self._expected(step, value)
        frozen = detector.update(dt, value, expected, self._agents & watch & self._watching)
        self._frozen_at = np.where(self._alarms[:, None] > 0, self._frozen_at, detector.value)
        self._past.append((self._model, self._offset))
        self._distrust(frozen, self._frozen)
        if not step.flying and some(self._alarms):
            thawed = (self._alarms != self._frozen) | detector.has_moved(self._frozen_at, 2)
            self._alarms[believed & thawed] = Alarm.NONE

    def _distrust(self, agents: Bools, alarm: Alarm) -> None:
        """Until the swarm is at rest, and the input looks sound again."""
        if self._context.near_floor is not None:
            agents = agents & ~self._context.near_floor
        if some(agents) and some(new := agents & (self._alarms == 0)) and self._past:
            self._alarms[new] = alarm
            self._sound_offset = np.where(new[:, None], self._past[0][1], self._sound_offset)

    def _as_rows(self, values: Floats) -> Floats:
        return values

    def _out_of_range(self, values: Floats) -> Bools:
        return norm(values) >= HUGE

    def _advance(self, step: Step) -> tuple[Floats, Floats | float]:
        """The model at the step's end, and how fast a vehicle without lag would have changed."""
        raise NotImplementedError

    def _expected(self, step: Step, value: Floats) -> tuple[list[Floats], Bools | bool]:
        """The signals that an honest input moves with, and for which agents that is so."""
        raise NotImplementedError


class VelocityCheck(_StateCheck):
    """A velocity can be steady only under a steady command, whatever the wind."""

    reads = VelocityMeasurement
    _source, _frozen, _jumped = "velocity", Alarm.VELOCITY_FROZEN, Alarm.VELOCITY_JUMPED
    _jump = 0.2, 3.0

    def __init__(self, context: Context, agents: Bools) -> None:
        # A double integrator's command runs away with a frozen velocity, so it cannot wait.
        limits = FreezeLimits(0.004, *((0.2, 0.15) if context.double_integrator else (0.12, 0.35)))
        super().__init__(context, agents, context.zeros.shape[1], limits)
        self._response = self._error = context.zeros  # to the command beyond the feed-forward
        self._drift = self._drifted = context.zeros  # of the model: in a tick, and in all

    def apply(self, step: Step) -> None:
        super().apply(step)
        self._context.distrusts_velocity = self._alarms > 0

    def finish(self, step: Step) -> None:
        if self._context.double_integrator and not step.flying and some(self._alarms):
            # Dead reckoning drifts, so at rest the vehicle is left to its autopilot.
            step.states[self._alarms > 0] = State.NO_VELOCITY
        super().finish(step)

    def _out_of_range(self, values: Floats) -> Bools:
        return norm(values) > _FASTEST + 2 * norm(self._model)

    def _advance(self, step: Step) -> tuple[Floats, Floats | float]:
        context = self._context
        wanted = step.command - step.feed_forward if step.commanding else context.zeros
        follows = -np.expm1(-step.dt / np.maximum(step.lag, 1e-9))[:, None]
        self._response = self._response + follows * (wanted - self._response)
        if context.double_integrator:
            self._error = self._error + step.dt * self._response
            return step.desired[1][1] + self._error, norm(step.command)
        rate = norm(step.command - context.last_command) / step.dt
        return step.desired[1][1] + self._response, rate

    def _expected(self, step: Step, value: Floats) -> tuple[list[Floats], Bools | bool]:
        if self._watching and self._past:
            # Lag can hide all of a commanded change, but nothing can reverse it.
            (model, offset), (halfway, _) = self._past[0], self._past[len(self._past) // 2]
            commanded = norm(self._model - halfway) + norm(halfway - model)
            at_odds = norm(self._offset - offset) > 1.5 + 1.2 * commanded + self._peak_rate / 2
            self._distrust(self._agents & at_odds, Alarm.VELOCITY_DISAGREES)
        if not self._context.double_integrator:
            return [self._context.last_command, self._model], True
        # Wind makes this model drift at a steady rate, which is taken out.
        change = self._offset - self._past[-1][1] if self._past else 0.0
        self._drift = self._drift + _DRIFT_SHARE * (change - self._drift)
        self._drifted = self._drifted + self._drift
        # A hovering vehicle stays still by fighting gusts, so the command alone counts for little.
        demand = np.hstack([self._response / 5, 2 * step.desired[0][1]])
        return [demand, self._model + self._drifted], True


class PoseCheck(_StateCheck):
    """`known` is (n, d): the coordinates that each agent uses. Others count once they move."""

    reads = PositionMeasurement
    _source, _frozen, _jumped = "pose", Alarm.POSE_FROZEN, Alarm.POSE_JUMPED
    _jump = 0.1, 2.0

    def __init__(self, context: Context, known: Bools) -> None:
        super().__init__(
            context, known.sum(axis=1) > 0, known.shape[1], FreezeLimits(0.01, 0.1, 0.15)
        )
        self._known, self._live = known, known
        self._first: Floats | None = None

    def _as_rows(self, values: Floats) -> Floats:
        return np.where(self._known | np.isfinite(values), values, 0.0)

    def _advance(self, step: Step) -> tuple[Floats, Floats | float]:
        return self._model + step.dt * self._context.own_velocity(step.now), 0.0

    def _expected(self, step: Step, value: Floats) -> tuple[list[Floats], Bools | bool]:
        self._first = value if self._first is None else self._first
        self._live = self._live | (np.abs(value - self._first) > 0.05)
        return [step.desired[0][0] * self._live, self._model * self._live], True


class AttitudeCheck(_StateCheck):
    """A heading counts as frozen only once it has turned, since some vehicles take no yaw rate."""

    reads = HeadingMeasurement
    _source, _frozen, _jumped = "attitude", Alarm.ATTITUDE_FROZEN, Alarm.ATTITUDE_JUMPED
    _jump = 0.2, 3.0

    def __init__(self, context: Context, agents: Bools) -> None:
        super().__init__(context, agents, 1, FreezeLimits(0.01, 0.2, 0.25))
        self._first: Floats | None = None
        self._has_turned = np.zeros(context.count, dtype=bool)

    def _as_rows(self, values: Floats) -> Floats:
        """Unwrapped, to within half a turn of what is expected."""
        expected = self._model + self._offset
        return expected + (values[:, None] - expected + np.pi) % (2 * np.pi) - np.pi

    def _advance(self, step: Step) -> tuple[Floats, Floats | float]:
        return self._model + step.dt * step.yaw_rate[:, None], 0.0

    def _expected(self, step: Step, value: Floats) -> tuple[list[Floats], Bools | bool]:
        self._first = value if self._first is None else self._first
        self._has_turned |= norm(value - self._first) > 0.1
        return [self._model], self._has_turned
