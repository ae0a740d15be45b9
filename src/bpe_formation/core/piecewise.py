"""A motion in which each agent follows polynomial pieces of its own."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .motion import Kinematics
from .units import Floats

TERMS = 8


class Pieces(NamedTuple):
    """Piece k lasts from `times[k]` to `times[k + 1]`.

    `coefficients` is (k, TERMS, d), by ascending powers of the time since the piece began.
    """

    times: Floats
    coefficients: Floats

    def at(self, t: ArrayLike) -> Kinematics:
        k = np.searchsorted(self.times[1:-1], t, side="right")
        return evaluate(self.coefficients[k], np.subtract(t, self.times[k]))


def evaluate(coefficients: Floats, t: ArrayLike) -> Kinematics:
    """Polynomials (..., TERMS, d) and their derivatives, each at its own time (...)."""
    k = np.arange(TERMS, dtype=float)
    powers = np.asarray(t, dtype=float)[..., None] ** k
    basis = np.zeros((*powers.shape[:-1], 3, TERMS))
    basis[..., 0, :] = powers
    basis[..., 1, 1:] = k[1:] * powers[..., :-1]
    basis[..., 2, 2:] = k[2:] * basis[..., 1, 1:-1]
    state = basis @ coefficients
    return Kinematics(state[..., 0, :], state[..., 1, :], state[..., 2, :])


class PiecewiseMotion:
    """A motion of `length` seconds. With `loop` it repeats, and each path must last that long.

    Otherwise each path must begin and end at rest, and its agent stays there beyond its ends.
    """

    def __init__(self, paths: Sequence[Pieces], length: float, *, loop: bool) -> None:
        self.paths, self.length, self.loop = paths, length, loop
        self.corners = np.empty(0)
        self._first, self._last = np.array([path.times[[0, -1]] for path in paths]).T
        self._begins = np.concatenate([path.times[:-1] for path in paths])
        self._coefficients = np.concatenate([path.coefficients for path in paths])
        # The paths are laid end to end, so that one search finds every agent's piece.
        self._shift = np.arange(len(paths)) * (self._last.max() - self._first.min() + 1)
        self._keys = self._begins + np.repeat(self._shift, [len(p.times) - 1 for p in paths])

    def at(self, t: ArrayLike) -> Kinematics:
        """The desired state at one time in seconds, or at each of an array of times."""
        return evaluate(*self._pieces(t))

    def positions(self, t: ArrayLike) -> Floats:
        """`at(t).position` to within rounding, and several times as quick for many times."""
        coefficients, since = self._pieces(t)
        powers = np.vander(since.ravel(), TERMS, increasing=True).reshape(*since.shape, 1, TERMS)
        return (powers @ coefficients)[..., 0, :]

    def _pieces(self, t: ArrayLike) -> tuple[Floats, Floats]:
        """Each agent's polynomial, and the time since that began."""
        t = np.asarray(t, dtype=float)[..., None]
        if self.loop:
            t = self._first + (t - self._first) % self.length
        t = np.minimum(np.maximum(t, self._first), self._last)
        k = np.searchsorted(self._keys, t + self._shift, side="right") - 1
        return self._coefficients[k], t - self._begins[k]
