"""The errors of a drone that do not average out. Angles are in rad, counter-clockwise about z.

measured bearing = R(yaw - frame_yaw) true bearing
true velocity    = scale R(frame_yaw) reported velocity + bias
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .rows import turned
from .units import Floats

YAW, FRAME_YAW, SCALE, BIAS = 0, 1, 2, slice(3, None)
KEYS = ("yaw_deg", "frame_yaw_deg", "velocity_scale", "velocity_bias")


@dataclass(frozen=True)
class Calibration:
    """`values` is (n, 3 + d): each drone's yaw, frame yaw, logarithm of its scale, and bias."""

    values: Floats

    @classmethod
    def of(cls, drones: Sequence[Mapping[str, Any]], d: int) -> Calibration:
        """From each drone's `KEYS`, as files and statuses have them. Any may be left out."""
        values = np.zeros((len(drones), 3 + d))
        for row, given in zip(values, drones, strict=True):
            if given:
                row[:SCALE] = np.radians([given.get(key, 0.0) for key in KEYS[:SCALE]])
                row[SCALE] = np.log(given.get("velocity_scale", 1.0))
                row[BIAS] = given.get("velocity_bias") or 0.0
        return cls(values)

    def keyed(self, drone: int) -> dict[str, Any]:
        """The reverse of `of`, for one drone."""
        row = self.values[drone]
        angles = np.degrees(row[:SCALE]).tolist()
        return dict(
            zip(KEYS, [*angles, float(np.exp(row[SCALE])), row[BIAS].tolist()], strict=True)
        )

    @property
    def frame_yaw(self) -> Floats:
        return self.values[:, FRAME_YAW]

    @property
    def bearing_yaw(self) -> Floats:
        """By which each drone's bearings are turned in all."""
        return self.values[:, YAW] - self.values[:, FRAME_YAW]

    @property
    def bias(self) -> Floats:
        return self.values[:, BIAS]

    def to_world(self, vectors: Floats) -> Floats:
        """What a displacement or an acceleration in each drone's own terms truly is."""
        return turned(vectors, self.frame_yaw) * np.exp(self.values[:, SCALE, None])

    def to_vehicle(self, vectors: Floats) -> Floats:
        """The reverse of `to_world`."""
        return turned(vectors, -self.frame_yaw) * np.exp(-self.values[:, SCALE, None])
