"""Judging each agent's bearings by the desired ones: frozen, swapped, jumped or too late.

An error is the distance between the two unit vectors, which is about their angle in rad.
"""

from itertools import combinations
from typing import Any

import numpy as np

from bpe_formation.core.health import Alarm
from bpe_formation.core.rows import Selection, any_by, every, norm, replaced, some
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
# Errors are judged in single precision, which is ample, and twice as fast for a large swarm.
_SINGLE: Any = np.float32
_NO_LIMIT = _SINGLE(np.inf)


class BearingMonitor:
    """`observer` is each arc's agent, in rising order. `oldest` is each agent's limit, in ns."""

    def __init__(self, observer: Ints, d: int, oldest: Ints) -> None:
        n, arcs = len(oldest), len(observer)
        self.alarms = np.zeros(n, dtype=np.int64)
        self.errors = np.zeros(arcs, _SINGLE)  # smoothed
        self.lengths = np.full(arcs, 1e-300)  # desired, in m
        self._observer, self._count = observer, n
        self._has_arcs = np.bincount(observer, minlength=n) > 0
        self._oldest, self._strictest = oldest[observer], oldest.min()
        self._detector = FreezeDetector(_FREEZE, self._any_arc, lambda agents: agents[observer])
        self._noise = NoiseEstimator(_FREEZE.still)  # of the errors, which no motion hides
        # Each arc's newest bearing, believed or not, and the desired offset at its stamp.
        self._seen, self._offsets = np.zeros((2, d, arcs)).swapaxes(1, 2)
        self._error = self._believed = np.zeros_like(self._seen, _SINGLE)  # at the last tick
        self._size = np.zeros(arcs, _SINGLE)  # of that error
        self._frozen_at = np.zeros_like(self._error)
        self._heard, self._late = np.full((2, arcs), NEVER)
        self._late_since, self._ever_late = np.full(n, -NEVER), False
        self._least_cosine = np.full(arcs, -np.inf)  # of a bearing that is believed
        self._gate, self._jumps = np.full(arcs, _NO_LIMIT), np.zeros(arcs, _SINGLE)
        self._confirmed, self._judged = np.zeros(arcs, _SINGLE), NEVER
        self._steady_for = np.zeros(n)
        self._last_near = np.full(n, NEVER)

    def _any_arc(self, so: Bools) -> Bools:
        if (count := np.count_nonzero(so)) in (0, len(so)):
            return self._has_arcs if count else np.zeros(self._count, dtype=bool)
        return any_by(so, self._observer, self._count)

    def timely(self, now: int, stamp: int, arcs: Ints) -> Bools | None:
        """Which bearings are young enough for the gains. None means all. Ask before `accept`."""
        self._now = now
        if now - stamp <= self._strictest:
            return None
        timely = now - stamp <= self._oldest[arcs]
        self._late[arcs[~timely]], self._ever_late = now, True
        return timely

    def accept(
        self, stamp: int, arcs: Selection, bearings: Floats, offsets: Floats, along: Floats
    ) -> Bools:
        """Which are believed. `along` is each offset's part along its bearing.

        The arrays are kept, and must not be changed.
        """
        lengths = norm(offsets)
        lengths += 1e-300
        self._seen = replaced(self._seen, arcs, bearings)
        self._offsets = replaced(self._offsets, arcs, offsets)
        self.lengths[arcs], self._heard[arcs] = lengths, self._now
        return along >= self._least_cosine[arcs] * lengths

    def judge(self, now: int, dt: float, timeout: Ints, watch: Bools, flying: bool) -> Bools:
        """Update `alarms` and `errors`. Returns the arcs that have a fresh bearing."""
        fresh, new, self._judged = now - self._heard <= timeout, self._heard > self._judged, now
        seen, desired = (
            self._seen.astype(_SINGLE),
            (self._offsets / self.lengths[:, None]).astype(_SINGLE),
        )
        error, smoothed = seen - desired, self.errors
        size, noise = norm(error), self._noise.update(dt, error)
        jumped = fresh & (size > self._gate)
        # An error counts once a second bearing confirms it.
        np.minimum(size, self._size, out=self._confirmed, where=new)
        self._error, self._size = error, size
        change = low_pass_share(dt, _SMOOTHING) * (self._confirmed - smoothed) * (fresh & ~jumped)
        self.errors = smoothed + np.minimum(change, self._only_for(watch, _FASTEST_GROWTH * dt))

        slack = _STEADY_RATE * dt + 5 * noise
        if jumping := some(jumped):
            slack = slack + _FASTEST_TURN * dt * size * jumped
        # A true jump ends at a new steady error. A neighbour that flies close by does not.
        restless = norm(self._noise.change) > slack
        if jumping or some(self._jumps):
            restless &= jumped == (self._jumps > 0)
            self._jumps = (self._jumps + new) * jumped
        unsteady = self._any_arc(fresh & (restless | (self.errors > _NEAR)))
        self._steady_for = (self._steady_for + dt) * (watch & ~unsteady)
        steady = self._steady_for >= _STEADY_TIME - 1e-9

        self._believed = np.where(jumped[:, None], self._believed, seen) if jumping else seen
        suspect = self._suspects(now, fresh, size, smoothed) & watch
        frozen = self._detector.update(dt, self._believed, [desired], suspect)
        sound = self.alarms == 0
        if some(frozen := frozen & sound):
            np.copyto(self._frozen_at, self._detector.value, where=frozen[self._observer, None])
            self.alarms[frozen] = Alarm.BEARINGS_FROZEN
        if jumping:
            for agent in np.flatnonzero(sound & steady & self._any_arc(self._jumps >= _LASTING)):
                self.alarms[agent] = self._kind_of_jump(int(agent), desired)
        if self._ever_late:
            self._judge_lateness(now, flying)
        if not flying and not sound.all():
            thawed = self._detector.has_moved(self._frozen_at, 2)
            self.alarms[(self.alarms == Alarm.BEARINGS_FROZEN) & thawed] = Alarm.NONE
            self.alarms[np.isin(self.alarms, _JUMPS) & ~self._any_arc(jumped)] = Alarm.NONE
        self._set_gates(steady)
        return fresh

    def _suspects(self, now: int, fresh: Bools, size: Floats, smoothed: Floats) -> Bools:
        """The agents whose errors were lately small, and now grow as if they were frozen."""
        sighted = self._any_arc(fresh)
        if not some(large := fresh & (size > _FREEZE.moved)):
            self._last_near[sighted] = now
            return np.zeros(self._count, dtype=bool)
        self._last_near[sighted & ~self._any_arc(large & (size > _NEAR))] = now
        return (now - self._last_near <= _NEAR_MEMORY) & self._any_arc(large & (size > smoothed))

    def _only_for(self, agents: Bools, limit: float) -> Floats | float:
        """The limit for the arcs of these agents, and infinity for the others."""
        if every(agents):
            return limit
        return np.where(agents, _SINGLE(limit), _NO_LIMIT).take(self._observer, mode="clip")

    def _set_gates(self, steady: Bools) -> None:
        least = self._only_for(steady, _JUMP)
        before, self._gate = self._gate, self.errors + least + 4 * self._noise.level
        self._least_cosine = 1 - self._gate**2 / 2
        if some(self.alarms):
            alarms = self.alarms[self._observer]
            np.copyto(self._gate, before, where=np.isin(alarms, _JUMPS))
            self._least_cosine[(alarms > 0) & (alarms != Alarm.BEARINGS_LATE)] = np.inf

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
