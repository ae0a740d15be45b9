"""What is near each agent: its range from its apparent size, and its speed from its looming."""

import numpy as np

from bpe_formation.core.bearings import lengths
from bpe_formation.core.measurements import ProximityScan
from bpe_formation.core.units import NEVER, SECOND, Floats, Ints

EARLY_MARGIN, LAST_MARGIN = 1.1, 1.01  # of avoidance's two rules, times the safety distance
FAR = 1e12  # the distance in an empty slot
_SMOOTHING = 0.3  # s


class ObstacleTracker:
    """Arrays of (n, slots). Things have no names, so each is matched to the nearest seen before.

    Vectors are multiplied by `squash` (n, d), which makes the space that is kept clear a ball.
    """

    def __init__(self, body_radius: Floats, squash: Floats) -> None:
        n, d = squash.shape
        self.squash = squash
        self.stamps = np.full(n, NEVER)
        self.direction = np.zeros((n, 1, d))
        self.distance = np.full((n, 1), FAR)
        self.retreat = np.zeros((n, 1))  # the thing's own speed along `direction`
        self._tracked = np.zeros((n, 1))  # s
        self._body_radius = body_radius

    def observe(self, scan: ProximityScan, velocity: Floats) -> None:
        stamp, agents, rows, bearings, sizes = scan
        slots = np.arange(len(rows)) - np.searchsorted(rows, rows)
        self._widen(int(slots.max(initial=0)) + 1)
        owners = agents[rows]
        reach = self._body_radius[owners] / np.sin(np.clip(sizes, 1e-9, np.pi) / 2)
        offsets = bearings * (reach / lengths(bearings))[:, None] * self.squash[owners]
        distance = lengths(offsets)
        direction = offsets / distance[:, None]

        misses = lengths(offsets[:, None] - self.direction[owners] * self.distance[owners, :, None])
        misses[self.distance[owners] == FAR] = np.inf
        match = owners, misses.argmin(axis=1)
        known = misses.min(axis=1) < distance / 2
        h = (stamp - self.stamps[owners]) / SECOND
        own = (direction * (velocity * self.squash)[owners]).sum(axis=1)
        tracked = np.where(known, self._tracked[match] + h, 0.0)
        # A mean at first, and then a low-pass. What is new is taken to keep its distance.
        weight = np.maximum(h / np.maximum(tracked, h), -np.expm1(-h / _SMOOTHING))
        seen, last = own + (distance - self.distance[match]) / h, self.retreat[match]
        retreat = np.where(known, last + weight * (seen - last), own)

        self.forget(agents)
        self.direction[owners, slots], self.distance[owners, slots] = direction, distance
        self.retreat[owners, slots], self._tracked[owners, slots] = retreat, tracked
        self.stamps[agents] = stamp

    def forget(self, agents: Ints) -> None:
        self.direction[agents], self.distance[agents], self.retreat[agents] = 0.0, FAR, 0.0

    def _widen(self, slots: int) -> None:
        if slots > self.distance.shape[1]:
            more = (0, 0), (0, slots - self.distance.shape[1])
            self.direction = np.pad(self.direction, (*more, (0, 0)))
            self.distance = np.pad(self.distance, more, constant_values=FAR)
            self.retreat, self._tracked = np.pad(self.retreat, more), np.pad(self._tracked, more)
