"""A camera on a vehicle, and how well within its view a direction lies."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .units import Floats


@dataclass(frozen=True)
class Camera:
    """`fov_deg` is across and up. Unturned, it looks along the body's x axis."""

    fov_deg: tuple[float, float]
    rpy_deg: tuple[float, ...] = (0.0, 0.0, 0.0)

    @cached_property
    def mounting(self) -> Floats:
        """From the camera's frame (x forward, y left, z up) into the body's."""
        from . import rotations  # slow to import, and most scenarios have no camera

        return rotations.matrix(rotations.from_rpy(*np.radians(self.rpy_deg)))

    def margin(self, directions: Floats) -> Floats:
        """The angle from body-frame `directions` to the view's nearest edge; negative outside."""
        x, y, z = np.moveaxis(directions @ self.mounting, -1, 0)
        across, up = np.radians(self.fov_deg) / 2
        # A pinhole's image is a rectangle. Anything wider is a band around the camera.
        depth = x if max(self.fov_deg) < 180 else np.hypot(x, y)
        sideways = across - np.abs(np.arctan2(y, x)) if across < np.pi else np.pi
        return np.minimum(sideways, up - np.abs(np.arctan2(z, depth)))


def view_margin(cameras: Sequence[Camera], offsets: Floats, heading: Floats) -> Floats:
    """The best camera's margin for (..., d) world offsets, from a level vehicle at `heading`."""
    x, y = offsets[..., 0], offsets[..., 1]
    cos, sin = np.cos(heading), np.sin(heading)
    forward, left = cos * x + sin * y, cos * y - sin * x
    up = np.broadcast_to(offsets[..., 2] if offsets.shape[-1] > 2 else 0.0, forward.shape)
    body = np.stack([forward, left, up], axis=-1)
    return np.max([camera.margin(body) for camera in cameras], axis=0)
