"""Edges that are used in turn. Times are those of the motion, in s."""

from dataclasses import dataclass

import numpy as np

from .units import Bools, Floats

_ROUNDING = 1e-6  # s before a switch that count as after it


@dataclass(frozen=True, eq=False)
class Schedule:
    """`on` is (phases, m): the edges of each phase. Each lasts `dwell`, and then all repeat."""

    dwell: float
    on: Bools

    @property
    def cycle(self) -> float:
        return self.dwell * len(self.on)

    def phase(self, t: float) -> int:
        return int((t + _ROUNDING) // self.dwell) % len(self.on)

    def shares(self, begin: float, end: float) -> Floats:
        """(m,): for how much of a time no longer than `dwell` each edge is on."""
        first, last = self.phase(begin), self.phase(end)
        if first == last or end - begin < _ROUNDING:
            return self.on[first].astype(float)
        switch = (end + _ROUNDING) // self.dwell * self.dwell
        late = float(np.clip((end - switch) / (end - begin), 0, 1))
        return (1 - late) * self.on[first] + late * self.on[last]
