"""The sampled controller. A node runs it for one agent and `simulate` for all of them."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from .bearings import lengths
from .laws import bearing_correction, double_integrator_law, single_integrator_law
from .smooth import smooth_step
from .stretch import Stretch
from .units import SECOND, Floats, Ints

MAX_BEARING_AGE = 5 * SECOND
CLOCK_SKEW = SECOND // 10  # how far in the future a stamp may lie
VELOCITY_TIMEOUT = 3 * SECOND // 10
FADE = SECOND  # corrections come in after leaving rest, and go out before reaching it

_NEVER = -(2**62)


class State(IntEnum):
    """Why an agent commands what it does."""

    REST = 0
    FLYING = 1
    DEGRADED = 2  # flying without the bearing of one neighbour or more
    NO_VELOCITY = 3  # a double integrator that cannot command
    AVOIDING = 4  # the command was changed to keep `safety_distance`


STATE_NAMES = [state.name.lower() for state in State]


@dataclass(frozen=True)
class Gains:
    kp: float
    kd: float = 0.0


class Controller:
    """Turns bearings, own velocities and stretches into commands. It never sees a position.

    `arcs` is rows of (observer, neighbour), as indices into a stretch. The agents controlled
    are the first in the stretch, one for each entry of `bearing_timeout`. Times are in ns.
    """

    def __init__(
        self,
        arcs: Ints,
        d: int,
        gains: Gains,
        *,
        double_integrator: bool,
        bearing_timeout: Ints,
        memory: int = MAX_BEARING_AGE,
    ) -> None:
        self._count = len(bearing_timeout)
        self._observer, self._neighbour = arcs.T
        self._gains = gains
        self._double = double_integrator
        self._timeout = bearing_timeout[self._observer]
        self._memory = memory
        self._stretch: Stretch | None = None
        # An edge keeps its last correction. Its last bearing would go stale as the swarm turns.
        self._corrections = np.zeros((len(arcs), d))
        self._stamps = np.full(len(arcs), _NEVER)
        self._heard = np.full(len(arcs), _NEVER)
        self._velocity_error = np.zeros((self._count, d))
        self._velocity_stamp = _NEVER

    def would_jump(self, now: int, stretch: Stretch) -> bool:
        """Whether a stretch breaks with the one held, as a late or a restarted reference's can."""
        if self._stretch is None:
            return False
        t = max(now, stretch.times[0])
        before, after = self._stretch.at(t), stretch.at(t)
        shortest = lengths(before[0, self._neighbour] - before[0, self._observer]).min()
        position, velocity = lengths(after - before).max(axis=1) / shortest
        # At rest the law can make up for as much as the paper's safe set allows.
        return velocity > 0.05 or position > (0.05 if self._stretch.flying(t) else 0.5)

    def follow(self, stretch: Stretch) -> None:
        held = self._stretch
        self._stretch = held.spliced(stretch, self._memory) if held else stretch

    def observe_bearings(self, now: int, stamp: int, arcs: Ints, bearings: Floats) -> None:
        """Take bearings measured at `stamp`. Those that cannot be trusted count as not seen."""
        if self._stretch is None or not -CLOCK_SKEW <= now - stamp <= MAX_BEARING_AGE:
            return
        norm = lengths(bearings)
        usable = np.isfinite(norm) & (norm > 0) & (stamp > self._stamps[arcs])
        if not usable.all():
            arcs, bearings, norm = arcs[usable], bearings[usable], norm[usable]
        # The reference of that moment, not of now: otherwise latency bends the formation.
        desired = self._stretch.at(stamp)[0]
        offsets = desired[self._neighbour[arcs]] - desired[self._observer[arcs]]
        self._corrections[arcs] = bearing_correction(bearings / norm[:, None], offsets)
        self._stamps[arcs] = stamp
        self._heard[arcs] = now

    def observe_velocity(self, now: int, stamp: int, velocity: Floats) -> None:
        """Take the agents' own velocities, measured at `stamp`."""
        if self._velocity_stamp < stamp <= now + CLOCK_SKEW and np.isfinite(velocity).all():
            self._velocity_error = velocity - self._desired(stamp)[1]
            self._velocity_stamp = stamp

    def unseen(self, now: int) -> Ints:
        """The arcs from which no usable bearing has come within the timeout."""
        return np.flatnonzero(now - self._heard > self._timeout)

    def command(self, now: int, until: int) -> tuple[Floats, Ints]:
        """Each agent's velocity or acceleration to hold from `now` to `until`, and its state."""
        correction, states = self._correction(now)
        # The reference's mean over the period, so that holding the command leaves no error.
        velocity, acceleration = (self._desired(until) - self._desired(now)) * (
            SECOND / (until - now)
        )
        kp, kd = self._gains.kp, self._gains.kd
        if not self._double:
            return single_integrator_law(correction, velocity, kp=kp), states
        if now - self._velocity_stamp > VELOCITY_TIMEOUT:
            return np.zeros_like(correction), np.full(self._count, State.NO_VELOCITY)
        error = self._velocity_error
        return double_integrator_law(correction, error, acceleration, kp=kp, kd=kd), states

    def _desired(self, t: int) -> Floats:
        if self._stretch is None:
            return np.zeros((2, *self._velocity_error.shape))
        return self._stretch.at(t)[:, : self._count]

    def _correction(self, now: int) -> tuple[Floats, Ints]:
        """Each agent's sum of corrections. There is none at rest, where nothing is exciting."""
        total = np.zeros_like(self._velocity_error)
        stretch = self._stretch
        if stretch is None or not stretch.flying(now):
            return total, np.full(self._count, State.REST)
        unseen = self.unseen(now)
        self._corrections[unseen] = 0.0
        for axis, column in enumerate(self._corrections.T):
            total[:, axis] = np.bincount(self._observer, column, self._count)
        states = np.full(self._count, State.FLYING)
        # A first bearing that is still on its way is not yet missed.
        states[self._observer[unseen[now - stretch.go > self._timeout[unseen]]]] = State.DEGRADED
        # Only a frozen world starts at time 0, and there the paper's law holds from the start.
        margin = min(stretch.rest - now, now - stretch.go if stretch.go else FADE)
        if margin < FADE:
            total *= smooth_step(margin / FADE)[0]
        return total, states
