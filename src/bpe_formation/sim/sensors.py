"""Bearing sensors that can be slow, late, lossy, noisy and wrong."""

from typing import NamedTuple

import numpy as np

from ..core.bearings import lengths
from ..core.gaze import EDGE
from ..core.rows import ALL, pick
from ..core.units import Floats, Ints, nanoseconds
from ..scenario.model import Scenario
from ..scenario.wiring import views_of
from .channels import Channel, sensor_kinds
from .luck import Luck, steady_draws
from .optics import Optics


class Sighting(NamedTuple):
    """Unit bearings along some of the graph's arcs, all measured at `stamp`."""

    stamp: int
    arcs: Ints
    bearings: Floats


class Sensors:
    """Every effect draws for every arc at every step, so no sensor changes another's luck."""

    def __init__(self, scenario: Scenario) -> None:
        self._observer, self._neighbour = observer, neighbour = scenario.graph.arcs.T.copy()
        sensors, kind = sensor_kinds(scenario)
        self._channels: list[Channel[Sighting]] = [
            Channel(sensor, np.flatnonzero(kind[observer] == k)) for k, sensor in enumerate(sensors)
        ]
        self._optics = Optics(scenario)
        self._noise = steady_draws(scenario, "bearing noise", len(observer), scenario.dimension)
        self._views = views_of(scenario)
        self._loss = steady_draws(scenario, "dropout", len(observer))
        self._lossy = any(sensor.dropout for sensor in sensors)
        self._outliers = np.array([sensor.outliers for sensor in sensors])[kind[observer]]
        self._mistakes = Luck(scenario, "outliers") if self._outliers.any() else None
        # A blind agent loses every arc that it looks along, and a lost edge both of its own.
        self._faults = [
            (f, np.isin(observer, f.agents) & (np.isin(neighbour, f.agents) | (f.kind == "blind")))
            for f in scenario.faults
        ]
        self.max_latency = nanoseconds(max(sensor.latency for sensor in sensors))

    def measure(
        self, stamp: int, position: Floats, began: int = 0, heading: Floats | None = None
    ) -> None:
        """Take the measurements that are due. Faults count their time from `began`."""
        bearings, _, seen = self._optics.look(
            position, self._observer, self._neighbour, lambda: next(self._noise)
        )
        if self._views and heading is not None:
            offsets = position[self._neighbour] - position[self._observer]
            margins = self._views.margins(self._observer, offsets, heading[self._observer, None])
            seen &= margins[:, 0] > EDGE
        if self._mistakes:
            wrong = self._mistakes.uniform(self._observer) < self._outliers
            anywhere = self._mistakes.normal(self._observer, position.shape[1])[wrong]
            bearings[wrong] = anywhere / lengths(anywhere)[:, None]
        for fault, struck in self._faults:
            if fault.active(stamp - began):
                seen &= ~struck
        luck = next(self._loss) if self._lossy else None
        for channel in self._channels:
            if not channel.due(stamp):
                continue
            arcs = channel.members
            own = arcs if len(self._channels) > 1 else ALL
            kept = seen[own] if luck is None else seen[own] & channel.kept(stamp, luck[own])
            if not kept.all():
                own = arcs = arcs[kept]
            channel.send(stamp, Sighting(stamp, arcs, pick(bearings, own)))

    def deliver(self, now: int) -> list[Sighting]:
        """The measurements whose latency has passed."""
        return [sighting for channel in self._channels for sighting in channel.arrived(now)]
