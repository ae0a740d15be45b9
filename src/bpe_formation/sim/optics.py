"""What a sensor can see, and how it gets a direction wrong."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from bpe_formation.core.rows import between, dot, every, norm
from bpe_formation.core.units import Bools, Floats, Ints
from bpe_formation.scenario.model import Scenario

from .channels import sensor_kinds
from .occlusion import Occlusion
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
        self._common_noise = 0.0 if np.ptp(self._noise) else float(self._noise[0])
        self._occlusion: Occlusion | None = None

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
        seen = self.in_sight(position, observer, target, distance)
        return self.measured(observer, bearings, distance, draw), distance, seen

    def in_sight(self, position: Floats, observer: Ints, target: Ints, distance: Floats) -> Bools:
        """Pass the same `observer` and `target` arrays again, and earlier searches are reused."""
        seen = distance > 0
        if self._limited:
            seen &= distance <= self.range[observer]
        if self._occluding:
            if self._occlusion is None or not self._occlusion.is_for(observer, target):
                lines = observer, target, self._occluded[observer]
                self._occlusion = Occlusion(*lines, self.radius, self._scenario.copies)
            seen[self._occlusion.hidden(position)] = False
        return seen

    def measured(
        self, observer: Ints, offsets: Floats, distance: Floats, draw: Callable[[], Floats]
    ) -> Floats:
        """The bearings with their errors. They overwrite the `offsets`."""
        bearings, apart = offsets, distance > 0
        bearings /= (distance if every(apart) else np.where(apart, distance, 1.0))[:, None]
        if self._misaligned:
            cos, sin = self._cos[observer], self._sin[observer]
            x, y = bearings.T[:2]
            bearings[:, 0], bearings[:, 1] = cos * x - sin * y, sin * x + cos * y
        if self._noisy:
            noise = draw()
            noise *= self._common_noise or self._noise.take(observer, mode="clip")[:, None]
            noise -= dot(noise, bearings)[:, None] * bearings
            bearings += noise
            bearings /= np.maximum(norm(bearings), 1.0)[:, None]
        return bearings
