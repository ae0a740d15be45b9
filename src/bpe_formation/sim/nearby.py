"""The sensor behind collision avoidance: the bearing and apparent size of whatever is near."""

from functools import partial

import numpy as np

from bpe_formation.core.measurements import ProximityScan
from bpe_formation.core.units import Floats
from bpe_formation.scenario.control import nearby_reach
from bpe_formation.scenario.model import Scenario

from .channels import Channel, sensor_kinds
from .optics import Optics
from .random_streams import RandomStreams, draws_per_step


class NearbySensors:
    """Each has its agent's bearing sensor's rate, latency, loss and errors, but no outliers."""

    def __init__(self, scenario: Scenario) -> None:
        sensors, kind = sensor_kinds(scenario)
        controls = [scenario.control_of(k) for k in range(len(kind))]
        avoiding = np.array([bool(c.safety_distance) for c in controls])
        given = np.array([sensor.nearby_range or 0.0 for sensor in sensors])[kind]
        self._range = np.where(given > 0, given, [nearby_reach(c) for c in controls])
        self._channels: list[Channel[ProximityScan]] = [
            Channel(sensor, members)
            for k, sensor in enumerate(sensors)
            if len(members := np.flatnonzero((kind == k) & avoiding))
        ]
        if not self._channels:
            return
        self._optics = Optics(scenario)
        self._noise = RandomStreams(scenario, "nearby noise")
        self._sizes = RandomStreams(scenario, "size noise")
        self._loss = draws_per_step(scenario, "nearby dropout", len(kind))
        self._faults = [fault for fault in scenario.faults if fault.kind == "blind"]

    def measure(self, stamp: int, position: Floats, began: int = 0) -> None:
        if not self._channels:
            return
        working = np.isfinite(position.sum(axis=1))
        for fault in self._faults:
            working[list(fault.agents)] &= not fault.active(stamp - began)
        draws = next(self._loss)
        for channel in self._channels:
            if not channel.due(stamp):
                continue
            agents = channel.members
            agents = agents[working[agents] & channel.kept(stamp, draws[agents])]
            rows, targets = self._optics.within(
                position, agents, position[agents], self._range[agents]
            )
            observers = agents[rows]
            draw = partial(self._noise.normal, observers, position.shape[1])
            bearings, distance, seen = self._optics.look(position, observers, targets, draw)
            radius = self._optics.radius[targets[seen]]
            sizes = 2 * np.arcsin(np.minimum(radius / distance[seen], 1))
            if spread := channel.sensor.size_noise:
                sizes *= self._sizes.lognormal(observers[seen], spread)
            channel.send(stamp, ProximityScan(stamp, agents, rows[seen], bearings[seen], sizes))

    def deliver(self, now: int) -> list[ProximityScan]:
        return [scan for channel in self._channels for scan in channel.arrived(now)]
