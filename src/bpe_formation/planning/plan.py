"""A flight plan: a motion, and smooth changes to it, over the time tau of the time scaling.

    formation_i = centre(time) + shift + scale (motion_i(time) - centre(time) + turned points_i)
    p*_i        = share_i formation_i + own_i

Each named quantity is a first value plus a sum of changes. So a plan is smooth by construction, and
a change that begins later leaves all that comes before it as it was.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bpe_formation.core.motion import Kinematics, Motion, SimilarityMotion
from bpe_formation.core.segment import FlightMode
from bpe_formation.core.smooth import smooth_step, smooth_step_integral
from bpe_formation.core.units import Bools, Floats, Ints

TIME, SHIFT, SCALE, POINTS, SHARE, OWN = "time", "shift", "scale", "points", "share", "own"
_FOREVER = 1e9  # s for which the motion's time runs, until it is stopped


class Change(NamedTuple):
    """Adds `amount` to the quantity `key`, or with an `agent` to that row of it.

    Its rate rises over `ramp` seconds, and begins to fall `cruise` seconds after the `start`.
    With no cruise, the change is one quintic step that takes `ramp`.
    """

    key: str
    agent: int | None
    start: float
    ramp: float
    cruise: float
    amount: Floats

    @property
    def end(self) -> float:
        return self.start + self.ramp + self.cruise

    def progress(self, tau: Floats) -> Floats:
        """(3, k): from 0 to 1, and its two derivatives."""
        ramp, u = self.ramp, (tau - self.start) / self.ramp
        step, slope, curvature = smooth_step(u)
        if not self.cruise:
            return np.stack([step, slope / ramp, curvature / ramp**2])
        fall, fall_slope, _ = smooth_step(w := u - self.cruise / ramp)
        covered = ramp * (smooth_step_integral(u) - smooth_step_integral(w))
        return np.stack([covered, step - fall, (slope - fall_slope) / ramp]) / self.cruise


class ModeSwitch(NamedTuple):
    """An agent's mode after `tau`."""

    tau: float
    agent: int
    mode: int


class Period(NamedTuple):
    """When a step is flown, and its name."""

    begin: float
    end: float
    text: str


@dataclass(eq=False)
class FlightPlan:
    """It is a `Motion` itself. `members` are the agents that have not left the swarm.

    `obstacles` are points at which a drone that no longer answers may be.
    """

    motion: Motion
    first: Mapping[str, Floats]
    first_modes: Ints
    members: Bools
    obstacles: Floats
    changes: tuple[Change, ...] = ()
    switches: tuple[ModeSwitch, ...] = ()
    periods: tuple[Period, ...] = ()
    corners: Floats = field(default_factory=lambda: np.empty(0))  # no change is that short

    @classmethod
    def of(cls, motion: Motion) -> FlightPlan:
        """The formation, at rest where the motion begins."""
        n, d = motion.at(0.0).position.shape
        first = {TIME: np.zeros(()), SHIFT: np.zeros(d), SCALE: np.ones(())}
        first |= {POINTS: np.zeros((n, d)), SHARE: np.ones(n), OWN: np.zeros((n, d))}
        modes = np.full(n, FlightMode.FORMATION)
        return cls(motion, first, modes, np.ones(n, dtype=bool), np.empty((0, d)))

    @classmethod
    def under_way(cls, motion: Motion, ramp: float) -> FlightPlan:
        """The motion itself, whose time is tau."""
        plan = cls.of(motion).started(-ramp, ramp)
        return replace(plan, first={**plan.first, TIME: np.array(-ramp / 2)})

    def at(self, t: ArrayLike) -> Kinematics:
        tau = np.asarray(t, dtype=float)
        values = self.values(tau.ravel())
        flown = _product(values[SHARE][..., None], self._formation(values)) + values[OWN]
        return Kinematics(*flown.reshape(3, *tau.shape, *flown.shape[2:]))

    def values(self, tau: Floats) -> dict[str, Floats]:
        """Each quantity and its two derivatives, (3, k, ...)."""
        values = {key: np.zeros((3, len(tau), *np.shape(x))) for key, x in self.first.items()}
        for key, value in self.first.items():
            values[key][0] = value
        earliest, latest = tau.min(), tau.max()
        for change in self.changes:
            if change.start < latest:
                rows = values[change.key]
                rows = rows if change.agent is None else rows[:, :, change.agent]
                if change.end <= earliest:
                    rows[0] += change.amount
                else:
                    rows += np.multiply.outer(change.progress(tau), change.amount)
        return values

    def value(self, key: str, tau: float) -> Floats:
        return self.values(np.array([tau]))[key][0, 0]

    def motion_time(self, tau: Floats) -> Floats:
        """(3, k): the time that the motion has reached, and its two derivatives."""
        return self.values(tau)[TIME]

    def centre(self, tau: float) -> Floats:
        """The point that `goto` moves, and about which the formation is scaled."""
        values = self.values(np.array([tau]))
        return (self._frame(values[TIME])[0] + values[SHIFT])[0, 0]

    def places(self, tau: float) -> Floats:
        """(n, d): each agent's place in the formation, whether it is there or not."""
        return self._formation(self.values(np.array([tau])))[0, 0]

    def outlook(self, tau: float, times: Floats) -> Kinematics:
        """The formation as it is at `tau`, if its motion went on for `times` and did not travel."""
        values = self.values(np.full(len(times), tau))
        for value in values.values():
            value[1:] = 0.0
        values[TIME][0] += times
        values[TIME][1] = 1.0
        centre = self._frame(values[TIME])[0][0]
        position, velocity, acceleration = self._formation(values)
        return Kinematics(position - (centre - centre[0])[:, None], velocity, acceleration)

    def modes(self, tau: ArrayLike) -> Ints:
        """(..., n)"""
        tau = np.asarray(tau, dtype=float)
        modes = np.tile(self.first_modes, (*tau.shape, 1))
        for switch in sorted(self.switches):
            modes[..., switch.agent] = np.where(
                tau > switch.tau, switch.mode, modes[..., switch.agent]
            )
        return modes

    @property
    def last_modes(self) -> Ints:
        return self.modes(np.inf)

    @property
    def has_modes(self) -> bool:
        """Whether any agent is ever out of the formation."""
        return bool(self.switches) or bool(self.first_modes.any())

    @property
    def moving(self) -> bool:
        """Whether the motion goes on at the end."""
        return any(change.cruise == _FOREVER for change in self.changes)

    @property
    def end(self) -> float:
        """After this tau nothing changes any more, though the motion may go on."""
        ends = [c.start + c.ramp if c.cruise == _FOREVER else c.end for c in self.changes]
        return max([0.0, *ends, *(switch.tau for switch in self.switches)])

    def step_at(self, tau: float) -> str:
        """The name of the step that is flown, or nothing."""
        return next((p.text for p in reversed(self.periods) if p.begin <= tau < p.end), "")

    def changed(self, *changes: Change) -> FlightPlan:
        return replace(self, changes=self.changes + changes)

    def switched(self, tau: float, agents: Iterable[int], mode: FlightMode) -> FlightPlan:
        more = tuple(ModeSwitch(tau, int(agent), int(mode)) for agent in agents)
        return replace(self, switches=self.switches + more)

    def started(self, tau: float, ramp: float) -> FlightPlan:
        """With the motion under way from `tau` on, if it is not yet."""
        running = Change(TIME, None, tau, ramp, _FOREVER, np.array(_FOREVER))
        return self if self.moving else self.changed(running)

    def stopped(self, tau: float) -> FlightPlan:
        """With the motion slowing to rest from `tau` on."""

        def ended(change: Change) -> Change:
            cruise = tau - change.start
            return change._replace(cruise=cruise, amount=np.array(cruise))

        changes = (ended(c) if c.cruise == _FOREVER else c for c in self.changes)
        return replace(self, changes=tuple(changes))

    def halted(self, tau: float, positions: Floats, landed: Bools) -> FlightPlan:
        """Every agent on its own at these positions, and no changes. This is for a swarm at rest.

        The formation keeps the place, scale and shape that it was on its way to.
        """
        first = {key: value[0, 0] for key, value in self.values(np.array([self.end])).items()}
        first |= {TIME: self.value(TIME, tau), SHARE: np.zeros(len(landed)), OWN: positions}
        modes = np.where(landed, FlightMode.LANDED, FlightMode.ODOMETRY)
        return FlightPlan(self.motion, first, modes, self.members, self.obstacles)

    def since(self, tau: float) -> FlightPlan:
        """The same plan from `tau` on, with what is over by then folded into its first values."""
        over = tuple(change for change in self.changes if change.end <= tau)
        if not (over or any(s.tau < tau for s in self.switches)):
            return self
        values = replace(self, changes=over).values(np.array([tau]))
        return replace(
            self,
            first={key: value[0, 0] for key, value in values.items()},
            first_modes=self.modes(tau),
            changes=tuple(change for change in self.changes if change.end > tau),
            switches=tuple(switch for switch in self.switches if switch.tau >= tau),
            periods=tuple(period for period in self.periods if period.end > tau),
        )

    def to_json(self) -> str:
        """All but the motion, with every digit."""
        parts = self.first, self.first_modes, self.members, self.obstacles
        lists = self.changes, self.switches, self.periods
        return json.dumps([*parts, *lists], separators=(",", ":"), default=lambda x: x.tolist())

    @classmethod
    def from_json(cls, motion: Motion, text: str) -> FlightPlan:
        first, modes, members, obstacles, changes, switches, periods = json.loads(text)
        return cls(
            motion,
            {key: np.array(value) for key, value in first.items()},
            np.array(modes),
            np.array(members),
            np.reshape(obstacles, (-1, len(first[SHIFT]))),
            tuple(Change._make([*change[:-1], np.array(change[-1])]) for change in changes),
            tuple(map(ModeSwitch._make, switches)),
            tuple(map(Period._make, periods)),
        )

    def _formation(self, values: Mapping[str, Floats]) -> Floats:
        centre, arms, turn = self._frame(values[TIME])
        if turn is not None:
            arms = arms + _product(values[POINTS], turn, np.matmul)
        scaled = _product(values[SCALE][..., None, None], arms)
        return (centre + values[SHIFT])[:, :, None] + scaled

    def _frame(self, time: Floats) -> tuple[Floats, Floats, Floats | None]:
        """The motion's centre, its agents from there, and what turns a point of its shape."""
        motion = self.motion
        if type(motion) is not SimilarityMotion:  # a subclass may move otherwise
            points, centre = _chained(motion, time), np.zeros((3, time.shape[1], 1))
            centre[0] = 1.0
            centre = centre * motion.at(0.0).position.mean(axis=0)
            return centre, points - centre[:, :, None], None
        basis, spread = motion.condensed()
        rows = _chained(basis, time)
        centre = np.append(motion.pivot, 1.0) @ rows
        return centre, spread(rows) - centre[:, :, None], rows[:, :, :-1]


def _chained(motion: Motion, time: Floats) -> Floats:
    """The motion at a `time` that has two derivatives of its own."""
    position, velocity, acceleration = motion.at(time[0])
    rate, slope = time[1:, :, None, None]
    return np.stack([position, velocity * rate, acceleration * rate**2 + velocity * slope])


def _product(a: Floats, b: Floats, times: Callable[..., Floats] = np.multiply) -> Floats:
    """Of two quantities that each have two derivatives along their first axis."""
    slope = times(a[1], b[0]) + times(a[0], b[1])
    curvature = times(a[2], b[0]) + 2 * times(a[1], b[1]) + times(a[0], b[2])
    return np.stack([times(a[0], b[0]), slope, curvature])
