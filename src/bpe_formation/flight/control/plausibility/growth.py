"""Telling that the formation is losing its shape, whatever the cause, from the bearings' errors.

An error comes and goes as the formation turns, so each second is judged by its peak.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from bpe_formation.core.units import Bools, Floats

_SETTLED, _SETTLED_FOR = 0.45, 4  # an error, and the seconds for which the peaks are below it
_RELAPSE = 0.35  # beyond twice the error to which it had settled
_BLOCKS = 6  # that must each be worse than the last
# The seconds of a block, the least rise over all the blocks, and the least error. A few degrees of
# error in the cameras' headings make an error creep up to 0.7, and that is no fault.
_TRENDS = ((1, 0.4, 0.0), (3, 0.08, 0.75))
_LEAST_RATIO = 1.3  # of the last block to the first
_LEAST_PACE = 0.5  # of the last rise to the mean one. Less is an error that is levelling off.


class GrowthDetector:
    """For one flight from rest. An agent's error is the largest of its bearings'.

    `bound` is each agent's limit on that. It applies once the error has been within it.
    """

    def __init__(self, bound: Floats) -> None:
        self._bound, self._was_within = bound, np.zeros(len(bound), dtype=bool)
        self._peaks: deque[Floats] = deque(maxlen=_BLOCKS * _TRENDS[-1][0])
        self._peak, self._best = np.zeros(len(bound)), np.full(len(bound), np.inf)
        self._elapsed = 0.0

    def forget(self, agents: Bools) -> None:
        """They begin anew, once their error is no longer given as NaN."""
        self._best[agents], self._was_within[agents] = np.inf, False

    def update(
        self, dt: float, error: Floats, longest: Callable[[], Floats], watch: Bools
    ) -> Bools:
        """The agents that are out of shape. Only those to `watch` are judged by growth.

        `longest` gives each agent's longest edge. A formation that changes its size changes an
        error either as an angle or as a distance, so a trend must show in both.
        """
        grown = (self._best < _SETTLED) & (error > 2 * self._best + _RELAPSE)
        self._peak, self._elapsed = np.maximum(self._peak, error), self._elapsed + dt
        if self._elapsed >= 1 - 1e-9:
            length = longest()
            self._peaks.append(np.stack([self._peak, self._peak * length]))
            self._peak, self._elapsed = np.zeros(len(error)), 0.0
            peaks = np.array(self._peaks)
            if len(peaks) >= _SETTLED_FOR:
                self._best = np.fmin(self._best, peaks[-_SETTLED_FOR:, 0].max(axis=0))
            for seconds, rise, least in _TRENDS:
                if len(peaks) >= _BLOCKS * seconds:
                    blocks = peaks[-_BLOCKS * seconds :].reshape(_BLOCKS, seconds, 2, -1)
                    angle, distance = blocks.mean(axis=1).swapaxes(0, 1)
                    rising = _keeps_rising(angle, rise) & _keeps_rising(distance, rise * length)
                    grown |= rising & (angle[-1] > least)
        self._was_within |= error <= self._bound
        return (watch & grown) | (self._was_within & (error > self._bound))


def _keeps_rising(blocks: Floats, least: Floats | float) -> Bools:
    rises, total = np.diff(blocks, axis=0), blocks[-1] - blocks[0]
    steadily = (rises.min(axis=0) > 0) & (rises[-1] > _LEAST_PACE * total / len(rises))
    return steadily & (total > least) & (blocks[-1] > _LEAST_RATIO * blocks[0])
