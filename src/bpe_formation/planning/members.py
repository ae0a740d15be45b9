"""One drone leaves or joins a formation that flies on.

Its desired position blends between its place and a fixed point, from which it flies straight down
or to which it has climbed. The point and the moment are searched for.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bpe_formation.core.room import UP
from bpe_formation.core.rows import norm
from bpe_formation.core.segment import FlightMode
from bpe_formation.core.units import Floats

from .checks import moments, outlook_time, require_sound, require_spared
from .formation import moving
from .ground import CLIMB, LOWEST, SPOOL_UP, below_floor, descent, vertical
from .limits import STEEPEST, Limits, Refusal
from .plan import OWN, SHARE, Change, FlightPlan
from .routes import leg, leg_speed

_AMPLE = 0.3  # m of further clearance, with which the search ends
_TURNS = np.radians([0, 30, -30, 60, -60, 90, -90, 135, -135, 180])
_MOST_CHECKED = 12  # of the plans that are not ample


def with_member(plan: FlightPlan, agent: int, member: bool) -> FlightPlan:
    members = plan.members.copy()
    members[agent] = member
    return replace(plan, members=members)


def leave(limits: Limits, plan: FlightPlan, begin: float, agent: int) -> FlightPlan:
    floor = limits.require_floor()
    if not plan.members[agent]:
        raise Refusal(f"{limits.names[agent]} has already left")
    require_spared(limits, plan, agent)
    if plan.last_modes[agent] == FlightMode.LANDED:
        return with_member(plan, agent, False)
    plan = moving(limits, plan, begin)
    heights = plan.outlook(begin, moments(0.0, outlook_time(plan))).position[..., UP].min(axis=0)
    if heights.min() < floor:
        raise below_floor(limits, int(heights.argmin()))

    def candidates() -> Iterator[FlightPlan]:
        for start, seconds in _timings(limits, plan, begin):
            place = plan.places(start + seconds / 2)[agent]
            below = place + vertical(place, floor + LOWEST)
            for point in [*_beside(limits, plan, begin, place), below]:
                new = _blended(with_member(plan, agent, False), agent, start, seconds, -1, point)
                new = new.switched(start, [agent], FlightMode.ODOMETRY)
                yield descent(limits, new, agent, start + seconds, point)

    return _clearest(limits, plan, begin, agent, candidates())


def join(
    limits: Limits, plan: FlightPlan, begin: float, agent: int, stands: Floats | None = None
) -> FlightPlan:
    """`stands` is where the drone says that it is, if it was moved."""
    floor, name = limits.require_floor(), limits.names[agent]
    if plan.members[agent]:
        raise Refusal(f"{name} has not left")
    if (plan.last_modes == FlightMode.LANDED).all():
        return with_member(plan, agent, True)
    plan, spot = moving(limits, plan, begin), plan.at(begin).position[agent]
    if stands is not None:
        stands = stands + vertical(stands, floor)
        # This leg is the reference's alone, since a drone that has landed commands nothing.
        plan = plan.changed(leg(agent, begin, stands - spot, leg_speed(limits)))
        begin, spot = plan.end, stands
    elif spot[UP] > floor + 1e-6:
        raise Refusal(f"{name} did not land by the plan, and does not say where it is")
    low = spot + vertical(spot, floor + LOWEST)

    def climbed(start: float, *points: Floats) -> FlightPlan:
        new = with_member(plan, agent, True).switched(start, [agent], FlightMode.ODOMETRY)
        start, here = start + SPOOL_UP, spot
        for point in points:
            new = new.changed(leg(agent, start, point - here, leg_speed(limits, CLIMB)))
            start, here = new.changes[-1].end, point
        return new

    def candidates() -> Iterator[FlightPlan]:
        for start, seconds in _timings(limits, plan, begin, phases=12):
            place = plan.places(start)[agent]
            ways = [[spot + vertical(spot, place[UP])], [low]]
            for point in _beside(limits, plan, begin, spot + vertical(spot, place[UP]))[:2]:
                ways.append([low, point + vertical(point, low[UP]), point])
            for way in ways:
                new = climbed(start, *way)
                there = new.changes[-1].end
                new = _blended(new, agent, there, seconds, 1, way[-1])
                yield new.switched(there + seconds, [agent], FlightMode.FORMATION)

    return _clearest(limits, plan, begin, agent, candidates())


def _timings(
    limits: Limits, plan: FlightPlan, begin: float, phases: int = 4
) -> Iterator[tuple[float, float]]:
    """When a blend begins, and how long it takes."""
    seconds = max(STEEPEST * 2 * limits.clearance / leg_speed(limits), 3.0)
    for slower in (1, 2):
        for phase in range(phases):
            yield begin + phase * outlook_time(plan) / phases, slower * seconds


def _beside(limits: Limits, plan: FlightPlan, tau: float, place: Floats) -> list[Floats]:
    """Points in the room, level with a place and outside the formation. The nearest come first."""
    centre, (low, high) = plan.centre(tau)[:UP], limits.box(len(place))
    swept = plan.outlook(tau, moments(0.0, outlook_time(plan))).position[:, plan.members, :UP]
    reach, azimuth = norm(swept - centre).max(), np.arctan2(*(place[:UP] - centre)[::-1])
    points = []
    for turn in azimuth + _TURNS:
        for gap in (limits.clearance + 2 * _AMPLE, 1.05 * limits.clearance):
            point = place.copy()
            point[:UP] = centre + (reach + gap) * np.array([np.cos(turn), np.sin(turn)])
            if ((low <= point) & (point <= high))[:UP].all():
                points.append(point)
                break
    return points


def _blended(
    plan: FlightPlan, agent: int, start: float, seconds: float, share: int, point: Floats
) -> FlightPlan:
    """From the place to the point if `share` is -1, and back if it is 1."""
    return plan.changed(
        Change(SHARE, agent, start, seconds, 0.0, np.array(float(share))),
        Change(OWN, agent, start, seconds, 0.0, -share * point),
    )


def _clearest(
    limits: Limits, old: FlightPlan, begin: float, agent: int, candidates: Iterator[FlightPlan]
) -> FlightPlan:
    """The first sound plan with ample clearance, or else the sound one with the most."""

    def ranked() -> Iterator[FlightPlan]:
        others = []
        for new in candidates:
            position = new.at(moments(begin, new.end)[::2]).position
            offsets = np.delete(position, agent, axis=1) - position[:, agent, None]
            # In its place it is as near to the others as the formation has it.
            nearest = norm(limits.squashed(offsets)).min()
            if nearest >= min(limits.clearance + _AMPLE, 0.95 * usual):
                yield new
            else:
                others.append((nearest, new))
        yield from (new for _, new in sorted(others, key=lambda o: -o[0])[:_MOST_CHECKED])

    places = old.places(begin)
    usual = norm(limits.squashed(np.delete(places, agent, axis=0) - places[agent])).min()
    first = None
    for new in ranked():
        try:
            require_sound(limits, old, new, begin)
            return new
        except Refusal as refusal:
            first = first or refusal
    raise Refusal(f"no path was found for {limits.names[agent]}: {first}")
