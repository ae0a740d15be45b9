"""Keeping a distance. Each of two agents answers for half of the gap between them.

Two rules bound the command along the direction of each thing that is near. The early one is gentle
and allows for lag, latency and a thing that moves away. The last one assumes an ideal vehicle and
can always be met, which is what the guarantee in docs/safety.md rests on.
"""

from collections.abc import Sequence

import numpy as np

from bpe_formation.core.health import Alarm, State
from bpe_formation.core.measurements import ProximityScan
from bpe_formation.core.rows import squares
from bpe_formation.core.units import NEVER, SECOND, Bools, Floats

from ..bearing_buffer import BearingBuffer, given_up
from ..obstacle_tracker import EARLY_MARGIN, LAST_MARGIN, ObstacleTracker, along
from ..step import Context, Step
from .stage import Stage

_EARLY_RATE = 3.0  # 1/s
_PROJECTIONS = 8
_LINGER = SECOND // 4  # of the state, which would otherwise change at every step


class Avoidance(Stage):
    """`distance` is in m, and 0 for an agent that does not avoid. `braking` is in m/s^2."""

    reads = ProximityScan

    def __init__(
        self,
        context: Context,
        tracker: ObstacleTracker,
        bearings: BearingBuffer,
        distance: Floats,
        braking: Floats,
    ) -> None:
        super().__init__(context)
        self._tracker, self._bearings = tracker, bearings
        self._agents = distance > 0
        self._distance, self._braking = distance, braking
        self._flown = False
        self._changed = np.full(len(distance), NEVER)

    def observe(self, now: int, scan: ProximityScan) -> ProximityScan | None:
        """All or nothing, since leaving out one thing would say that it is not there."""
        drops, squared = self._context.drops, squares(scan.bearings.T)
        # Either is NaN if any value is.
        values = np.array([np.sqrt(squared.max(initial=0.0)), np.abs(scan.sizes).max(initial=0.0)])
        newest = int(self._tracker.stamps[scan.agents].max(initial=NEVER))
        if not (len(scan.agents) and drops.admit("nearby", now, scan.stamp, newest, values)):
            return None
        if not (squared.all() and (scan.sizes > 0).all()):
            drops.add("nearby", "zero_length")
            return None
        self._tracker.observe(scan, self._context.own_velocity(now))
        return scan

    def apply(self, step: Step) -> None:
        now, timeout, stale = step.now, self._bearings.timeout, self._stale(step.now)
        if lacking := stale.any():
            self._tracker.forget(np.flatnonzero(stale))
        if step.go is not None and lacking:
            # A first scan that is still on its way is not yet missed.
            step.degrade(stale & (now - step.go > timeout))
            blind = self._agents & given_up(now, step.go, self._tracker.stamps, timeout)
            # A sensor that has failed as a whole is named as that, whichever part goes first.
            step.raise_alarm(blind & self._bearings.sightless(now), Alarm.BLIND)
            step.raise_alarm(blind, Alarm.NO_NEARBY)
        safe = self._safe_command(step)
        self._changed[(safe != step.command).any(axis=1)] = now
        step.command, step.states[now - self._changed <= _LINGER] = safe, State.AVOIDING

    def problems(self, now: int, neighbours: Sequence[str]) -> list[str]:
        return ["no fresh view of what is nearby"] if self._stale(now)[0] else []

    def _stale(self, now: int) -> Bools:
        return self._agents & (now - self._tracker.stamps > self._bearings.timeout)

    def _safe_command(self, step: Step) -> Floats:
        near, double = self._tracker, self._context.double_integrator
        now, dt, lag, velocity = step.now, step.dt, step.lag, self._context.own_velocity(step.now)
        normals = near.normals
        toward = along(normals, velocity)
        distance = near.distance
        if (age := np.maximum(now - near.stamps, 0)).any():
            distance = distance + (near.retreat - toward) * (age / SECOND)

        retreat = np.maximum(near.retreat, 0.0)
        closing = toward - retreat
        room = (distance - EARLY_MARGIN * self._distance) / 2
        # Before its first flight nothing sets an agent in motion.
        self._flown |= step.flying
        if not self._flown:
            room = np.maximum(room, 0.0)
        room -= lag * closing + np.maximum(closing, 0.0) ** 2 / (2 * self._braking)
        rate = min(_EARLY_RATE, 0.25 / dt)
        if double:
            # As sharply as the vehicle can follow, so that a push from afar is left alone.
            quick = np.maximum(rate, 0.25 / np.maximum(dt, lag / 2))
            bounds = quick * (rate * room - closing) - rate * closing
        else:
            bounds = retreat + rate * room
            if not self._flown:
                bounds = np.maximum(bounds, 0.0)
        safe = _projected(step.command, normals, bounds)

        # These gains put the sampled gap's poles at 1/2. `stop` alone meets every bound.
        stop = -0.875 / dt * velocity * double
        gain = 0.25 / dt**2 if double else 0.5 / dt
        bounds = gain / 2 * np.maximum(distance - LAST_MARGIN * self._distance, 0.0)
        if (beyond := (along(normals, safe - stop) > bounds).any(axis=0)).any():
            normals, bounds = normals[..., beyond], bounds[:, beyond]
            rest = _projected((safe - stop)[beyond], normals, bounds)
            # The slack keeps rounding from stopping an agent that slides along a bound of 0.
            share = (bounds + 1e-9) / np.maximum(along(normals, rest), bounds + 1e-9)
            safe[beyond] = stop[beyond] + rest * share.min(axis=0)[:, None]
        return safe


def _projected(vectors: Floats, normals: Floats, bounds: Floats) -> Floats:
    """Toward normals . vector <= bounds, the worst first. For one bound it is the nearest point."""
    projected, agents = vectors.copy(order="F"), np.arange(len(vectors))
    for _ in range(_PROJECTIONS):
        excess = along(normals, vectors) - bounds
        worst = excess.max(axis=0)
        if not len(broken := np.flatnonzero(worst > 1e-12)):
            break
        normal = normals[:, excess[:, broken].argmax(axis=0), broken]
        agents, normals, bounds = agents[broken], normals[..., broken], bounds[:, broken]
        projected[agents] = vectors = vectors[broken] - (normal * worst[broken] / squares(normal)).T
    return projected
