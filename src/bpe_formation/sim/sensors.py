"""Bearing sensors that can be slow, late, lossy, noisy and wrong."""

from collections.abc import Callable

import numpy as np

from bpe_formation.core.bearings import lengths
from bpe_formation.core.cameras import EDGE
from bpe_formation.core.graph import Graph
from bpe_formation.core.measurements import BearingMeasurement
from bpe_formation.core.rows import ALL, every, pick
from bpe_formation.core.units import Bools, Floats, nanoseconds
from bpe_formation.scenario.agents import fields_of_view
from bpe_formation.scenario.model import Scenario
from bpe_formation.scenario.simulation import Fault, Sensor

from .anonymous import AnonymousSensors
from .channels import Channel, sensor_kinds
from .faults import FalseReadings
from .optics import Optics
from .random_streams import RandomStreams, draws_per_step


class Sensors:
    """Every effect draws for every arc at every step, so no sensor changes another's draws."""

    def __init__(self, scenario: Scenario) -> None:
        self._observer, self._neighbour = scenario.graph.arcs.T.copy()
        self._graph, observer = scenario.graph, self._observer
        sensors, kind = sensor_kinds(scenario)
        # Sensors that differ only in their errors share a channel, which is cheaper.
        timings = [
            Sensor(
                s.latency, s.dropout, s.rate_hz, s.burst, anonymous=s.anonymous, clutter=s.clutter
            )
            for s in sensors
        ]
        numbers = {timing: k for k, timing in enumerate(timings)}
        channel = np.array([numbers[timing] for timing in timings])[kind[observer]]
        self._channels: list[Channel[BearingMeasurement]] = [
            Channel(timings[k], np.flatnonzero(channel == k)) for k in np.unique(channel).tolist()
        ]
        self._optics = Optics(scenario)
        self._noise = draws_per_step(scenario, "bearing noise", len(observer), scenario.dimension)
        self._views = fields_of_view(scenario)
        self._anonymous = {
            channel: AnonymousSensors(scenario, channel.members, self._views)
            for channel in self._channels
            if channel.sensor.anonymous
        }
        self._loss = draws_per_step(scenario, "dropout", len(observer))
        self._lossy = any(sensor.dropout for sensor in sensors)
        self._outliers = np.array([sensor.outliers for sensor in sensors])[kind[observer]]
        self._random = RandomStreams(scenario, "outliers") if self._outliers.any() else None
        self._faults = [
            (f, lost_arcs(scenario.graph, f))
            for f in scenario.faults
            if f.kind in ("blind", "edge_lost")
        ]
        self._false_bearings = FalseReadings(scenario, "bearings", observer)
        self._false_sightings = FalseReadings(scenario, "bearings", observer)
        self.max_latency = nanoseconds(max(sensor.latency for sensor in sensors))

    def measure(
        self,
        stamp: int,
        position: Floats,
        began: int = 0,
        heading: Floats | None = None,
        desired: Callable[[int], Floats | None] = lambda stamp: None,
    ) -> None:
        """Take the measurements that are due. Faults count their time from `began`.

        `desired` gives the arcs' offsets in the reference. Anonymous sensors name nobody without.
        """
        position = self._graph.vertices(position)
        origins, in_view = self._view(position, heading)
        bearings, _, seen = self._optics.look(
            position, self._observer, self._neighbour, lambda: next(self._noise), origins
        )
        if self._views:
            seen &= in_view
        bearings = self._false_bearings(stamp - began, bearings)
        seen = self._false_sightings(stamp - began, seen)
        if self._random:
            wrong = self._random.uniform(self._observer) < self._outliers
            anywhere = self._random.normal(self._observer, position.shape[1])[wrong]
            bearings[wrong] = anywhere / lengths(anywhere)[:, None]
        blind: list[int] = []
        for fault, affected in self._faults:
            if fault.active(stamp - began):
                seen &= ~affected
                blind += fault.agents if fault.kind == "blind" else ()
        draws = next(self._loss) if self._lossy else None
        for channel in self._channels:
            if not channel.due(stamp):
                continue
            arcs = channel.members
            own = arcs if len(self._channels) > 1 else ALL
            kept = seen[own] if draws is None else seen[own] & channel.kept(stamp, draws[own])
            if not every(kept):
                own = arcs = arcs[kept]
            measurement = BearingMeasurement(stamp, arcs, pick(bearings, own))
            if anonymous := self._anonymous.get(channel):
                if (offsets := desired(stamp)) is None:
                    continue
                measurement = anonymous.match(measurement, position, heading, offsets, blind)
            channel.send(stamp, measurement)

    def _view(self, position: Floats, heading: Floats | None) -> tuple[Floats | None, Bools | bool]:
        """Where the lines of sight begin, if not at the centres, and which are in view."""
        views, observer, origins = self._views, self._observer, None
        if not views or heading is None:
            return None, True
        offsets, heading = position[self._neighbour] - position[observer], heading[observer]
        if views.off_centre:
            origins = views.origins(observer, offsets, heading)
            offsets -= origins
        return origins, views.margins(observer, offsets, heading[:, None])[:, 0] > EDGE

    def deliver(self, now: int) -> list[BearingMeasurement]:
        """The measurements whose latency has passed."""
        return [measurement for channel in self._channels for measurement in channel.arrived(now)]


def lost_arcs(graph: Graph, fault: Fault) -> Bools:
    """A blind agent loses every arc that it looks along, and a two-way edge is lost both ways."""
    if fault.kind == "blind":
        return np.isin(graph.arcs[:, 0], fault.agents)
    key = graph.n + len(graph.landmarks), 1
    named = np.isin(graph.arcs @ key, np.reshape(fault.agents, (-1, 2)) @ key)
    return np.isin(graph.arc_edges, graph.arc_edges[named])
