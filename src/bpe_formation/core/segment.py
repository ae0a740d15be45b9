"""A segment of desired motion as agents hold it: knots joined by quintics."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property, lru_cache

import numpy as np

from .rows import by_axis
from .units import SECOND, Floats, Ints

_RECENT = 4  # times whose state is kept

Spread = Callable[[Floats], Floats]


class FlightMode(IntEnum):
    """What an agent steers by."""

    FORMATION = 0  # its bearings
    ODOMETRY = 1  # its own velocity, integrated
    LANDED = 2


def unchanged(rows: Floats) -> Floats:
    return rows


def hermite_weights(u: float, h: float) -> Floats:
    """(2, 6): position and velocity at fraction u of h seconds, from (p, v, a) at both ends."""
    w = 1 - u
    step, slope = u**3 * (10 + u * (6 * u - 15)), 30 * (u * w) ** 2 / h
    return np.array(
        [
            [
                1 - step,
                h * u * w**3 * (1 + 3 * u),
                h * h * u * u * w**3 / 2,
                step,
                -h * w * u**3 * (1 + 3 * w),
                h * h * w * w * u**3 / 2,
            ],
            [
                -slope,
                w * w * (1 - 3 * u) * (1 + 5 * u),
                h * u * w * w * (2 - 5 * u) / 2,
                slope,
                u * u * (1 - 3 * w) * (1 + 5 * w),
                -h * w * u * u * (2 - 5 * w) / 2,
            ],
        ]
    )


@lru_cache(maxsize=256)
def _weights(elapsed: int, span: int) -> Floats:
    """In lock-step the steps fall on the same few places between the knots, for every agent."""
    return hermite_weights(elapsed / span, span / SECOND)


def blend(weights: Floats, knots: Floats) -> Floats:
    """(2, n, d), from `hermite_weights` and two knots. It is stored axis by axis."""
    n, d = knots.shape[2:]
    return (weights @ knots.swapaxes(2, 3).reshape(6, -1)).reshape(2, d, n).swapaxes(1, 2)


@dataclass(frozen=True)
class Segment:
    """Knots at `times` (ns), with `knots[k]` = (position, velocity, acceleration), each (n, d).

    The swarm flies from `go` until `rest`, and is at rest outside. On the wire these are the
    first and the last knot, so a single knot means "stay at rest".
    """

    times: list[int]
    knots: Floats
    go: int
    rest: int
    spread: Spread = unchanged  # from the knots' rows to the agents', if they are not the same
    taus: Floats | None = None  # (k, 3): the motion's time and its derivatives, for a schedule
    modes: Ints | None = None  # (k, agents), from each knot on. None if all are in formation
    _recent: dict[int, Floats] = field(default_factory=dict, init=False, repr=False, compare=False)

    def flying(self, t: int) -> bool:
        return self.go <= t < self.rest

    def at(self, t: int) -> Floats:
        """(2, n, d), read-only: the desired position and velocity."""
        # A step asks for its beginning several times, and the step before it ended there.
        if (state := self._recent.pop(t, None)) is None:
            state = self.spread(self._interpolated(t))
            state.setflags(write=False)
            if len(self._recent) == _RECENT:
                del self._recent[next(iter(self._recent))]
        self._recent[t] = state
        return state

    def _interpolated(self, t: int) -> Floats:
        if not self.times[0] <= t < self.times[-1]:
            position = self.knots[0 if t < self.times[0] else -1, 0]
            return by_axis(np.stack([position, np.zeros_like(position)]))
        k, weights = self._piece(t)
        return (weights @ self._flat[3 * k : 3 * k + 6]).reshape(self._shape).swapaxes(1, 2)

    @cached_property
    def _flat(self) -> Floats:
        """The knots as `blend` multiplies them, worked out once for all of the segment's steps."""
        return self.knots.swapaxes(2, 3).reshape(3 * len(self.times), -1)

    @cached_property
    def _shape(self) -> tuple[int, ...]:
        return 2, *self.knots.shape[:1:-1]

    def _piece(self, t: int) -> tuple[int, Floats]:
        k = bisect_right(self.times, t) - 1
        span = self.times[k + 1] - self.times[k]
        return k, _weights(t - self.times[k], span)

    def tau(self, t: int) -> float:
        """The time of the motion, in s, that is flown at `t`."""
        assert self.taus is not None
        if not self.times[0] <= t < self.times[-1]:
            return float(self.taus[0 if t < self.times[0] else -1, 0])
        k, weights = self._piece(t)
        return float(weights[0] @ self.taus[k : k + 2].ravel())

    def modes_at(self, t: int) -> Ints | None:
        """Each agent's `FlightMode`, or None if all are in formation."""
        if self.modes is None:
            return None
        modes = self.modes[max(bisect_right(self.times, t) - 1, 0)]
        return modes if modes.any() else None

    def spliced(self, newer: Segment, memory: int) -> Segment:
        """`newer`, after `memory` ns of this segment's past, which late bearings need."""
        begin = newer.times[0]
        if not self.go < begin < self.rest:
            return newer
        past = slice(
            max(bisect_right(self.times, begin - memory) - 1, 0), bisect_left(self.times, begin)
        )
        knots = np.concatenate([self.knots[past], newer.knots])
        taus = None
        if self.taus is not None and newer.taus is not None:
            taus = np.concatenate([self.taus[past], newer.taus])
        times, modes = self.times[past] + newer.times, newer.modes
        if modes is not None:  # Only the present is asked for.
            modes = np.pad(modes, ((len(times) - len(modes), 0), (0, 0)), "edge")
        return replace(newer, times=times, knots=knots, go=self.go, taus=taus, modes=modes)
