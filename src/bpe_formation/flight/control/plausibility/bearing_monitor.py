"""Judging each agent's bearings by the desired ones: frozen, swapped, jumped or too late.

An error is the distance between the two unit vectors, which is about their angle in rad.
"""

from itertools import combinations

import numpy as np

from bpe_formation.core.health import Alarm
from bpe_formation.core.rows import Selection, dot, norm, put, unit
from bpe_formation.core.smooth import low_pass_share
from bpe_formation.core.units import NEVER, SECOND, Bools, Floats, Ints

from .freeze import FreezeDetector, FreezeLimits
from .noise import NoiseEstimator

_FREEZE = FreezeLimits(still=0.005, moved=0.17, patience=0.25)
_NEAR = 0.6  # An agent with a larger error is still finding its place, and anything may happen.
_NEAR_MEMORY = 2 * SECOND  # A frozen bearing's own error soon passes _NEAR.
_STEADY_RATE, _STEADY_TIME = 0.8, 1.0  # 1/s at which its errors may change, and for how many s
_JUMP = 0.4
_FASTEST_TURN = 2.5  # rad/s, of a formation. A false bearing's error turns with it.
_LASTING = 3  # ticks with a new bearing, after which a jump is no outlier
_SMOOTHING = 0.3  # s
_FASTEST_GROWTH = 1.0  # 1/s, of a smoothed error, so that two outliers in a row do little
_LATE_PATIENCE = 3 * SECOND // 10
_JUMPS = (Alarm.BEARINGS_SWAPPED, Alarm.BEARINGS_JUMPED)


class BearingMonitor:
    """`observer` is each arc's agent, in rising order. `oldest` is each agent's limit, in ns."""

    def __init__(self, observer: Ints, d: int, oldest: Ints) -> None:
        n, arcs = len(oldest), len(observer)
        self.alarms = np.zeros(n, dtype=np.int64)
        self.errors = np.zeros(arcs)  # smoothed
        self._observer, self._count = observer, n
        self._oldest, self._strictest = oldest[observer], oldest.min()
        self._detector = FreezeDetector(_FREEZE, self._any_arc, lambda agents: agents[observer])
        self._noise = NoiseEstimator(_FREEZE.still)  # of the errors, which no motion hides
        # Each arc's newest bearing, believed or not, and the desired offset at its stamp.
        self._seen, self._offsets = np.zeros((2, d, arcs)).swapaxes(1, 2)
        self._error = self._believed = np.zeros_like(self._seen)  # at the last tick
        self._frozen_at = np.zeros_like(self._seen)
        self._heard, self._late = np.full((2, arcs), NEVER)
        self._late_since = np.full(n, -NEVER)
        self._least_cosine = np.full(arcs, -np.inf)  # of a bearing that is believed
        self._gate, self._jumps = np.full(arcs, np.inf), np.zeros(arcs)
        self._confirmed, self._judged = np.zeros(arcs), NEVER
        self._steady_for = np.zeros(n)
        self._last_near = np.full(n, NEVER)

    @property
    def lengths(self) -> Floats:
        """Each arc's desired length, in m."""
        return norm(self._offsets)

    def _any_arc(self, so: Bools) -> Bools:
        return np.bincount(self._observer[so], minlength=self._count) > 0

    def timely(self, now: int, stamp: int, arcs: Ints) -> Bools | None:
        """Which bearings are young enough for the gains. None means all. Ask before `accept`."""
        self._now = now
        if now - stamp <= self._strictest:
            return None
        timely = now - stamp <= self._oldest[arcs]
        self._late[arcs[~timely]] = now
        return timely

    def accept(self, stamp: int, arcs: Selection, bearings: Floats, offsets: Floats) -> Bools:
        put(self._seen, arcs, bearings)
        put(self._offsets, arcs, offsets)
        self._heard[arcs] = self._now
        return dot(bearings, offsets) >= self._least_cosine[arcs] * (norm(offsets) + 1e-300)

    def judge(self, now: int, dt: float, timeout: Ints, watch: Bools, flying: bool) -> Bools:
        """Update `alarms` and `errors`. Returns the arcs that have a fresh bearing."""
        fresh, desired = now - self._heard <= timeout, unit(self._offsets)
        new, self._judged = self._heard > self._judged, now
        error, before = self._seen - desired, self._error
        size, noise = norm(error), self._noise.update(dt, error)
        jumped = fresh & (size > self._gate)
        rate = _STEADY_RATE + _FASTEST_TURN * size * jumped
        changing = fresh & (norm(error - before) > rate * dt + 5 * noise)
        # An error counts once a second bearing confirms it.
        self._confirmed = np.where(new, np.minimum(size, norm(before)), self._confirmed)
        self._error, smoothed = error, self.errors
        weight = low_pass_share(dt, _SMOOTHING) * (fresh & ~jumped)
        most = np.where(watch[self._observer], _FASTEST_GROWTH * dt, np.inf)
        self.errors = smoothed + np.minimum(weight * (self._confirmed - smoothed), most)

        # A true jump ends at a new steady error. A neighbour that flies close by does not.
        restless = changing & (jumped == (self._jumps > 0))
        self._jumps = (self._jumps + new) * jumped
        near = ~self._any_arc(fresh & (self.errors > _NEAR))
        self._steady_for = (self._steady_for + dt) * (near & ~self._any_arc(restless) & watch)
        steady = self._steady_for >= _STEADY_TIME - 1e-9

        growing = self._any_arc(fresh & (size > _FREEZE.moved) & (size > smoothed))
        self._believed = np.where(jumped[:, None], self._believed, self._seen)
        self._last_near[self._any_arc(fresh) & ~self._any_arc(fresh & (size > _NEAR))] = now
        suspect = (now - self._last_near <= _NEAR_MEMORY) & growing & watch
        frozen = self._detector.update(dt, self._believed, [desired], suspect)
        sound = self.alarms == Alarm.NONE
        np.copyto(self._frozen_at, self._detector.value, where=sound[self._observer, None])
        self.alarms[sound & frozen] = Alarm.BEARINGS_FROZEN
        for agent in np.flatnonzero(sound & steady & self._any_arc(self._jumps >= _LASTING)):
            self.alarms[agent] = self._kind_of_jump(int(agent), desired)
        self._judge_lateness(now, flying)
        if not flying and not sound.all():
            thawed = self._detector.has_moved(self._frozen_at, 2)
            self.alarms[(self.alarms == Alarm.BEARINGS_FROZEN) & thawed] = Alarm.NONE
            self.alarms[np.isin(self.alarms, _JUMPS) & ~self._any_arc(jumped)] = Alarm.NONE
        self._set_gates(steady)
        return fresh

    def _set_gates(self, steady: Bools) -> None:
        alarms = self.alarms[self._observer]
        gate = np.where(steady[self._observer], self.errors + _JUMP + 4 * self._noise.level, np.inf)
        self._gate = np.where(np.isin(alarms, _JUMPS), self._gate, gate)
        distrusted = (alarms > 0) & (alarms != Alarm.BEARINGS_LATE)
        self._least_cosine = np.where(distrusted, np.inf, 1 - self._gate**2 / 2)

    def _judge_lateness(self, now: int, flying: bool) -> None:
        """One burst of old bearings after a stall is no fault."""
        late = self._any_arc(self._late > self._heard)
        self._late_since = np.where(late, np.minimum(self._late_since, now), -NEVER)
        lasting = self._any_arc(self._late - _LATE_PATIENCE >= self._late_since[self._observer])
        self.alarms[late & lasting & (self.alarms == Alarm.NONE)] = Alarm.BEARINGS_LATE
        if not flying:
            self.alarms[~late & (self.alarms == Alarm.BEARINGS_LATE)] = Alarm.NONE

    def _kind_of_jump(self, agent: int, desired: Floats) -> Alarm:
        for pair in combinations(np.flatnonzero(self._observer == agent).tolist(), 2):
            arcs = list(pair)
            crossed = norm(self._seen[arcs] - desired[arcs[::-1]])
            if (crossed < np.minimum(norm(self._error[arcs]) / 2, _NEAR)).all():
                return Alarm.BEARINGS_SWAPPED
        return Alarm.BEARINGS_JUMPED
