"""What a sensor can see, and how it gets a direction wrong."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from bpe_formation.core.bearings import lengths
from bpe_formation.core.rows import between, dot, norm
from bpe_formation.core.units import Bools, Floats, Ints
from bpe_formation.scenario.model import Scenario

from .channels import sensor_kinds
from .random_streams import RandomStreams


def yaw_errors(scenario: Scenario) -> Floats:
    """Of each agent's sensor, in rad, with its share of the spread."""
    sensors, kind = sensor_kinds(scenario)
    yaw, spread = np.radians([(s.yaw_error_deg, s.yaw_spread_deg) for s in sensors])[kind].T
    if spread.any():
        yaw += spread * RandomStreams(scenario, "yaw").normal(np.arange(len(kind)), 1)[:, 0]
    return yaw


class Optics:
    """Each method takes a row for each line of sight, and skips effects that no sensor has."""

    def __init__(self, scenario: Scenario) -> None:
        sensors, kind = sensor_kinds(scenario)
        self._scenario = scenario
        self.range = np.array([sensor.range or np.inf for sensor in sensors])[kind]
        self._occluded = np.array([sensor.occlusion for sensor in sensors])[kind]
        self._noise = np.radians([sensor.noise_deg for sensor in sensors])[kind]
        yaw = yaw_errors(scenario)
        if scenario.vehicle.frame_yaw_deg or scenario.vehicle_overrides:
            yaw -= np.radians([scenario.vehicle_of(k).frame_yaw_deg for k in range(len(kind))])
        self._cos, self._sin = np.cos(yaw), np.sin(yaw)
        self._limited, self._occluding = np.isfinite(self.range).any(), self._occluded.any()
        self._misaligned, self._noisy = yaw.any(), self._noise.any()

    @cached_property
    def radius(self) -> Floats:
        """Each vehicle's body radius, in m."""
        scenario = self._scenario
        vehicles = map(scenario.vehicle_of, range(len(scenario.names)))
        return np.array([vehicle.radius or scenario.control.body_radius for vehicle in vehicles])

    def look(
        self,
        position: Floats,
        observer: Ints,
        target: Ints,
        draw: Callable[[], Floats],
        origins: Floats | None = None,
    ) -> tuple[Floats, Floats, Bools]:
        """The measured bearing, the true distance, and whether the target is in sight.

        `position` may go on with landmarks. An agent at NaN neither sees nor is seen. `draw` gives
        standard normal noise. `origins` are where the lines begin, from the observers' centres.
        """
        bearings = between(position, observer, target)
        if origins is not None:
            bearings -= origins
        distance = norm(bearings)
        seen = distance > 0
        bearings /= (distance if seen.all() else np.where(seen, distance, 1.0))[:, None]
        if self._limited:
            seen &= distance <= self.range[observer]
        if self._occluding and len(rows := np.flatnonzero(seen & self._occluded[observer])):
            seen[rows] = ~self._hidden(position, observer[rows], target[rows])
        if self._misaligned:
            cos, sin = self._cos[observer], self._sin[observer]
            x, y = bearings.T[:2]
            bearings[:, 0], bearings[:, 1] = cos * x - sin * y, sin * x + cos * y
        if self._noisy:
            noise = draw()
            noise *= self._noise.take(observer)[:, None]
            noise -= dot(noise, bearings)[:, None] * bearings
            bearings += noise
            bearings /= np.maximum(norm(bearings), 1.0)[:, None]
        return bearings, distance, seen

    def _hidden(self, position: Floats, observer: Ints, target: Ints) -> Bools:
        """Whether a third body lies across the line between the two centres."""
        begin, line = position[observer], position[target] - position[observer]
        reach = lengths(line) / 2 + self.radius.max()
        row, body = self.within(position[: len(self.radius)], observer, begin + line / 2, reach)
        offset, line = position[body] - begin[row], line[row]
        along = (offset * line).sum(axis=1) / lengths(line) ** 2
        across = lengths(offset - along[:, None] * line)
        third = (body != observer[row]) & (body != target[row])
        blocks = third & (along > 0) & (along < 1) & (across < self.radius[body])
        return np.bincount(row[blocks], minlength=len(observer)) > 0

    def within(
        self, position: Floats, owners: Ints, centres: Floats, reach: Floats
    ) -> tuple[Ints, Ints]:
        """Every (row of `centres`, agent) that are within that row's `reach`, in rising order.

        In a batch, only the agents of the same copy as the row's owner count.
        """
        copies = self._scenario.copies
        n = len(position) // copies
        if copies == 1 and n * len(centres) > 4000:
            return _within_by_tree(position, centres, reach)
        copy = owners // n
        offsets = position.T.reshape(-1, copies, n).take(copy, axis=1)
        offsets -= centres.T[:, :, None]
        rows, agents = np.nonzero(norm(offsets.transpose(1, 2, 0)) <= reach[:, None])
        return rows, agents + n * copy[rows]


def _within_by_tree(position: Floats, centres: Floats, reach: Floats) -> tuple[Ints, Ints]:
    from scipy.spatial import cKDTree

    there = np.flatnonzero(np.isfinite(position).all(axis=1))
    found = cKDTree(position[there]).query_ball_point(centres, reach, return_sorted=True)
    rows = np.repeat(np.arange(len(centres)), [len(agents) for agents in found])
    return rows, there[np.fromiter((k for agents in found for k in agents), int, len(rows))]
