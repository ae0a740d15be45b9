"""The reference's answers to a mission and to an operator: what the swarm flies, and when.

The coordinator scales time along the plan, so a hold stops any step as it stops the motion. A step
begins where no agent has yet been sent, or else it is withdrawn with its offer.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from bpe_formation.core.motion import Motion
from bpe_formation.core.room import UP
from bpe_formation.core.segment import FlightMode
from bpe_formation.core.time_scaling import DEFAULT_RAMP, TimeScaling
from bpe_formation.core.units import SECOND, Bools, Floats
from bpe_formation.errors import listed
from bpe_formation.planning.checks import require_spared
from bpe_formation.planning.limits import Refusal
from bpe_formation.planning.members import with_member
from bpe_formation.planning.mission import MissionStep, end_of, has_landed
from bpe_formation.planning.plan import FlightPlan, Period
from bpe_formation.scenario.model import Scenario
from bpe_formation.scenario.planning import plan_before

from .agenda import Agenda, Report, Reports
from .coordinator import LEAD, Coordinator, Phase
from .replanning import Replanner
from .steering import Steering

_MEMORY = 8.0  # s of plan that are kept after they are flown
_MOST_ORDERS = 8
_FARTHEST = 1e6
_ENDINGS = {
    Phase.WAITING: "gathered, and waiting for start",
    Phase.FINISHED: "the flight is complete",
    Phase.LANDED: "the swarm has landed",
}


class Planner:
    """A request that cannot be flown raises a `Refusal`, and changes nothing. Times are in ns.

    `reports` gives those of the agents that are still heard. By default all are, and say nothing.
    """

    def __init__(
        self,
        scenario: Scenario,
        motion: Motion,
        coordinator: Coordinator,
        reports: Callable[[], Reports] | None = None,
    ) -> None:
        self._scenario, self._motion, self._coordinator = scenario, motion, coordinator
        self._reports = reports or (lambda: dict.fromkeys(range(len(scenario.names)), Report()))
        self._replanner = Replanner(scenario, motion, coordinator, self._reports)
        self._steering = Steering(lambda: self._replanner.limits)
        # None while the motion is flown as it is, which needs no planning.
        self._agenda = Agenda(plan_before(scenario, motion)) if scenario.mission else None
        self._undo: Callable[[Agenda], Agenda | None] | None = None  # if the offer is withdrawn
        self._from_rest: Callable[[Agenda], Agenda] | None = None  # replans, once the swarm rests
        self._deaf: Bools | None = None  # while a landing is pressed: who has failed to answer
        self._now = 0

    @property
    def plan(self) -> FlightPlan | None:
        return self._agenda.plan if self._agenda else None

    @property
    def refused(self) -> tuple[str, ...]:
        """Why steps of this flight were left out."""
        return self._agenda.refused if self._agenda else ()

    @property
    def absent(self) -> Bools:
        """The agents that have left."""
        return ~self.plan.members if self.plan else np.zeros(len(self._scenario.names), dtype=bool)

    @property
    def must_gather(self) -> bool:
        """Whether flying on begins on odometry, so that the agents need not see each other."""
        if not (agenda := self._agenda):
            return False
        stranded = self._replanner.out_of_control() & self.absent
        return bool(agenda.pause or (stranded & ~self._coordinator.excused).any())

    def start(self) -> None:
        coordinator, agenda, replanner = self._coordinator, self._agenda, self._replanner
        taking_off = coordinator.requested is Phase.FLYING and not self._from_rest
        if agenda and agenda.ending is Phase.WAITING and taking_off and self._deaf is None:
            self._agenda = replanner.with_flight(agenda)
            return
        if not (coordinator.requested is Phase.LANDED and self._scenario.takes_off):
            coordinator.require_waiting()
        if agenda and (agenda.pause or agenda.plan.last_modes[agenda.plan.members].any()):
            self._after_rest(replanner.flight, "started")
            return
        if agenda:
            self._agenda = replanner.with_flight(agenda)
            coordinator.leave_open()
        coordinator.start()

    def hold(self) -> None:
        self._coordinator.hold()
        self._from_rest = self._deaf = None

    def stop(self) -> None:
        self._coordinator.stop()
        if self._coordinator.requested is Phase.STOPPED:
            self._from_rest = self._deaf = None

    def resume(self) -> None:
        self._coordinator.require_held()
        if self.must_gather:
            self._after_rest(self._replanner.regrouping, "resumed")
        else:
            self._coordinator.resume()

    def takeoff(self) -> None:
        if self._coordinator.requested in (Phase.FLYING, Phase.BRAKING):
            raise Refusal("the swarm is already flying")
        self._after_rest(self._replanner.takeoff, "taking off")

    def land(self, reason: str = "land was called") -> None:
        """No alarm holds this, and it goes on without an agent that stops answering."""
        if self._deaf is None:
            deaf = np.zeros(len(self._scenario.names), dtype=bool)
            self._after_rest(partial(self._replanner.landing, deaf=deaf), reason)
            self._deaf = deaf
            self._coordinator.unheeded = ~deaf

    def leave(self, agent: int) -> None:
        coordinator, replanner = self._coordinator, self._replanner
        if coordinator.requested in (Phase.FLYING, Phase.BRAKING):
            self.order(MissionStep("leave", agent))
            return
        agenda = self._current()
        if not agenda.plan.members[agent]:
            raise Refusal(f"{self._scenario.names[agent]} has already left")
        require_spared(replanner.limits, agenda.plan, agent)
        left = replace(agenda, plan=with_member(agenda.plan, agent, False))
        if (replanner.out_of_control() | replanner.where(left, carried=True).landed)[agent]:
            self._agenda = replace(left, pause=coordinator.requested)
            return
        replanner.limits.require_floor()
        pause, reason = coordinator.requested, f"{self._scenario.names[agent]} is leaving"
        self._after_rest(lambda _: replanner.departure(left, pause), reason)

    def join(self, agent: int) -> None:
        agenda, name = self._current(), self._scenario.names[agent]
        if agenda.plan.members[agent] and not agenda.is_ordered_out(agent):
            raise Refusal(f"{name} has not left")
        if self._coordinator.requested not in (Phase.FLYING, Phase.BRAKING):
            agenda = agenda.found(agent)
            plan, pause = with_member(agenda.plan, agent, True), self._coordinator.requested
            self._agenda = replace(agenda, plan=plan, pause=pause)
            return
        stands = None
        if (report := self._reports().get(agent)) and report.landed:
            stands = report.position
        elif agent in agenda.lost:
            raise Refusal(f"{name} was lost in the air; land the swarm, and then let it join")
        self._agenda = replace(self._flying(), stands={**agenda.stands, agent: stands})
        self.order(MissionStep("join", agent))

    def low_battery(self, agent: int) -> None:
        """The agent leaves, or all land if it cannot be spared. Call it until it is down."""
        name, agenda, coordinator = self._scenario.names[agent], self._current(), self._coordinator
        if coordinator.requested is Phase.FLYING:
            tau, ordered = math.inf, agenda.is_ordered_out(agent)
        else:  # What is planned beyond a hold may never be flown.
            tau, ordered = coordinator.offered.destination, False
        if ordered or self._from_rest or agenda.plan.modes(tau)[agent] == FlightMode.LANDED:
            return
        try:
            self.leave(agent)
        except Refusal as refusal:
            self.land(f"{name}'s battery is low, and {refusal}")

    def order(self, step: MissionStep) -> None:
        """One step for a flying swarm. It waits for those that were ordered before it."""
        if step.kind in ("goto", "scale"):
            _require_plain(step.value)
        agenda, limits = self._flying(), self._replanner.limits
        if step.kind in ("goto", "scale"):  # Of a stream of these, the newest counts.
            agenda = replace(agenda, orders=tuple(s for s in agenda.orders if s.kind != step.kind))
        if step.kind == "goto" and not self._is_busy(agenda):
            self._steering.go_to(agenda.plan, self._earliest, step.value, step.text(limits.names))
            self._adopt(agenda)
            return
        if len(agenda.orders) >= _MOST_ORDERS:
            raise Refusal(f"{_MOST_ORDERS} steps are already waiting")
        committed = self._coordinator.committed
        trial = replace(agenda, plan=self._steering.projected(agenda.plan, self._earliest))
        trial = replace(trial, mission=()).advanced(limits, committed, math.inf)
        trial = trial.with_step(limits, max(committed, trial.plan.end), step)
        waits = agenda.orders or agenda.plan.end > committed
        if waits or self._steering.left or self._undo:
            self._adopt(replace(agenda, orders=(*agenda.orders, step)))
        else:
            self._adopt(replace(trial, mission=agenda.mission))

    def go_to(self, point: Floats, *, level: bool = False) -> None:
        """Of the formation's centre. With `level` it keeps its height."""
        if level:
            plan = self._current().plan
            point = np.append(point[:UP], plan.centre(plan.end)[UP:])
        self.order(MissionStep("goto", point))

    def drive(self, velocity: Floats) -> None:
        """Move the formation's centre at this velocity in m/s, for a moment."""
        _require_plain(velocity)
        if not velocity.any():
            self._steering.drive(velocity)
            return
        if self._is_busy(agenda := self._flying()):
            raise Refusal("the formation is busy with another step")
        if not (self._steering.left or agenda.plan.end > self._earliest):
            self._adopt(agenda)  # at once, but not for each of a driver's many messages
        self._steering.drive(velocity)

    def update(self, now: int) -> TimeScaling:
        """Make the coordinator's next offer, and plan as far as that reaches."""
        coordinator, self._now = self._coordinator, now
        self._begin_from_rest(now)
        if self._agenda is None:
            return coordinator.update(now)
        committed, change = coordinator.committed, None
        self._excuse(self._agenda)
        if coordinator.requested is not Phase.FLYING:
            self._steering.left = 0.0
        elif coordinator.agreed and now < coordinator.offered.rest:
            self._undo = None
            change = self._steer(self._agenda)
            self._end_if_over(self._agenda)
        scaling = coordinator.update(now, change)
        if coordinator.withdrawn and self._undo:
            self._agenda, self._undo = self._undo(self._agenda), None
        elif coordinator.agreed:
            self._undo = None
        if agenda := self._agenda:
            if coordinator.requested is Phase.FLYING and not (change or self._steering.left):
                agenda = agenda.advanced(self._replanner.limits, committed, scaling.destination)
            self._agenda = replace(agenda, plan=agenda.plan.since(scaling.tau(now) - _MEMORY))
        return scaling

    def _current(self) -> Agenda:
        if self._agenda:
            return self._agenda
        ramp = self._scenario.motion_spec.ramp or DEFAULT_RAMP / SECOND
        plan = FlightPlan.under_way(self._motion, ramp)
        return Agenda(replace(plan, periods=(Period(0.0, self._scenario.duration, "fly"),)))

    def _flying(self) -> Agenda:
        coordinator, agenda = self._coordinator, self._current()
        if self._deaf is not None or (agenda.pause and coordinator.requested is Phase.FLYING):
            raise Refusal("a landing is under way")
        if coordinator.requested is not Phase.FLYING or self._from_rest:
            remedy = {Phase.HELD: "; call resume first", Phase.WAITING: "; call start first"}
            raise Refusal(f"the swarm is not flying{remedy.get(coordinator.requested, '')}")
        if coordinator.is_ending() or coordinator.committed > agenda.cut:
            raise Refusal("the flight is about to end")
        return agenda

    def _adopt(self, agenda: Agenda) -> None:
        self._agenda = agenda
        self._coordinator.leave_open()
        self._coordinator.hurry()

    @property
    def _earliest(self) -> float:
        """The first tau at which steering can act."""
        return self._coordinator.offered.tau(self._now + self._coordinator.notice)

    def _is_busy(self, agenda: Agenda) -> bool:
        return bool(agenda.orders) or agenda.busy_until > self._earliest

    def _after_rest(self, replan: Callable[[Agenda], Agenda], reason: str) -> None:
        planned, moving = replan(self._current()), self._now < self._coordinator.offered.rest
        # Planning again in the update could take longer than the notice that its offer gives.
        self._from_rest = replan if moving else lambda _: planned
        self._coordinator.settle(Phase.BRAKING if moving else Phase.FLYING, reason)

    def _begin_from_rest(self, now: int) -> None:
        coordinator = self._coordinator
        if coordinator.requested not in (Phase.FLYING, Phase.BRAKING):
            self._from_rest = None
            if self._deaf is not None:
                self._deaf = deaf = self._deaf | coordinator.missed
                self._from_rest = partial(self._replanner.landing, deaf=deaf)
                coordinator.settle(Phase.BRAKING, f"landing, though {coordinator.reason}")
        if not self._from_rest or now < coordinator.offered.rest:
            return
        replan, self._from_rest, before = self._from_rest, None, self._agenda
        try:
            self._agenda = replan(self._current())
        except Refusal as refusal:
            self._deaf = None
            coordinator.settle(Phase.HELD, f"{coordinator.reason}, but {refusal}")
        else:
            self._undo = lambda _: before
            coordinator.leave_open()
            coordinator.fly_anew(coordinator.reason)

    def _excuse(self, agenda: Agenda) -> None:
        """A drone that stays on the floor, or that was given up, holds nobody."""
        coordinator, plan = self._coordinator, agenda.plan
        modes = plan.modes([coordinator.offered.tau(self._now), math.inf])
        coordinator.excused = (modes == FlightMode.LANDED).all(axis=0)
        if agenda.has_mission_due and plan.end <= coordinator.committed:
            coordinator.excused &= ~plan.members  # They may be about to take off.
        coordinator.unheeded = coordinator.excused | (self._deaf is not None or bool(agenda.pause))

    def _steer(self, agenda: Agenda) -> int | None:
        """Returns when the plan now differs from the agreed one, if it does."""
        try:
            plan = self._steering.piece(agenda.plan, self._earliest)
        except Refusal as refusal:
            self._agenda = agenda.noting(f"`{self._steering.text}` was stopped: {refusal}")
            return None
        if plan is agenda.plan:
            return None
        self._agenda, self._undo = replace(agenda, plan=plan), partial(replace, plan=agenda.plan)
        return self._now + self._coordinator.notice

    def _end_if_over(self, agenda: Agenda) -> None:
        tau = self._coordinator.offered.tau(self._now + LEAD)  # where braking could begin
        waiting = agenda.orders or agenda.has_mission_due or self._steering.left
        if tau >= agenda.cut and not agenda.pause:
            self._coordinator.settle(Phase.FINISHED, "the scenario's duration is over")
        elif not waiting and tau >= end_of(agenda.plan):
            phase = Phase.LANDED if has_landed(agenda.plan) else agenda.pause or agenda.ending
            reason = _ENDINGS.get(phase, f"{self._coordinator.reason}, and has landed")
            if phase is Phase.LANDED and agenda.lost:
                names = (self._scenario.names[k] for k in agenda.lost)
                reason += f", but for {listed(names)}, which could not be flown"
            self._deaf = None
            self._coordinator.settle(phase, reason)


def _require_plain(numbers: Floats | float) -> None:
    if not (np.abs(numbers) < _FARTHEST).all():
        raise Refusal(f"{np.ravel(numbers).tolist()} is not finite, or is too large")
