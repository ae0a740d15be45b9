"""The sensor behind collision avoidance: the bearing and apparent size of whatever is near."""

import numpy as np

from ..core.surroundings import Glimpse
from ..core.units import Floats
from ..scenario.model import Scenario
from .channels import Channel, sensor_kinds
from .optics import Optics, within

_REACH = 10  # times the distance that is kept, unless `nearby_range` says otherwise


class NearbySensors:
    """They share each bearing sensor's rate, latency, loss and errors, but for its outliers."""

    def __init__(self, scenario: Scenario) -> None:
        sensors, kind = sensor_kinds(scenario)
        controls = [scenario.control_of(k) for k in range(len(kind))]
        clear = np.array([c.vertical_distance or c.safety_distance or 0.0 for c in controls])
        given = np.array([sensor.nearby_range or 0.0 for sensor in sensors])[kind]
        # Two agents that meet head-on at full speed must both be able to stop.
        braking = [(c.max_speed or 0.0) ** 2 / (c.max_accel or np.inf) for c in controls]
        self._reach = np.where(given > 0, given, _REACH * clear + braking)
        self._channels: list[Channel[Glimpse]] = [
            Channel(sensor, members)
            for k, sensor in enumerate(sensors)
            if len(members := np.flatnonzero((kind == k) & (clear > 0)))
        ]
        self._optics = Optics(scenario, "nearby")
        self._loss = scenario.random_stream("nearby dropout")
        self._sizes = scenario.random_stream("size noise")
        self._faults = [fault for fault in scenario.faults if fault.kind == "blind"]

    def measure(self, stamp: int, position: Floats, began: int = 0) -> None:
        if not self._channels:
            return
        working = np.isfinite(position.sum(axis=1))
        for fault in self._faults:
            working[fault.agents[0]] &= not fault.active(stamp - began)
        luck = self._loss.random(len(position))
        for channel in self._channels:
            if not channel.due(stamp):
                continue
            agents = channel.members
            agents = agents[working[agents] & channel.kept(stamp, luck[agents])]
            rows, things = within(position, position[agents], self._reach[agents])
            bearings, distance, seen = self._optics.look(position, agents[rows], things)
            sizes = 2 * np.arcsin(np.minimum(self._optics.radius[things[seen]] / distance[seen], 1))
            if spread := channel.sensor.size_noise:
                sizes *= self._sizes.lognormal(0, spread, len(sizes))
            channel.send(stamp, Glimpse(stamp, agents, rows[seen], bearings[seen], sizes))

    def deliver(self, now: int) -> list[Glimpse]:
        return [glimpse for channel in self._channels for glimpse in channel.arrived(now)]
