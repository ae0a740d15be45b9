"""Which lines of sight a third body lies across."""

import numpy as np

from bpe_formation.core.rows import between, dot, norm, pick
from bpe_formation.core.units import Bools, Floats, Ints

from .neighbour_search import SMALL, NeighbourList, Pairs, near_lines, near_points


class Occlusion:
    """For the lines between the centres of each `observer` and `target` that are `affected`.

    `radius` has each agent's body's. Landmarks, which are numbered after them, hide nothing.
    """

    def __init__(
        self, observer: Ints, target: Ints, affected: Bools, radius: Floats, copies: int
    ) -> None:
        self._observer, self._target, self._rows = observer, target, np.flatnonzero(affected)
        self._radius, self._widest, self._copies = radius, float(radius.max()), copies
        self._list = NeighbourList(self._search, self._widest, len(radius) // copies)

    def is_for(self, observer: Ints, target: Ints) -> bool:
        return observer is self._observer and target is self._target

    def hidden(self, position: Floats) -> Ints:
        """The numbers of the lines that are hidden, some of them more than once."""
        row, body = self._list.pairs(position)
        observer = self._observer.take(row)
        offset = between(position, observer, body)
        line = between(position, observer, self._target.take(row))
        along = dot(offset, line) / np.maximum(dot(line, line), 1e-300)
        offset -= along[:, None] * line
        return row[(along > 0) & (along < 1) & (norm(offset) < self._radius.take(body))]

    def _search(self, position: Floats, skin: float) -> Pairs:
        observer, target = self._observer[self._rows], self._target[self._rows]
        bodies, reach = position[: len(self._radius)], self._widest + skin
        begin, line = pick(position, observer), between(position, observer, target)
        if self._copies > 1 or len(bodies) <= SMALL:
            balls = begin + line / 2, norm(line) / 2 + reach
            row, body = near_points(bodies, observer, *balls, self._copies)
        else:
            row, body = near_lines(bodies, begin, line, reach)
        third = (body != observer[row]) & (body != target[row])
        return self._rows[row[third]], body[third]
