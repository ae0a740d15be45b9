"""The plan that is flown, the steps that wait, and where a swarm at rest is taken to be."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from bpe_formation.core.room import UP
from bpe_formation.core.rows import norm
from bpe_formation.core.segment import FlightMode
from bpe_formation.core.units import Bools, Floats
from bpe_formation.planning import ground
from bpe_formation.planning.limits import Limits, Refusal
from bpe_formation.planning.mission import MissionStep, end_of, left_out, planned
from bpe_formation.planning.plan import FlightPlan, Period

from .coordinator import Phase

ON_THE_FLOOR = 0.25  # m above it, by a vehicle's own pose
_RISEN = 1e-3  # m. A higher place would jump if it were put back on the floor.
_MOST_REFUSALS = 20


class Report(NamedTuple):
    """What an agent that is still heard says of itself."""

    place: Floats | None = None  # where its reference leaves it, once it has flown
    position: Floats | None = None  # its vehicle's pose, if it has a bridge
    landed: bool = False
    follows: bool = True  # whether its vehicle does as it commands


Reports = Mapping[int, Report]


class Whereabouts(NamedTuple):
    positions: Floats
    landed: Bools


def whereabouts(
    limits: Limits, plan: FlightPlan, tau: float, reports: Reports, *, carried: bool = False
) -> Whereabouts:
    """Of a swarm at rest. A pose may be what failed, so in the air an agent's place counts.

    With `carried`, pilots may have put drones on the floor since they last flew.
    """
    positions, floor = plan.at(tau).position.copy(), limits.floor
    landed = (modes := plan.modes(tau)) == FlightMode.LANDED
    for agent, (place, position, on_floor, _) in reports.items():
        if place is not None:
            positions[agent], landed[agent] = place, on_floor
        if position is not None:
            low = floor is not None and abs(position[UP] - floor) < ON_THE_FLOOR
            if place is None or on_floor or (carried and low):
                positions[agent], landed[agent] = position, low
    if floor is not None:
        # A take-off may have been held before it left the floor.
        landed |= (modes == FlightMode.ODOMETRY) & (np.abs(positions[:, UP] - floor) < _RISEN)
        landed &= positions[:, UP] < floor + ON_THE_FLOOR
        positions[landed, UP] = floor
    return Whereabouts(positions, landed)


@dataclass(frozen=True)
class Agenda:
    """A request makes a new one, so one that is refused or withdrawn leaves nothing behind."""

    plan: FlightPlan
    orders: tuple[MissionStep, ...] = ()  # an operator's, which go before the `mission`
    mission: tuple[MissionStep, ...] = ()
    ending: Phase = Phase.FINISHED  # once all that is flown, unless the swarm has landed
    cut: float = math.inf  # the tau at which the scenario's duration is over
    busy_until: float = 0.0  # the tau before which the formation cannot be steered
    lost: Mapping[int, Floats] = field(default_factory=dict)  # where each such drone may be
    stands: Mapping[int, Floats | None] = field(default_factory=dict)  # of those that are to join
    pause: Phase | None = None  # to rest in, with the drones to be gathered before the rest
    refused: tuple[str, ...] = ()

    def with_step(self, limits: Limits, begin: float, step: MissionStep) -> Agenda:
        """Raises a `Refusal` if the step cannot be flown."""
        agenda, stands = self, None
        if step.kind == "join":
            agenda, stands = self.found(step.value), self.stands.get(step.value)
        plan = planned(limits, agenda.plan, begin, step, stands)
        busy_until = self.busy_until if step.kind == "fly" else plan.end
        return replace(agenda, plan=plan, busy_until=busy_until)

    def advanced(self, limits: Limits, committed: float, needed: float) -> Agenda:
        """With the waiting steps planned that begin before `needed`, but not before `committed`."""
        agenda = self
        while True:
            if agenda.orders and (begin := agenda.plan.end) <= needed:
                step, agenda = agenda.orders[0], replace(agenda, orders=agenda.orders[1:])
            elif agenda.has_mission_due and (begin := end_of(agenda.plan)) <= needed:
                step, agenda = agenda.mission[0], replace(agenda, mission=agenda.mission[1:])
            else:
                return agenda
            try:
                agenda = agenda.with_step(limits, max(begin, committed), step)
            except Refusal as refusal:
                agenda = agenda.noting(left_out(limits, step, refusal))

    @property
    def has_mission_due(self) -> bool:
        return bool(self.mission) and not (self.orders or self.pause)

    def is_ordered_out(self, agent: int) -> bool:
        return any(kind == "leave" and value == agent for kind, value in self.orders)

    def noting(self, refusal: str) -> Agenda:
        if refusal in self.refused[-1:]:
            return self
        return replace(self, refused=(*self.refused, refusal)[-_MOST_REFUSALS:])

    def found(self, agent: int) -> Agenda:
        return self._losing({k: points for k, points in self.lost.items() if k != agent})

    def halted(
        self, limits: Limits, tau: float, where: Whereabouts, lost: Mapping[int, Floats]
    ) -> Agenda:
        """Every drone on its own where it rests. The steps that were cut short wait again.

        A `lost` one stays where it is, which may be at any of its points.
        """
        gone = np.isin(np.arange(len(where.landed)), list(lost))
        others = where.positions[~gone]

        def possible(points: Floats) -> Floats:
            """It is not where another drone is."""
            apart = norm(limits.squashed(points[:, None] - others))
            return points[(apart >= limits.clearance).all(axis=1)]

        unfinished = [_what_is_left(period, tau) for period in self.plan.periods]
        agenda = replace(
            self,
            plan=self.plan.halted(tau, where.positions, where.landed | gone),
            orders=(),
            mission=(*filter(None, unfinished), *self.mission),
        )
        return agenda._losing({agent: possible(points) for agent, points in lost.items()})

    def landing_those_that_left(self, limits: Limits, tau: float) -> Agenda:
        if limits.floor is None:
            return self
        plan = ground.land(limits, self.plan, tau, ~self.plan.members)
        if plan is not self.plan:
            plan = replace(plan, periods=(*plan.periods, Period(tau, plan.end, "leave")))
        return replace(self, plan=plan, busy_until=plan.end)

    def _losing(self, lost: Mapping[int, Floats]) -> Agenda:
        obstacles = np.concatenate([self.plan.obstacles[:0], *lost.values()])
        return replace(self, plan=replace(self.plan, obstacles=obstacles), lost=lost)


def _what_is_left(period: Period, tau: float) -> MissionStep | None:
    """Gathering makes up for every other kind of step."""
    kind = period.text.partition(" ")[0]
    if period.end <= tau or kind not in ("fly", "land"):
        return None
    return MissionStep(kind, period.end - max(period.begin, tau) if kind == "fly" else None)
