"""Choosing the time scaling that the swarm flies, so that its agents always stop together.

Every scaling ends by braking to rest. A new one is offered while the agreed one is still valid,
and replaces it once every agent has acknowledged it. Otherwise it is withdrawn before the two
diverge, and all agents brake along the agreed one.

An agent that is cut off may be left with either of the two. So each offer ends within MAX_SPLIT of
the agreed one, and a larger change takes several offers.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import Enum

import numpy as np

from bpe_formation.core.health import Alarm
from bpe_formation.core.time_scaling import DEFAULT_RAMP, TimeScaling
from bpe_formation.core.units import NEVER, SECOND, Bools, Ints, nanoseconds
from bpe_formation.errors import listed
from bpe_formation.planning.limits import Refusal

from .blame import blame

UPDATE_PERIOD = 4 * SECOND // 10  # between offers
HORIZON = 2 * SECOND  # from an offer to the start of its braking
LEAD = SECOND  # from announcing a start or a hold to its beginning
MARGIN = 3 * SECOND // 10  # left for a withdrawal to arrive
BRAKE = 3 * SECOND // 2
MAX_SPLIT = UPDATE_PERIOD  # of motion, between where any two agents stop

REFERENCE_SILENT = "the reference fell silent"
CLOCK_JUMPED = "the clock jumped back"


class Phase(str, Enum):
    WAITING = "waiting"
    FLYING = "flying"
    BRAKING = "braking"
    HELD = "held"
    STOPPED = "stopped"
    FINISHED = "finished"
    LANDED = "landed"


OVER = (Phase.STOPPED, Phase.FINISHED, Phase.LANDED)


class Coordinator:
    """The reference node's decisions. Times are in ns.

    `duration` is None in a lock-step run, which starts at once, at speed unless there is a
    `ramp`, and ends the run by itself. Otherwise the swarm is at rest after `duration`.
    """

    def __init__(
        self,
        names: Sequence[str],
        *,
        period: int,
        ramp: int,
        duration: int | None,
        edges: Ints | None = None,
        holds_for_blindness: bool = True,
    ) -> None:
        self.offered = TimeScaling()
        self.stamp = -1  # of the newest offer
        self.began: int | None = None  # when the swarm first left rest
        self.reason = "waiting for start"
        self.excused = np.zeros(len(names), dtype=bool)  # whose acknowledgement is not needed
        self.unheeded = self.excused.copy()  # whose alarms hold nothing
        self.missed = self.excused.copy()  # whose silence last ended a flight
        self._ramp = ramp
        self._duration, self._lockstep = duration, duration is None
        # An agent looks one period ahead, and a lock-step run updates only on whole periods.
        self._slack = 2 * period
        self._names = names
        self._index = {name: k for k, name in enumerate(names)}
        self._acknowledged = np.full(len(names), -1)  # each agent's newest offer, by its stamp
        self._last_alive = np.full(len(names), -NEVER)  # likewise, when the simulator killed it
        self._edges = np.empty((0, 2), dtype=np.int64) if edges is None else edges
        self._vagueness = 0  # of the reason for a hold, which a clearer one replaces
        self._holds_for_blindness = holds_for_blindness
        self._agreed = self.offered
        self._offered_since = -1  # staying at rest needs no acknowledgement
        self._deadline: int | None = None
        self._requested = Phase.WAITING
        self._urgent = False
        self._shortfall = 0  # by which MAX_SPLIT kept the last offer from the wanted one
        self._braking = True  # the agreed scaling will not be extended
        self._end: int | None = None  # when this scaling completes the flight
        self._goal: float | None = None  # the tau that completes it

    def start(self) -> None:
        self.require_waiting()
        self._request(Phase.FLYING, "started")

    def require_waiting(self) -> None:
        if self._requested is not Phase.WAITING:
            self._refuse_if_over()
            raise Refusal("the swarm has already started; after a hold, call resume")

    def hold(self, reason: str = "hold was called") -> None:
        self._refuse_unless_started()
        if self._requested in (Phase.FLYING, Phase.BRAKING):
            self._request(Phase.HELD, reason)

    def resume(self) -> None:
        """Fly on. A swarm that is braking comes to rest first."""
        self.require_held()
        self._request(Phase.FLYING, "resumed")

    def require_held(self) -> None:
        self._refuse_unless_started()
        if self._requested is not Phase.HELD:
            raise Refusal("the swarm is not held")

    def stop(self) -> None:
        if self._requested not in OVER:
            self._request(Phase.STOPPED, "stop was called")

    @property
    def requested(self) -> Phase:
        """The phase that the swarm is in, or is on its way to."""
        return self._requested

    def settle(self, phase: Phase, reason: str) -> None:
        """Enter a phase, whatever the present one. For all but FLYING the swarm brakes."""
        self._request(phase, reason)

    def fly_anew(self, reason: str) -> None:
        """From rest, whatever the phase and whoever has not acknowledged the last flight."""
        self._agreed, self._offered_since, self._deadline = self.offered, -1, None
        self._braking, self.missed = True, np.zeros_like(self.missed)
        self._request(Phase.FLYING, reason)

    def leave_open(self) -> None:
        """From now on the swarm flies until it is told to `settle`."""
        self._duration = self._end = self._goal = None
        self._ramp = self._ramp and max(self._ramp, BRAKE)  # Plans allow for no steeper one.

    def is_ending(self) -> bool:
        """Whether the braking at the end of the `duration` has been offered."""
        return self.offered.rest == self._end

    def hurry(self) -> None:
        """Make the next offer as soon as may be."""
        self._urgent = True

    @property
    def committed(self) -> float:
        """The tau up to which some agent may fly with what it has been sent."""
        return max(self._agreed.destination, self.offered.destination)

    @property
    def notice(self) -> int:
        """From an offer to the earliest change that there is time to acknowledge, or withdraw."""
        return MARGIN + self._slack + SECOND // 2

    @property
    def agreed(self) -> bool:
        """Whether every agent that must has acknowledged what is offered."""
        return not self._silent()

    @property
    def withdrawn(self) -> bool:
        return self._deadline is None and not self.agreed

    @property
    def dead(self) -> Bools:
        """The agents that the simulator has killed."""
        return self._last_alive < -NEVER

    @property
    def unacknowledged(self) -> Bools:
        """The agents that have not acknowledged a withdrawal."""
        return (self.last_heard < self._offered_since) & (self._deadline is None)

    @property
    def last_heard(self) -> Ints:
        """The stamp of the newest offer that each agent has acknowledged."""
        return np.minimum(self._acknowledged, self._last_alive)

    def alarm(self, alarms: Ints) -> None:
        """Hold a flying swarm if any agent has an `Alarm`, given one entry for each."""
        dead = alarms == Alarm.DEAD
        self._last_alive[dead] = np.minimum(self._last_alive[dead], self.stamp)
        if (alarms := self.heeded(alarms) * ~dead).any():
            vagueness, reason = blame(self._names, self._edges, alarms)
            if self._requested is Phase.FLYING or vagueness < self._vagueness:
                self.hold(reason)
                self.reason, self._vagueness = reason, vagueness

    def heeded(self, alarms: Ints) -> Ints:
        """The alarms that would change anything now, with 0 for the others."""
        if self._requested is not Phase.FLYING and not self._may_be_clarified():
            return np.where(alarms == Alarm.DEAD, alarms, 0)
        if self.unheeded.any():
            alarms = np.where(self.unheeded & (alarms != Alarm.DEAD), 0, alarms)
        return alarms if self._holds_for_blindness else np.where(alarms == Alarm.BLIND, 0, alarms)

    def _may_be_clarified(self) -> bool:
        """Whether the swarm is braking for an alarm that another agent may have caused."""
        return self._vagueness > 0 and self.stamp < self.offered.rest

    def rewind(self, before: int) -> None:
        """The clock has jumped back from `before`. The swarm stays where it was then."""
        self._agreed = self.offered = TimeScaling(self.offered.tau(before))
        self.stamp = self._offered_since = -1
        self._acknowledged[:] = -1
        self._deadline, self._braking = None, True
        if self._requested in (Phase.FLYING, Phase.HELD):
            self._request(Phase.HELD, CLOCK_JUMPED)

    @property
    def held(self) -> str:
        """Why the swarm is held or being brought to a hold; empty if it is not."""
        return self.reason if self._requested is Phase.HELD else ""

    def phase(self, now: int) -> Phase:
        slowing = self._braking or self._requested is not Phase.FLYING
        return Phase.BRAKING if slowing and now < self.offered.rest else self._requested

    def acknowledge(self, name: str, stamp: int) -> None:
        """An agent holds the offer made at `stamp`."""
        if stamp <= self.stamp:
            agent = self._index[name]
            self._acknowledged[agent] = max(self._acknowledged[agent], stamp)

    def acknowledge_all(self) -> None:
        """Every agent holds the newest offer."""
        self._acknowledged[:] = self.stamp

    def behind(self) -> list[str]:
        """The agents that have not acknowledged the newest offer."""
        return self._named(self._acknowledged < self.stamp)

    def unreachable(self) -> list[str]:
        """The agents that have not acknowledged a withdrawal. Nothing new is offered meanwhile."""
        return self._silent() if self._deadline is None else []

    def due(self, now: int) -> bool:
        """Whether it is time for `update`, on a running clock."""
        if now <= self.stamp:
            return False
        if self._deadline is not None and (self._acknowledged < self.stamp)[~self.excused].any():
            return now >= self._deadline
        return self._urgent or now >= self.stamp + UPDATE_PERIOD - self._shortfall

    def update(self, now: int, change: int | None = None) -> TimeScaling:
        """Make the next offer, stamped `now`. From `change` on, it scales another motion."""
        silent, self._shortfall = self._silent(), 0
        if not silent:
            self._agreed, self._deadline = self.offered, None
            scaling, divergence = self._next_scaling(now)
            if change is not None:
                divergence = change if divergence is None else min(divergence, change)
            if divergence is not None:
                self.offered, self._offered_since = scaling, now
                self._deadline = divergence - MARGIN - self._slack
        elif self._deadline is not None and now >= self._deadline:
            self.offered, self._offered_since, self._deadline = self._agreed, now, None
        if silent and self._deadline is None:
            self._abort(silent)
        self.stamp, self._urgent = now, False
        return self.offered

    def _silent(self) -> list[str]:
        return self._named((self.last_heard < self._offered_since) & ~self.excused)

    def _named(self, agents: Bools) -> list[str]:
        return [self._names[k] for k in np.flatnonzero(agents).tolist()]

    def _next_scaling(self, now: int) -> tuple[TimeScaling, int | None]:
        """The scaling to offer, and when it diverges from the agreed one."""
        scaling = self._agreed
        if now >= scaling.rest:
            if self._goal is not None and scaling.destination >= self._goal - 1e-6:
                self._request(Phase.FINISHED, "the scenario's duration is over")
            if self._requested is Phase.FLYING and not self._braking:
                self.hold(REFERENCE_SILENT)
            self._braking = True
            if self._requested is Phase.FLYING:
                scaling = self._from_rest(now)
                return scaling, scaling.go
        elif self._requested is not Phase.FLYING:
            self._braking = True
            brake = max(now + LEAD + self._slack, scaling.go)
            if brake < scaling.brake:
                scaling = self._toward(scaling, brake + BRAKE)
                return scaling, scaling.brake
        elif not self._braking and scaling.rest != self._end:
            if now < scaling.brake - MARGIN - self._slack:
                return self._extended(scaling, now), scaling.brake
            self._braking = True
            self.hold(REFERENCE_SILENT)
        return scaling, None

    def _from_rest(self, now: int) -> TimeScaling:
        origin = self._agreed.destination
        if self._lockstep and self.began is None:
            scaling = TimeScaling(origin, go=now, ramp=self._ramp)
        else:
            go = now + LEAD + self._slack
            scaling = TimeScaling(origin, go=go, ramp=self._ramp or DEFAULT_RAMP)
        if self.began is None:
            self.began = scaling.go
        if self._duration is not None:
            self._end = scaling.go + self._time_left(scaling, self._duration)
        self._braking = False
        return self._extended(scaling, now)

    def _time_left(self, scaling: TimeScaling, duration: int) -> int:
        """How long this scaling must last to reach the tau of a flight with no hold."""

        def final_tau(length: int) -> float:
            return TimeScaling(0.0, 0, scaling.ramp, max(length - BRAKE, 0), length).destination

        self._goal = goal = final_tau(duration)
        if not scaling.origin:
            return duration
        return _last_before(lambda length: scaling.origin + final_tau(length) < goal, duration, 0)

    def _extended(self, scaling: TimeScaling, now: int) -> TimeScaling:
        rest = now + HORIZON + 2 * self._slack + BRAKE
        if self._end is not None:
            rest = min(rest, self._end)
        return self._toward(scaling, rest)

    def _toward(self, scaling: TimeScaling, rest: int) -> TimeScaling:
        """The scaling, ended as near to `rest` as MAX_SPLIT allows. Lock-step loses no message."""

        def ending(t: int) -> TimeScaling:
            return replace(scaling, brake=max(t - BRAKE, scaling.go), rest=t)

        def too_far(t: int) -> bool:
            return nanoseconds(abs(ending(t).destination - agreed)) > MAX_SPLIT

        if self._lockstep:
            return ending(rest)
        agreed, near = self._agreed.destination, max(self._agreed.rest, scaling.go)
        allowed = _last_before(too_far, near, rest) if too_far(rest) else rest
        self._shortfall = abs(rest - allowed)
        return ending(allowed)

    def _abort(self, silent: list[str]) -> None:
        """Cancel the request to fly, so that a link that returns does not start the swarm."""
        self._braking = True
        reason = f"{listed(silent)} did not acknowledge the reference"
        if self._agreed == TimeScaling():
            self.began = None
        if self._requested is Phase.FLYING:
            self.missed = np.isin(self._names, silent)
            self._request(Phase.WAITING if self.began is None else Phase.HELD, reason)
        elif self._may_be_clarified():
            self.reason, self._vagueness = f"{reason}, {self.reason}", 0

    def _request(self, phase: Phase, reason: str) -> None:
        self._requested, self.reason, self._urgent = phase, reason, True
        self._vagueness = 0

    def _refuse_if_over(self) -> None:
        if self._requested in OVER:
            raise Refusal(f"the flight is over ({self.reason}); to fly again, call takeoff")

    def _refuse_unless_started(self) -> None:
        self._refuse_if_over()
        if self._requested is Phase.WAITING:
            raise Refusal("the swarm has not started; call start")


def _last_before(beyond: Callable[[int], bool], near: int, far: int) -> int:
    """By bisection, to 1 us: the last time on the way from `near` to `far` that is not `beyond`."""
    while abs(far - near) > 1000:
        middle = (near + far) // 2
        near, far = (near, middle) if beyond(middle) else (middle, far)
    return near
