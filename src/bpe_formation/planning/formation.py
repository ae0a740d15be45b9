"""The steps that the formation flies as a whole, while its motion goes on.

Each takes a plan in which nothing changes after `begin`, and returns a longer one.
"""

from collections.abc import Callable, Mapping

import numpy as np

from bpe_formation.core.motion import SimilarityMotion
from bpe_formation.core.rows import norm
from bpe_formation.core.segment import FlightMode
from bpe_formation.core.units import Floats

from .checks import (
    TooFast,
    afterwards,
    moments,
    on_the_way,
    outlook_time,
    require_margins,
    require_sound,
)
from .limits import BRAKING, SHARE, STEEPEST, Limits, Refusal
from .plan import POINTS, SCALE, SHIFT, Change, FlightPlan
from .routes import routes

STEERING_RAMP = 2.0  # s in which the centre takes up a new velocity
_SPEED = 0.5  # m/s, with no max_speed
_SLOWEST = 0.02  # m/s
_SAMPLING = 0.02  # m
_SLOWER = (1.0, 1.5, 2.5, 5.0)


def require_gathered(plan: FlightPlan) -> None:
    if (plan.last_modes[plan.members] != FlightMode.FORMATION).any():
        raise Refusal("the swarm is not in formation")


def moving(limits: Limits, plan: FlightPlan, begin: float) -> FlightPlan:
    require_gathered(plan)
    return plan.started(begin, limits.ramp)


def fly(limits: Limits, plan: FlightPlan, begin: float, seconds: float) -> FlightPlan:
    """The motion is the user's own, so only the room and those that have left can refuse it."""
    plan = moving(limits, plan, begin)
    flown = on_the_way(limits, plan, begin, begin + seconds)
    # Moments of another phase find the same pass a little nearer.
    eased = flown._replace(spacing=flown.spacing + _SAMPLING, walls=flown.walls + _SAMPLING)
    flown.walls[plan.members] = np.inf
    flown.spacing[np.ix_(plan.members, np.flatnonzero(~plan.members))] = np.inf
    require_margins(limits, eased, flown)
    return plan


def spare_speed(limits: Limits, plan: FlightPlan, tau: float) -> float:
    """In m/s: how fast the formation may be moved, beside its own motion."""
    state = plan.outlook(tau, moments(0.0, outlook_time(plan)))
    speed, acceleration = (norm(part).max(axis=0)[plan.members] for part in state[1:])
    by_speed = SHARE * limits.speed[plan.members] - speed
    left = SHARE * limits.acceleration[plan.members] - acceleration - BRAKING * speed
    # Turning back is a change of twice the speed.
    by_acceleration = left / (BRAKING + 2 * STEEPEST / STEERING_RAMP)
    spare = min(by_speed.min() if np.isfinite(by_speed).any() else _SPEED, by_acceleration.min())
    if spare < _SLOWEST:
        raise Refusal("the formation's own motion leaves nothing of max_speed and max_accel")
    return float(spare)


def shifted(
    limits: Limits, plan: FlightPlan, begin: float, move: Floats, seconds: float
) -> FlightPlan:
    new = plan.changed(Change(SHIFT, None, begin, STEERING_RAMP, seconds, move))
    require_sound(limits, plan, new, begin, views=bool(len(limits.graph.landmarks)))
    return new


def go_to(limits: Limits, plan: FlightPlan, begin: float, goal: Floats) -> FlightPlan:
    plan = moving(limits, plan, begin)
    speed, seconds = spare_speed(limits, plan, begin), 0.0
    for _ in range(8):  # A formation that travels has moved on by the time that it arrives.
        move = goal - plan.centre(max(begin + seconds + STEERING_RAMP, plan.end))
        seconds = float(norm(move)) / speed
    return shifted(limits, plan, begin, move, seconds) if norm(move) > 1e-6 else plan


def scale(limits: Limits, plan: FlightPlan, begin: float, factor: float) -> FlightPlan:
    """To `factor` times the scenario's size."""
    plan = moving(limits, plan, begin)
    if abs(factor - (now := float(plan.value(SCALE, begin)))) < 1e-9:
        return plan
    reach = norm(plan.places(begin) - plan.centre(begin)).max() * abs(factor / now - 1)
    rise = np.array(factor - now)
    return _slow_enough(
        limits,
        plan,
        begin,
        lambda speed: [Change(SCALE, None, begin, _step_time(reach, speed), 0.0, rise)],
    )


def reshape(
    limits: Limits, plan: FlightPlan, begin: float, points: Mapping[int, Floats]
) -> FlightPlan:
    """To new points about the centre, which the motion turns and scales as it did the old ones."""
    plan, motion = moving(limits, plan, begin), plan.motion
    if type(motion) is not SimilarityMotion:
        raise Refusal("a new shape needs a formation that all agents turn and scale alike")
    factor = float(plan.value(SCALE, begin))
    here = motion.arms + plan.value(POINTS, begin)
    goal = here.copy()
    for agent, point in points.items():
        goal[agent] = point

    def straight(speed: float) -> list[Change]:
        seconds = _step_time(factor * norm(goal - here).max(), speed)
        return [Change(POINTS, None, begin, seconds, 0.0, goal - here)]

    def round_each_other(speed: float) -> list[Change]:
        members = np.flatnonzero(plan.members)
        start, end = factor * here[members], factor * goal[members]
        low, high = np.full(here.shape[1], -np.inf), np.full(here.shape[1], np.inf)
        low[2:], high[2:] = np.minimum(start, end).min(0)[2:], np.maximum(start, end).max(0)[2:]
        legs = routes(limits, start, end, start[:0], (low, high), speed)
        absent = (goal - here) * ~plan.members[:, None]
        return [
            Change(POINTS, None, begin, STEERING_RAMP, 0.0, absent),
            *(
                Change(POINTS, int(members[k]), begin + after, ramp, cruise, move / factor)
                for _, k, after, ramp, cruise, move in legs
            ),
        ]

    try:
        return _slow_enough(limits, plan, begin, straight)
    except Refusal as refusal:
        ended = plan.changed(*straight(_SPEED))
        both = (afterwards(limits, one, ended.end, plan.members) for one in (ended, plan))
        require_margins(limits, *both)
        try:
            return _slow_enough(limits, plan, begin, round_each_other)
        except Refusal:
            raise refusal from None


def _step_time(distance: float, speed: float) -> float:
    return max(STEEPEST * float(distance) / speed, STEERING_RAMP)


def _slow_enough(
    limits: Limits, plan: FlightPlan, begin: float, changes: Callable[[float], list[Change]]
) -> FlightPlan:
    """`changes` are made for a speed in m/s."""
    try:
        speed = spare_speed(limits, plan, begin)
    except Refusal:
        speed = _SPEED / 2  # A formation that shrinks may yet gain by it.
    for slower in _SLOWER:
        new = plan.changed(*changes(speed / slower))
        try:
            require_sound(limits, plan, new, begin)
            break
        except TooFast:
            if slower == _SLOWER[-1]:
                raise
    return new
