"""New agendas for a swarm at rest: to take off, to land, or to go on without a drone."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from bpe_formation.core.motion import Motion
from bpe_formation.core.segment import FlightMode
from bpe_formation.core.units import Bools, Floats
from bpe_formation.errors import listed
from bpe_formation.planning.limits import MOST_AGENTS, Limits, Refusal
from bpe_formation.planning.mission import MissionStep, end_of
from bpe_formation.planning.plan import FlightPlan
from bpe_formation.scenario.model import Scenario
from bpe_formation.scenario.planning import limits_of

from .agenda import Agenda, Reports, Whereabouts, whereabouts
from .coordinator import Coordinator, Phase

_GATHER, _OPENING = MissionStep("gather"), ("takeoff", "gather")
_LONGEST_PATH, _PATH_POINTS = 5.0, 21  # s of plan, along which a lost drone may have stopped


class Replanner:
    """Each agenda is for the place at which the coordinator's offer comes to rest.

    `reports` gives those of the agents that are still heard.
    """

    def __init__(
        self,
        scenario: Scenario,
        motion: Motion,
        coordinator: Coordinator,
        reports: Callable[[], Reports],
    ) -> None:
        self._scenario, self._motion = scenario, motion
        self._coordinator, self._reports = coordinator, reports

    @cached_property
    def limits(self) -> Limits:
        if (n := len(self._scenario.names)) > MOST_AGENTS:
            raise Refusal(
                f"flights are planned for at most {MOST_AGENTS} agents, and there are {n}"
            )
        return limits_of(self._scenario)

    @property
    def _tau(self) -> float:
        return self._coordinator.offered.destination

    def where(self, agenda: Agenda, *, carried: bool = False) -> Whereabouts:
        return whereabouts(self.limits, agenda.plan, self._tau, self._reports(), carried=carried)

    def silent(self) -> Bools:
        heard = np.isin(np.arange(len(self._scenario.names)), list(self._reports()))
        return ~heard | self._coordinator.dead

    def out_of_control(self) -> Bools:
        """The agents that cannot be flown anywhere."""
        lost = self.silent() | self._coordinator.unacknowledged
        lost[[agent for agent, report in self._reports().items() if not report.follows]] = True
        return lost

    def with_flight(self, agenda: Agenda) -> Agenda:
        """With the scenario's mission to come, or its motion for its duration."""
        scenario = self._scenario
        cut_short = scenario.mission and scenario.duration_given
        cut = self._tau + scenario.duration if cut_short else math.inf
        mission = scenario.mission or (MissionStep("fly", scenario.duration),)
        return replace(agenda, mission=mission, cut=cut, ending=Phase.FINISHED)

    def flight(self, agenda: Agenda) -> Agenda:
        """The whole flight, from wherever the drones are."""
        scenario, new = self._scenario, self._afresh(agenda)
        standing = new.plan.members & (new.plan.first_modes == FlightMode.LANDED)
        if standing.any() and not scenario.takes_off:
            raise Refusal(f"{self._named(standing)}: on the floor; call takeoff first")
        new = self.with_flight(new)
        if new.mission[0].kind not in _OPENING:
            new = replace(new, mission=(_GATHER, *new.mission))
        # Finding paths takes the longest, so it is done while the swarm still rests.
        while new.mission and new.mission[0].kind in _OPENING:
            new = new.advanced(self.limits, self._tau, end_of(new.plan))
        return new

    def takeoff(self, agenda: Agenda) -> Agenda:
        """Up and into the formation, to wait there for the start."""
        new, limits = replace(self._afresh(agenda), ending=Phase.WAITING), self.limits
        if self._scenario.takes_off:
            new = new.with_step(limits, self._tau, self._scenario.mission[0])
        return new.with_step(limits, max(new.plan.end, self._tau), _GATHER)

    def landing(self, agenda: Agenda, deaf: Bools) -> Agenda:
        """Of all that answer, but for the `deaf`, who did not acknowledge an earlier try."""
        if (lost := self.silent() | deaf).all():
            raise Refusal("no drone answers")
        halted = self._halted(agenda, lost)
        new = Agenda(halted.plan, lost=halted.lost, refused=halted.refused)
        return new.with_step(self.limits, self._tau, MissionStep("land"))

    def departure(self, agenda: Agenda, pause: Phase) -> Agenda:
        """Those that have left land, and the others then rest in the phase `pause`."""
        lost = self.out_of_control() & ~agenda.plan.members
        lost[list(agenda.lost)] = True
        new = replace(self._halted(agenda, lost), pause=pause)
        return new.landing_those_that_left(self.limits, self._tau)

    def regrouping(self, agenda: Agenda) -> Agenda:
        """The flight goes on without those that have left."""
        new = replace(self.departure(agenda, Phase.HELD), pause=None)
        if new.mission[:1] == (MissionStep("land"),):
            return new
        return new.with_step(self.limits, max(new.plan.end, self._tau), _GATHER)

    def _afresh(self, agenda: Agenda) -> Agenda:
        """With the formation as the scenario has it."""
        where, members = self.where(agenda, carried=True), agenda.plan.members
        lost = self._paths(agenda, self.out_of_control() & ~members, where)
        fresh = Agenda(replace(FlightPlan.of(self._motion), members=members))
        fresh = fresh.halted(self.limits, self._tau, where, lost)
        return fresh.landing_those_that_left(self.limits, self._tau)

    def _halted(self, agenda: Agenda, lost: Bools) -> Agenda:
        where = self.where(agenda)
        return agenda.halted(self.limits, self._tau, where, self._paths(agenda, lost, where))

    def _paths(self, agenda: Agenda, lost: Bools, where: Whereabouts) -> dict[int, Floats]:
        """A drone that was last heard in flight has stopped somewhere on its way from there."""
        coordinator, silent, paths = self._coordinator, self.silent(), {}
        for agent in np.flatnonzero(lost & ~where.landed).tolist():
            # A drone that no longer follows is still heard, so it may be anywhere on that way.
            heard = coordinator.offered.tau(int(coordinator.last_heard[agent]))
            begin = heard if silent[agent] else 0.0
            tau = np.linspace(max(begin, self._tau - _LONGEST_PATH, 0.0), self._tau, _PATH_POINTS)
            paths[agent] = agenda.lost.get(agent, agenda.plan.at(tau).position[:, agent])
        return paths

    def _named(self, agents: Bools) -> str:
        return listed(self._scenario.names[k] for k in np.flatnonzero(agents))
