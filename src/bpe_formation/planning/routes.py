"""Straight legs that take each drone to its own goal, and never near another.

The drones are first routed one after another, round the others as they then stand. One whose goal
is taken waits, or has the other step aside. Each leg is then moved as early as it can go.
"""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from bpe_formation.core.room import UP
from bpe_formation.core.rows import dot, norm
from bpe_formation.core.units import Bools, Floats, Ints

from .checks import SAMPLE
from .limits import BRAKING, SHARE, STEEPEST, Limits, Refusal
from .plan import OWN, Change

RAMP = 1.2  # s in which a leg reaches its speed
_SPEED = 1.0  # m/s, with no max_speed
_SPARE = (0.75, 0.5, 0.25, 0.0)  # m of further clearance that is tried, for the odometry's drift
_DRIFT = 0.04  # m/s: what a longer flight costs in clearance
_ORDERS = 30  # that are tried for one drone, and proportionally fewer for more
_WAYPOINTS, _PAIRS = 500, 24
_THERE = 1e-6  # m


class _Leg(NamedTuple):
    agent: int
    to: Floats


def leg_speed(limits: Limits, most: float = math.inf) -> float:
    by_acceleration = SHARE * limits.acceleration.min() / (BRAKING + STEEPEST / RAMP)
    by_speed = 0.6 * limits.speed.min() if np.isfinite(limits.speed).any() else _SPEED
    return float(min(by_acceleration, by_speed, most))


def leg(agent: int, start: float, move: Floats, speed: float, key: str = OWN) -> Change:
    return Change(key, agent, start, RAMP, max(float(norm(move)), _THERE) / speed, move)


def routes(
    limits: Limits,
    start: Floats,
    goal: Floats,
    fixed: Floats,
    box: tuple[Floats, Floats],
    speed: float,
) -> list[Change]:
    """From tau = 0, between (n, d) positions, past the `fixed` points and inside the `box`."""
    if (norm(goal - start) <= _THERE).all():
        return []
    movers = np.flatnonzero(norm(goal - start) > _THERE)
    ends = [limits.squashed(np.concatenate([points, fixed])) for points in (start, goal)]
    tightest = min(_spacing(points, movers) for points in ends) - _THERE
    random, best = np.random.default_rng(0), (-math.inf, list[Change]())
    for clearance in sorted({min(limits.clearance + s, tightest) for s in _SPARE}, reverse=True):
        if clearance - _DRIFT * (RAMP + norm(goal - start).max() / speed) <= best[0]:
            break
        waypoints = _waypoints(limits, np.concatenate([start, goal]), box, clearance)
        for attempt in range(max(_ORDERS // len(movers), 1)):
            # Inner places first, before they are walled in.
            inner = movers[np.argsort(norm(goal - goal.mean(axis=0))[movers], kind="stable")]
            order = random.permutation(movers) if attempt else inner
            router = _Router(limits, np.concatenate([start, fixed]), waypoints, clearance)
            if legs := router.one_by_one(order.tolist(), goal):
                changes = _scheduled(limits, start, legs, clearance, speed)
                score = clearance - _DRIFT * max(change.end for change in changes)
                best = max(best, (score, changes), key=lambda found: found[0])
    if not best[1]:
        raise Refusal(f"no paths were found that keep the drones {limits.clearance:.2g} m apart")
    return best[1]


def _spacing(points: Floats, movers: Ints) -> float:
    distance = norm(points[movers, None] - points)
    distance[np.arange(len(movers)), movers] = np.inf
    return float(distance.min())


def _waypoints(limits: Limits, ends: Floats, box: tuple[Floats, Floats], reach: float) -> Floats:
    stretch = reach / limits.squashed(np.ones(ends.shape[1]))
    low, high = ends.min(axis=0) - 1.5 * stretch, ends.max(axis=0) + 1.5 * stretch
    low, high = np.clip(low, *box), np.clip(high, *box)
    counts = np.ceil((high - low) / (0.5 * stretch)) + 1
    counts = np.ceil(counts * min((_WAYPOINTS / counts.prod()) ** (1 / len(low)), 1.0))
    if len(low) > UP:
        counts[UP + 1 :] = 1
    axes = [np.linspace(a, b, int(k)) for a, b, k in zip(low, high, counts, strict=True)]
    return np.array(list(product(*axes)))


class _Router:
    """`points` are the agents' positions, and then the fixed things'."""

    def __init__(self, limits: Limits, points: Floats, waypoints: Floats, clearance: float) -> None:
        self._squashed, self._points = limits.squashed, points
        self._waypoints, self._clearance = waypoints, clearance

    def one_by_one(self, waiting: list[int], goal: Floats) -> list[_Leg]:
        """Nothing, if it is stuck."""
        legs: list[_Leg] = []
        for _ in range(3 * len(waiting)):
            if not waiting:
                break
            agent, path = next(self._moves(waiting, goal), (None, []))
            if agent is None:
                return []
            legs += [_Leg(agent, point) for point in path]
            self._points[agent] = path[-1]
            waiting = [k for k in waiting if (self._points[k] != goal[k]).any()]
        return [] if waiting else legs

    def _moves(self, waiting: list[int], goal: Floats) -> Iterator[tuple[int, list[Floats]]]:
        """The best first: straight to a goal, round the others to a goal, and out of the way."""
        free = [k for k in waiting if self._clear(k, goal[k], goal[k])]
        yield from ((k, [goal[k]]) for k in free if self._clear(k, self._points[k], goal[k]))
        yield from ((k, path) for k in free if (path := self._detour(k, goal[k])))
        for k in waiting:
            taken, here = goal[[j for j in waiting if j != k]], self._points[k]
            if len(taken) and self._distance(here, taken).min() < self._clearance:
                spots = self._waypoints[self._clear(k, here, self._waypoints)]
                spots = spots[self._distance(spots[:, None], taken).min(axis=1) >= self._clearance]
                if len(spots):
                    yield k, [spots[(norm(spots - here) + norm(spots - goal[k])).argmin()]]

    def _detour(self, agent: int, goal: Floats) -> list[Floats]:
        """By one waypoint, or else by two."""
        here, points = self._points[agent], self._waypoints
        length = norm(points - here) + norm(points - goal)
        out, back = (self._clear(agent, end, points) for end in (here, goal))
        if (out & back).any():
            return [points[np.where(out & back, length, np.inf).argmin()], goal]
        # Spread over all lengths, since the way may lead over the top.
        first, second = (
            points[side][np.argsort(length[side])][:: max(side.sum() // _PAIRS, 1)]
            for side in (out, back)
        )
        total = norm(first - here)[:, None] + norm(first[:, None] - second) + norm(second - goal)
        total[~self._clear(agent, first[:, None], second[None])] = np.inf
        if not np.isfinite(total).any():
            return []
        i, j = np.unravel_index(total.argmin(), total.shape)
        return [first[i], second[j], goal]

    def _distance(self, a: Floats, b: Floats) -> Floats:
        return norm(self._squashed(a - b))

    def _clear(self, agent: int, begin: Floats, end: Floats) -> Bools:
        """Whether the straight lines between (..., d) points pass all the others."""
        others = np.delete(self._points, agent, axis=0)
        line = self._squashed(end - begin)[..., None, :]
        offsets = self._squashed(others - begin[..., None, :])
        along = np.clip(dot(offsets, line) / np.maximum(dot(line, line), 1e-18), 0.0, 1.0)
        return norm(offsets - along[..., None] * line).min(axis=-1) >= self._clearance


def _scheduled(
    limits: Limits, start: Floats, legs: list[_Leg], clearance: float, speed: float
) -> list[Change]:
    """A leg can always follow all the earlier ones, since that is how it was routed."""
    paths, free = limits.squashed(start)[None].copy(), np.zeros(len(start), dtype=int)
    here, changes = start.copy(), []
    for agent, to in legs:
        change = leg(agent, 0.0, to - here[agent], speed)
        count, known = math.ceil(change.end / SAMPLE), len(paths)
        progress = change.progress(np.arange(count + 1.0) * SAMPLE)[0]
        own = limits.squashed(here[agent] + np.outer(progress, change.amount))
        paths = np.concatenate([paths, np.repeat(paths[-1:], count, axis=0)])
        others = np.delete(paths, agent, axis=1)
        for first in [*range(free[agent], known - 1, 2), known - 1]:
            flown = own[np.minimum(np.arange(len(paths) - first), count)]
            if (norm(others[first:] - flown[:, None]) >= clearance).all():
                break
        paths[first:, agent], free[agent], here[agent] = flown, first + count, to
        paths = paths[: free.max() + 1]
        changes.append(change._replace(start=first * SAMPLE))
    return changes
