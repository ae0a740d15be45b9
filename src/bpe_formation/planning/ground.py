"""The steps that drones fly on their own odometry: take-off, gathering and landing.

Each takes a plan in which nothing changes after `begin`, and returns a longer one.
"""

from itertools import product

import numpy as np

from bpe_formation.core.room import UP
from bpe_formation.core.rows import norm
from bpe_formation.core.segment import FlightMode
from bpe_formation.core.units import Bools, Floats

from .checks import afterwards, moments, on_the_way, outlook_time, require_margins
from .limits import Limits, Refusal
from .plan import OWN, SHARE, SHIFT, Change, FlightPlan
from .routes import leg, leg_speed, routes

SPOOL_UP = 1.0  # s from leaving the state `landed` to leaving the floor
CLIMB, DESCENT = 0.7, 0.4  # m/s
LOWEST = 0.5  # m above the floor, at which drones fly to and fro
_SKIMMING = 0.1  # m above the floor, below which a drone that moves sideways may tip over
_DRIFT = 0.45  # m
_SWAP = 0.5  # s over which a resting agent's place passes between `share` and `own`


def take_off(limits: Limits, plan: FlightPlan, begin: float, height: float) -> FlightPlan:
    """The members that are on the floor, or just above it, rise straight to `height` above it."""
    top, here = limits.require_floor() + height, plan.at(begin).position
    rising, new = np.flatnonzero(_grounded(limits, plan, begin)), plan
    for agent in rising.tolist():
        distance = norm(here - here[agent])
        distance[agent] = np.inf
        if distance.min() < limits.diameter:
            pair = f"{limits.names[agent]} and {limits.names[distance.argmin()]}"
            raise Refusal(f"{pair} stand only {distance.min():.2g} m apart")
        move = vertical(here[agent], top)
        new = new.changed(leg(agent, begin + SPOOL_UP, move, leg_speed(limits, CLIMB)))
    if limits.room and (outside := rising[limits.room.clearance(here[rising]) < 0]).size:
        raise Refusal(f"{limits.names[outside[0]]} stands outside the room")
    new = new.switched(begin, rising, FlightMode.ODOMETRY)
    end = max(new.end, begin)
    require_margins(limits, *(on_the_way(limits, one, begin, end) for one in (new, plan)))
    return new


def _grounded(limits: Limits, plan: FlightPlan, tau: float) -> Bools:
    """The members that have landed, or whose take-off was stopped as it began."""
    grounded = plan.last_modes == FlightMode.LANDED
    if limits.floor is not None and limits.keeps_off_floor:
        low = plan.at(tau).position[:, UP] < limits.floor + _SKIMMING
        grounded |= low & (plan.last_modes == FlightMode.ODOMETRY)
    return plan.members & grounded


def usual_height(limits: Limits, plan: FlightPlan, tau: float) -> float:
    """For a take-off that names none: that of the formation's lowest place."""
    return max(float(plan.places(tau)[plan.members, UP].min()) - limits.require_floor(), LOWEST)


def gather(limits: Limits, plan: FlightPlan, begin: float) -> FlightPlan:
    """The members fly to their places, and the formation's motion stays at rest."""
    away = plan.members & (plan.last_modes != FlightMode.FORMATION)
    if not away.any():
        return plan
    if _grounded(limits, plan, begin).any():
        plan = take_off(limits, plan, begin, usual_height(limits, plan, begin))
        begin = plan.end
    if (shift := _clear_of_the_absent(limits, plan, begin)).any():
        # No member has a share in the formation yet, so this moves nobody.
        plan = plan.changed(Change(SHIFT, None, begin, _SWAP, 0.0, shift))
        begin = plan.end
    here, places = plan.at(begin).position, plan.places(begin)
    goal = np.where(away[:, None], places, here)
    agents = np.flatnonzero(away).tolist()
    plan = _flown(limits, _swapped(plan, begin, agents, 1.0), begin, here, goal)
    return plan.switched(plan.end, agents, FlightMode.FORMATION)


def _clear_of_the_absent(limits: Limits, plan: FlightPlan, tau: float) -> Floats:
    """The least move of the formation that lets it turn clear of those that are not in it."""
    members, d = plan.members, len(plan.first[SHIFT])
    own = afterwards(limits, plan, tau, members)
    # Only the room and the absent are new to the scenario's own formation.
    own.walls[members] = np.inf
    own.spacing[np.ix_(members, np.flatnonzero(~members))] = np.inf
    own.spacing[np.ix_(~members, np.flatnonzero(members))] = np.inf
    own.spacing[members, len(limits.names) :] = np.inf
    try:
        require_margins(limits, afterwards(limits, plan, tau, members), own)
        return np.zeros(d)
    except Refusal:
        if members.all():
            raise
    swept = plan.outlook(tau, moments(0.0, outlook_time(plan))).position[:, members].reshape(-1, d)
    absent = np.concatenate([plan.at(tau).position[~members], plan.obstacles])
    steps = limits.clearance / 3 * np.arange(-12, 13)
    shifts = np.zeros((len(steps) ** 2 * 7, d))
    # Never downward, since a drone that has failed may fall.
    shifts[:, :3] = np.array(list(product(steps, steps, steps[12:19] * (d > UP))))[:, :d]
    low, high = limits.box(d)
    inside = (swept.min(axis=0) + shifts >= low) & (swept.max(axis=0) + shifts <= high)
    shifts = shifts[inside.all(axis=1)]
    offsets = limits.squashed(swept[:, None] - absent).reshape(-1, d)
    for shift in shifts[np.argsort(norm(shifts), kind="stable")]:
        if norm(offsets + limits.squashed(shift)).min() >= limits.clearance:
            return shift
    raise Refusal("the room has no place for the formation that is clear of those that have left")


def land(limits: Limits, plan: FlightPlan, begin: float, who: Bools | None = None) -> FlightPlan:
    """Straight down, but a drone that is above another one first moves aside."""
    floor = limits.require_floor()
    landing = plan.last_modes != FlightMode.LANDED
    agents = np.flatnonzero(landing if who is None else landing & who).tolist()
    if not agents:
        return plan
    plan = plan.stopped(begin)
    begin = max(plan.end, begin)
    here = plan.at(begin).position
    if here[agents, UP].min() < floor - LOWEST / 2:
        raise below_floor(limits, agents[here[agents, UP].argmin()])
    in_formation = [k for k in agents if plan.last_modes[k] == FlightMode.FORMATION]
    plan = _swapped(plan, begin, in_formation, 0.0)
    plan = plan.switched(begin, in_formation, FlightMode.ODOMETRY)
    spots = _landing_spots(limits, plan, here, agents)
    if (spots != here).any():
        plan = _flown(limits, plan, begin, here, spots)
        begin = plan.end
    for agent in agents:
        plan = descent(limits, plan, agent, begin, spots[agent])
    return plan


def descent(limits: Limits, plan: FlightPlan, agent: int, begin: float, top: Floats) -> FlightPlan:
    down = leg(agent, begin, vertical(top, limits.require_floor()), leg_speed(limits, DESCENT))
    return plan.changed(down).switched(down.end, [agent], FlightMode.LANDED)


def below_floor(limits: Limits, agent: int) -> Refusal:
    return Refusal(
        f"{limits.names[agent]} flies below the floor, which is at z = {limits.floor:g}. "
        "The scenario's `room` says where that is"
    )


def vertical(point: Floats, height: float) -> Floats:
    """The move from a point straight to a height."""
    move = np.zeros(len(point))
    move[UP] = height - point[UP]
    return move


def _landing_spots(limits: Limits, plan: FlightPlan, here: Floats, agents: list[int]) -> Floats:
    """Where each is to begin its descent. The lowest keep their places."""
    d, spots = here.shape[1], here.copy()
    fixed = np.concatenate([np.delete(here, agents, axis=0), _fixed(limits, plan, d)])
    taken, was = list(fixed), list(fixed)
    steps = limits.clearance / 2 * np.arange(-16, 17)
    asides = np.array(list(product(steps, steps)))
    asides = asides[np.argsort(norm(asides), kind="stable")]
    low, high = (corner[:UP] for corner in limits.box(d))
    for agent in sorted(agents, key=lambda k: here[k, UP]):
        if taken:
            candidates = here[agent, :UP] + asides
            apart = norm(candidates[:, None] - np.array(taken)[:, :UP])
            free = (apart >= limits.clearance).all(axis=1)
            free &= ((low <= candidates) & (candidates <= high)).all(axis=1)
            # Two that already fly closer than that come no closer on their way down.
            now = norm(limits.squashed(np.array(was) - here[agent]))
            free[0] = (apart[0] >= np.minimum(now, limits.clearance) - 1e-3).all()
            if not free.any():
                raise Refusal(f"the room has no free floor for {limits.names[agent]}")
            spots[agent, :UP] = candidates[free.argmax()]
        taken.append(spots[agent])
        was.append(here[agent])
    return spots


def _fixed(limits: Limits, plan: FlightPlan, d: int) -> Floats:
    return np.concatenate([limits.graph.landmarks.reshape(-1, d), plan.obstacles])


def _flown(
    limits: Limits, plan: FlightPlan, begin: float, here: Floats, goal: Floats
) -> FlightPlan:
    d = here.shape[1]
    low, high = limits.box(d)
    # Odometry drifts, so detours keep further from the walls than a formation must.
    ends = np.concatenate([here, goal])
    low = np.clip(ends.min(axis=0), low, low + _DRIFT)
    high = np.clip(ends.max(axis=0), high - _DRIFT, high)
    if limits.floor is not None and limits.keeps_off_floor:
        low[UP] = limits.floor + LOWEST
    legs = routes(limits, here, goal, _fixed(limits, plan, d), (low, high), leg_speed(limits))
    return plan.changed(*(change._replace(start=begin + change.start) for change in legs))


def _swapped(plan: FlightPlan, tau: float, agents: list[int], share: float) -> FlightPlan:
    """While the formation rests, an agent's share in it can change without moving the agent."""
    places, rise = plan.places(tau), share - plan.value(SHARE, tau)
    for k in agents:
        plan = plan.changed(
            Change(SHARE, k, tau, _SWAP, 0.0, np.array(rise[k])),
            Change(OWN, k, tau, _SWAP, 0.0, -rise[k] * places[k]),
        )
    return plan
