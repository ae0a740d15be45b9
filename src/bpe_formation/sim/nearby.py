"""The sensor behind collision avoidance: the bearing and apparent size of whatever is near."""

import numpy as np

from bpe_formation.core.measurements import ProximityScan
from bpe_formation.core.rows import between, norm, pick
from bpe_formation.core.units import Bools, Floats, Ints
from bpe_formation.scenario.control import nearby_reach
from bpe_formation.scenario.model import Scenario

from .channels import Channel, sensor_kinds
from .neighbour_search import NeighbourList, near_points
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
        self._copies = scenario.copies
        self._optics = {channel: Optics(scenario) for channel in self._channels}
        self._lists = {channel: self._list(channel.members) for channel in self._channels}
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
            if channel.due(stamp):
                looking = working.copy()
                looking[channel.members] &= channel.kept(stamp, draws[channel.members])
                channel.send(stamp, self._scan(channel, stamp, position, looking))

    def _list(self, agents: Ints) -> NeighbourList:
        def search(position: Floats, skin: float) -> tuple[Ints, Ints]:
            reach = self._range[agents] + skin
            rows, targets = near_points(position, agents, position[agents], reach, self._copies)
            return agents[rows], targets

        return NeighbourList(search, self._range[agents].max(), len(self._range) // self._copies)

    def _scan(
        self, channel: Channel[ProximityScan], stamp: int, position: Floats, looking: Bools
    ) -> ProximityScan:
        optics, (observer, target) = self._optics[channel], self._lists[channel].pairs(position)
        offsets = between(position, observer, target)
        distance = norm(offsets)
        near = distance <= np.where(looking, self._range, -1.0).take(observer)
        seen = np.flatnonzero(near & optics.in_sight(position, observer, target, distance))

        def draw() -> Floats:
            """For all that is near, so that what is hidden changes no other draw."""
            noise = self._noise.normal(observer[near], position.shape[1])
            return pick(noise, near.cumsum()[seen] - 1)

        owners, distance = observer.take(seen), distance.take(seen)
        bearings = optics.measured(owners, pick(offsets, seen), distance, draw)
        sizes = 2 * np.arcsin(np.minimum(optics.radius.take(target.take(seen)) / distance, 1))
        if spread := channel.sensor.size_noise:
            sizes *= self._sizes.lognormal(owners, spread)
        agents = channel.members[looking[channel.members]]
        rows = owners if len(agents) == len(looking) else np.searchsorted(agents, owners)
        return ProximityScan(stamp, agents, rows, bearings, sizes)

    def deliver(self, now: int) -> list[ProximityScan]:
        return [scan for channel in self._channels for scan in channel.arrived(now)]
