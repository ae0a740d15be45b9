"""What is near each agent: its range from its apparent size, and its speed from its looming.

Each thing that an agent sees has a slot. Arrays are (slots, n), or (d, slots, n) for vectors, since
NumPy is fastest along the last axis.
"""

import math

import numpy as np

from bpe_formation.core.measurements import ProximityScan
from bpe_formation.core.rows import Selection, selection, squares
from bpe_formation.core.units import NEVER, SECOND, Bools, Floats, Ints

EARLY_MARGIN, LAST_MARGIN = 1.1, 1.01  # of avoidance's two rules, times the safety distance
FAR = 1e12  # the distance in an empty slot
_SMOOTHING = 0.3  # s
_BLOCK = 30_000  # pairs of slots that are compared at once


class ObstacleTracker:
    """Things have no names, so each is matched to the nearest that was seen before.

    Vectors are multiplied by `squash`, given as (n, d), which makes the space kept clear a ball.
    """

    def __init__(self, body_radius: Floats, squash: Floats) -> None:
        n, d = squash.shape
        self.stamps = np.full(n, NEVER)
        self.distance = np.full((1, n), FAR)
        self.retreat = np.zeros((1, n))  # the thing's own speed along its direction
        self._offset = np.zeros((d, 1, n))
        self._direction = np.zeros((d, 1, n))
        self._tracked = np.zeros((1, n))  # s
        self._spacing = np.zeros(n)  # no two things of an agent's are closer to each other
        self._body_radius = body_radius
        self._squash = None if (squash == 1).all() else squash.T[:, None].copy()

    @property
    def normals(self) -> Floats:
        """A velocity's product with these is its speed toward each thing. Empty slots have 0."""
        return self._direction if self._squash is None else self._direction * self._squash

    def observe(self, scan: ProximityScan, velocity: Floats) -> None:
        if len(scan.rows):
            self._follow(scan, selection(scan.agents), velocity)
        else:
            self.forget(scan.agents)
        self.stamps[scan.agents] = scan.stamp

    def forget(self, agents: Ints) -> None:
        self._direction[..., agents], self.distance[:, agents] = 0.0, FAR
        self.retreat[:, agents] = 0.0

    def _follow(self, scan: ProximityScan, agents: Selection, velocity: Floats) -> None:
        offset, present = self._in_slots(scan, agents)
        distance = np.sqrt(squares(offset))
        direction = offset * (present / distance)
        np.copyto(distance, FAR, where=~present)
        known = self._match(scan.agents, agents, offset, distance) < distance / 2
        known &= present

        self._offset[..., agents], self._direction[..., agents] = offset, direction
        own = along(self.normals[..., agents], velocity[agents])
        h = (scan.stamp - self.stamps[agents]) / SECOND
        tracked = (self._tracked[:, agents] + h) * known
        # A mean at first, and then a low-pass. What is new is taken to keep its distance.
        weight = np.maximum(h / np.maximum(tracked, h), -np.expm1(-h / _SMOOTHING))
        seen, last = own + (distance - self.distance[:, agents]) / h, self.retreat[:, agents]
        self.retreat[:, agents] = np.where(known, last + weight * (seen - last), own)
        self.distance[:, agents], self._tracked[:, agents] = distance, tracked

    def _in_slots(self, scan: ProximityScan, agents: Selection) -> tuple[Floats, Bools]:
        """The things' offsets, and which slots hold one. The others repeat some thing's."""
        counts = np.bincount(scan.rows, minlength=len(scan.agents))
        self._widen(int(counts.max()))
        slots = np.arange(len(self.distance))[:, None]
        rows = counts.cumsum() - counts + slots
        bearings = scan.bearings.T
        # The sine of half the size, by way of its tangent, which NumPy finds several times faster.
        tangent = np.tan(np.clip(scan.sizes, 1e-9, np.pi) / 2)
        scale = tangent * np.sqrt(squares(bearings) / (1 + tangent**2))
        offset = bearings.take(rows, axis=1, mode="clip")
        offset *= self._body_radius[agents] / scale.take(rows, mode="clip")
        if self._squash is not None:
            offset *= self._squash[..., agents]
        return offset, slots < counts

    def _match(self, numbers: Ints, agents: Selection, offset: Floats, distance: Floats) -> Floats:
        """Move the past of the nearest thing into each slot, and return how far off that was.

        Mostly each thing has kept its slot, which is sure if none has moved by half the spacing.
        """
        present, before = distance < FAR, self.distance[:, agents] < FAR
        miss = np.sqrt(squares(offset - self._offset[..., agents])) * present
        self._spacing[agents] -= 2 * miss.max(axis=0)
        unsure = np.flatnonzero((self._spacing[agents] <= 0) | (present != before).any(axis=0))
        size = math.ceil(_BLOCK / len(miss) ** 2)
        for first in range(0, len(unsure), size):
            block = unsure[first : first + size]
            seen = offset.take(block, axis=2), present.take(block, axis=1)
            miss[:, block] = self._search(numbers[block], *seen)
        return miss

    def _search(self, agents: Ints, offset: Floats, present: Bools) -> Floats:
        """As `_match`, by comparing each thing with all that were seen before."""
        before = np.where(self.distance[:, agents] < FAR, self._offset[..., agents], FAR)
        misses = squares(offset[:, :, None] - before[:, None])
        nearest = misses.argmin(axis=1)
        for past in (self.distance, self.retreat, self._tracked):
            past[:, agents] = past[nearest, agents]
        apart = squares(offset[:, :, None] - offset[:, None])
        # An earlier slot is never empty when a later one is taken.
        pairs = np.tri(len(apart), k=-1, dtype=bool)[..., None] & present[:, None]
        self._spacing[agents] = np.sqrt(np.where(pairs, apart, np.inf).min(axis=(0, 1)))
        return np.sqrt(misses.min(axis=1))

    def _widen(self, slots: int) -> None:
        if slots > len(self.distance):
            more = (0, slots - len(self.distance)), (0, 0)
            self._offset = np.pad(self._offset, ((0, 0), *more))
            self._direction = np.pad(self._direction, ((0, 0), *more))
            self.distance = np.pad(self.distance, more, constant_values=FAR)
            self.retreat, self._tracked = np.pad(self.retreat, more), np.pad(self._tracked, more)


def along(normals: Floats, vectors: Floats) -> Floats:
    """(slots, n): the product of each agent's row of (n, d) `vectors` with its `normals`."""
    return np.einsum("dkn,nd->kn", normals, vectors)
