"""Bearing sensors that can be slow, late and lossy."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..core.bearings import lengths
from ..core.units import SECOND, Floats, Ints, nanoseconds
from ..scenario.model import Scenario, Sensor

_ROUNDING = 2  # ns that step times may be off by


class Sighting(NamedTuple):
    """Unit bearings along some of the graph's arcs, all measured at `stamp`."""

    stamp: int
    arcs: Ints
    bearings: Floats


@dataclass
class _Group:
    """The arcs whose sensors are alike."""

    sensor: Sensor
    arcs: Ints
    frame: int = -1
    in_transit: deque[Sighting] = field(default_factory=deque)


class Sensors:
    def __init__(self, scenario: Scenario) -> None:
        self._observer, self._neighbour = scenario.graph.arcs.T
        self._random = scenario.random_stream("dropout")
        kinds: dict[Sensor, int] = {}
        agents = range(len(scenario.names))
        kind = np.array([kinds.setdefault(scenario.sensor_of(k), len(kinds)) for k in agents])
        self._groups = [
            _Group(sensor, np.flatnonzero(kind[self._observer] == k)) for sensor, k in kinds.items()
        ]
        self._lossy = any(sensor.dropout for sensor in kinds)
        self.max_latency = nanoseconds(max(sensor.latency for sensor in kinds))

    def measure(self, stamp: int, position: Floats) -> None:
        """Take the measurements that are due. An agent at NaN neither sees nor is seen."""
        offsets = position[self._neighbour] - position[self._observer]
        distance = lengths(offsets)
        # One draw an arc whatever happens, so that one agent's sensor never changes another's.
        luck = self._random.random(len(distance)) if self._lossy else None
        for group in self._groups:
            if rate := group.sensor.rate_hz:
                frame, last = int((stamp + _ROUNDING) * rate / SECOND), group.frame
                group.frame = frame
                if frame == last:
                    continue
            arcs = group.arcs[distance[group.arcs] > 0]
            if luck is not None:
                arcs = arcs[luck[arcs] >= group.sensor.dropout]
            group.in_transit.append(Sighting(stamp, arcs, offsets[arcs] / distance[arcs, None]))

    def deliver(self, now: int) -> list[Sighting]:
        """The measurements whose latency has passed."""
        due = []
        for group in self._groups:
            newest = now - nanoseconds(group.sensor.latency) + _ROUNDING
            while group.in_transit and group.in_transit[0].stamp <= newest:
                due.append(group.in_transit.popleft())
        return due
