"""Judging a changed plan: on its way, and as the formation then goes on.

A margin is how far a limit is kept. A change is refused where it makes a margin negative, and
smaller than it would have been. So a formation that is tight by its user's choice can be steered.
"""

import math
from typing import NamedTuple

import numpy as np

from bpe_formation.core.motion import Kinematics, SimilarityMotion
from bpe_formation.core.room import UP
from bpe_formation.core.rows import norm
from bpe_formation.core.segment import FlightMode
from bpe_formation.core.units import Bools, Floats

from .excitation import arcs_among, excitation, in_view, is_connected
from .limits import BRAKING, Limits, Refusal
from .plan import FlightPlan

SAMPLE = 0.1  # s between the moments that are checked
_MOST_SAMPLES, _VIEWS = 1200, 24
_OUTLOOK, _LONGEST_TURN = 20.0, 60.0  # s
_WEAK = 0.01  # of `excitation`
_ROUNDING = 1e-6


class TooFast(Refusal):
    """The same change may do if it takes longer."""


class Margins(NamedTuple):
    """The least over some time. Each has a row for each agent."""

    spacing: Floats  # (n, n + landmarks + obstacles), in m
    walls: Floats  # (n, 2 d), in m
    speed: Floats
    acceleration: Floats


def margins(limits: Limits, state: Kinematics, obstacles: Floats, airborne: Bools) -> Margins:
    """`airborne` is (k, n): who must keep off the floor."""
    position, (count, n, d) = state.position, state.position.shape
    fixed = np.concatenate([limits.graph.landmarks.reshape(-1, d), obstacles])
    others = np.concatenate([position, np.broadcast_to(fixed, (count, *fixed.shape))], axis=1)
    others = limits.squashed(others)
    spacing = np.array([norm(others - others[:, k, None]).min(axis=0) for k in range(n)])
    spacing[np.arange(n), np.arange(n)] = np.inf
    low, high = limits.box(d)
    walls = np.concatenate([position - low, high - position], axis=2)
    if limits.floor is not None:
        walls[..., UP][~airborne] = np.inf
    speed = norm(state.velocity)
    braking = norm(state.acceleration) + BRAKING * speed
    return Margins(
        spacing - limits.clearance,
        walls.min(axis=0),
        limits.speed - speed.max(axis=0),
        limits.acceleration - braking.max(axis=0),
    )


def on_the_way(limits: Limits, plan: FlightPlan, begin: float, end: float) -> Margins:
    tau = moments(begin, end)
    return margins(limits, plan.at(tau), plan.obstacles, plan.modes(tau) == FlightMode.FORMATION)


def afterwards(limits: Limits, plan: FlightPlan, tau: float, flying: Bools) -> Margins:
    """If the `flying` agents went on in formation from `tau`, and the others stayed."""
    state = np.array(plan.outlook(tau, moments(0.0, outlook_time(plan))))
    state[:, :, ~flying] = 0.0
    state[0][:, ~flying] = plan.at(tau).position[~flying]
    return margins(limits, Kinematics(*state), plan.obstacles, np.tile(flying, (len(state[0]), 1)))


def moments(begin: float, end: float) -> Floats:
    return np.linspace(begin, end, min(math.ceil((end - begin) / SAMPLE), _MOST_SAMPLES) + 1)


def outlook_time(plan: FlightPlan) -> float:
    """In s: one turn of the formation, or for any other motion a fixed time."""
    spin = np.linalg.norm(plan.motion.spin, 2) if isinstance(plan.motion, SimilarityMotion) else 0
    return min(2 * math.pi / float(spin), _LONGEST_TURN) if spin else _OUTLOOK


def least(*several: Margins) -> Margins:
    return Margins(*(np.min(parts, axis=0) for parts in zip(*several, strict=True)))


def require_margins(limits: Limits, new: Margins, old: Margins) -> None:
    """Raise a `Refusal` that names the worst breach."""
    names = limits.names
    for kind, now, before in zip(Margins._fields, new, old, strict=True):
        broken = np.where(now < np.minimum(before, 0.0) - _ROUNDING, now, 0.0)
        if not broken.any():
            continue
        place = np.unravel_index(broken.argmin(), broken.shape)
        name, margin = names[place[0]], float(broken[place])
        if kind == "spacing":
            other = names[place[1]] if place[1] < len(names) else "a drone that does not answer"
            raise Refusal(
                f"{name} would pass too close to {other}: drones keep {limits.clearance:.2g} m "
                f"apart, or {limits.headroom:.2g} m above each other"
            )
        if kind == "walls":
            d = broken.shape[1] // 2
            side = {UP: "the floor", d + UP: "the ceiling"}.get(int(place[1])) if d > UP else None
            beyond = -margin - limits.wall_clearance
            where = f"{beyond:.2g} m beyond" if beyond > 0.005 else "too close to"
            raise Refusal(f"{name} would fly {where} {side or 'a wall of the room'}")
        key, unit = ("max_speed", "m/s") if kind == "speed" else ("max_accel", "m/s^2")
        raise TooFast(f"{name} would exceed {key} by {-margin:.2g} {unit}")


def require_sound(
    limits: Limits, old: FlightPlan, new: FlightPlan, begin: float, *, views: bool = True
) -> None:
    """For a change that begins at `begin`, to a formation that flies.

    Without `views`, it is known not to change any bearing.
    """
    end = max(new.end, begin)
    flew, flies = (plan.last_modes == FlightMode.FORMATION for plan in (old, new))
    before = afterwards(limits, old, end, flew | flies)
    # An agent that joins may be as near to the others as the formation has it, but to nothing else.
    joins, outside = np.flatnonzero(flies & ~flew), np.flatnonzero(~flies)
    before.spacing[np.ix_(joins, outside)] = before.spacing[np.ix_(outside, joins)] = np.inf
    before.spacing[joins, len(limits.names) :] = np.inf
    try:
        require_margins(limits, afterwards(limits, new, end, flies), before)
    except TooFast as refusal:
        raise Refusal(str(refusal)) from None
    usual = least(before, on_the_way(limits, old, begin, end))
    require_margins(limits, on_the_way(limits, new, begin, end), usual)
    if views:
        _require_sight(limits, old, new, begin, end)
        if excitation_at(limits, new, end, flies) < min(
            _WEAK, excitation_at(limits, old, end, flew) - _ROUNDING
        ):
            raise Refusal("the formation would not be BPE with the neighbours that stay in view")


def require_spared(limits: Limits, plan: FlightPlan, agent: int) -> None:
    """That the other members are connected and BPE without this one."""
    rest, name = plan.members.copy(), limits.names[agent]
    rest[agent] = False
    if not is_connected(limits, rest):
        raise Refusal(f"without {name} the others would not be connected")
    if excitation_at(limits, plan, plan.end, rest) < _WEAK:
        raise Refusal(f"without {name} the others would not be BPE")


def excitation_at(limits: Limits, plan: FlightPlan, tau: float, members: Bools) -> float:
    times = np.arange(_VIEWS) * outlook_time(plan) / _VIEWS
    return excitation(limits, plan.outlook(tau, times).position, members)


def _require_sight(
    limits: Limits, old: FlightPlan, new: FlightPlan, begin: float, end: float
) -> None:
    """On its way, no agent may lose all of its neighbours."""
    if not limits.views and np.isinf(limits.sight).all():
        return
    tau, observer = np.linspace(begin, end, _VIEWS), limits.graph.arcs[:, 0]

    def blind(plan: FlightPlan) -> set[int]:
        arcs = arcs_among(limits, plan.modes(tau) == FlightMode.FORMATION)
        return {
            int(agent)
            for position, used in zip(plan.at(tau).position, arcs, strict=True)
            for agent in np.setdiff1d(observer[used], observer[in_view(limits, position, used)])
        }

    if (lost := blind(new)) and (lost := lost - blind(old)):
        raise Refusal(f"{limits.names[min(lost)]} would lose sight of all its neighbours")
