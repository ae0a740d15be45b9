"""When sensors measure, which measurements are lost, and when the rest arrive."""

import math
from collections import deque
from typing import Generic, TypeVar

import numpy as np

from bpe_formation.core.units import SECOND, Bools, Floats, Ints, nanoseconds
from bpe_formation.scenario.model import Scenario
from bpe_formation.scenario.simulation import Sensor

_ROUNDING = 2  # ns that step times may be off by

T = TypeVar("T")


class Channel(Generic[T]):
    """The `members`, arcs or agents, whose sensors are alike."""

    def __init__(self, sensor: Sensor, members: Ints) -> None:
        self.sensor, self.members = sensor, members
        self._frame, self._latency = -1, nanoseconds(sensor.latency)
        self._measured = -math.inf
        self._lost = np.zeros(len(members), dtype=bool)
        self._in_transit: deque[tuple[int, T]] = deque()

    def due(self, stamp: int) -> bool:
        if not (rate := self.sensor.rate_hz):
            return True
        last, self._frame = self._frame, int((stamp + _ROUNDING) * rate / SECOND)
        return self._frame != last

    def kept(self, stamp: int, draws: Floats) -> Bools:
        """Which members' measurements are not lost, given a uniform draw for each."""
        dropout, burst = self.sensor.dropout, self.sensor.burst
        elapsed, self._measured = (stamp - self._measured) / SECOND, stamp
        # A two-state Markov chain: lost a share `dropout` of the time, in bursts of `burst` s.
        memory = math.exp(-elapsed / (burst * (1 - dropout))) if burst and dropout < 1 else 0.0
        self._lost = draws < dropout + (self._lost - dropout) * memory
        return ~self._lost

    def send(self, stamp: int, measurement: T) -> None:
        self._in_transit.append((stamp, measurement))

    def arrived(self, now: int) -> list[T]:
        newest, due = now - self._latency + _ROUNDING, []
        while self._in_transit and self._in_transit[0][0] <= newest:
            due.append(self._in_transit.popleft()[1])
        return due


def sensor_kinds(scenario: Scenario) -> tuple[list[Sensor], Ints]:
    """The different sensors, and which of them each agent has."""
    overridden = scenario.sensor_overrides
    default = np.ones(len(scenario.names), dtype=bool)
    default[list(overridden)] = False
    kinds: dict[Sensor, int] = {}
    kind = np.empty(len(default), dtype=np.int64)
    # The first agent without overrides stands for all such.
    for k in sorted({*overridden, int(default.argmax())}):
        kind[k if k in overridden else default] = kinds.setdefault(
            scenario.sensor_of(k), len(kinds)
        )
    return list(kinds), kind
