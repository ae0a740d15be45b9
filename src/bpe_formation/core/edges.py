"""Each directed edge's term of the law, from the bearings that can be trusted."""

import numpy as np

from .bearings import lengths
from .inputs import MAX_AGE, Drops, untimely
from .laws import bearing_correction
from .noise import BearingFilter
from .stretch import Stretch
from .units import NEVER, SECOND, Bools, Floats, Ints

PATIENCE = SECOND  # with a sensor that has timed out, before the swarm is held


class Edges:
    """`arcs` is rows of (observer, neighbour), and `timeout` has an entry an observer, in ns."""

    def __init__(
        self, arcs: Ints, d: int, timeout: Ints, noise: BearingFilter | None, *, aimed: bool = False
    ) -> None:
        self.count, self.d = len(timeout), d
        self.observer, self.neighbour = arcs.T
        self._timeout = timeout[self.observer]
        self._cells = (self.observer[:, None] * d + np.arange(d)).ravel()  # in the flattened sums
        self._noise = noise
        # An edge keeps its last correction. Its last bearing would go stale as the swarm turns.
        self._corrections = np.zeros((len(arcs), d))
        # Each last bearing less the desired one, kept only for a gaze.
        self._errors = np.zeros((len(arcs), d)) if aimed else None
        self._stamps = np.full(len(arcs), NEVER)
        self._heard = np.full(len(arcs), NEVER)

    def observe(
        self, now: int, stamp: int, arcs: Ints, bearings: Floats, stretch: Stretch, drops: Drops
    ) -> None:
        if cause := untimely(now, stamp):
            drops.add("bearing", cause, len(arcs))
            return
        norm = lengths(bearings)
        finite, newer = norm < np.inf, stamp > self._stamps[arcs]
        if np.count_nonzero(usable := finite & (norm > 0) & newer) < len(arcs):
            drops.add("bearing", "not_finite", int((~finite).sum()))
            drops.add("bearing", "zero_length", int((norm == 0).sum()))
            drops.add("bearing", "out_of_order", int((finite & (norm > 0) & ~newer).sum()))
            arcs, bearings, norm = arcs[usable], bearings[usable], norm[usable]
        self._stamps[arcs] = stamp
        bearings = bearings / norm[:, None]
        # The reference of that moment, not of now: otherwise latency bends the formation.
        desired = stretch.at(stamp)[0]
        offsets = desired[self.neighbour[arcs]] - desired[self.observer[arcs]]
        corrections = bearing_correction(bearings, offsets)
        if self._noise:
            good = self._noise.accept(stamp, arcs, bearings, offsets)
            drops.add("bearing", "outlier", int((~good).sum()))
            corrections = self._noise.unbiased(arcs, corrections, offsets)[good]
            arcs, bearings, offsets = arcs[good], bearings[good], offsets[good]
        if self._errors is not None:
            self._errors[arcs] = bearings - _unit(offsets)
        self._corrections[arcs] = corrections
        self._heard[arcs] = now

    def directions(self, now: int, offsets: Floats) -> Floats:
        """Where each neighbour is likely to be, given its desired offset."""
        assert self._errors is not None
        self._errors[self.unseen(now)] = 0.0
        return _unit(offsets) + self._errors

    def unseen(self, now: int) -> Ints:
        """The arcs from which no usable bearing has come within the timeout."""
        return (now - self._heard > self._timeout).nonzero()[0]

    def total(self, now: int, go: int) -> tuple[Floats, Ints]:
        """Each agent's sum of corrections, and those that miss an edge in a flight from `go`."""
        unseen = self.unseen(now)
        if len(missing := unseen):
            self._corrections[unseen] = 0.0
            # A first bearing that is still on its way is not yet missed.
            missing = self.observer[unseen[now - go > self._timeout[unseen]]]
        total = np.bincount(self._cells, self._corrections.ravel(), self.count * self.d)
        return total.astype(float, copy=False).reshape(self.count, self.d), missing

    def blind(self, now: int, go: int) -> Bools:
        """The agents that have been without any bearing for too long."""
        return self._on_all_arcs(given_up(now, go, self._heard, self._timeout))

    def sightless(self, now: int) -> Bools:
        """The agents whose bearings have all timed out."""
        return self._on_all_arcs(now - self._heard > self._timeout)

    def _on_all_arcs(self, so: Bools) -> Bools:
        return np.bincount(self.observer[~so], minlength=self.count) == 0


def _unit(offsets: Floats) -> Floats:
    return offsets / np.maximum(lengths(offsets), 1e-300)[:, None]


def given_up(now: int, go: int, heard: Ints, timeout: Ints) -> Bools:
    """Whether sources have stayed silent in flight. The first word may take as long as any can."""
    silence = now - np.maximum(heard, go)
    return silence > np.where(heard == NEVER, np.maximum(timeout, MAX_AGE), timeout + PATIENCE)
