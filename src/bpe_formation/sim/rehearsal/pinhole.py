"""A synthetic camera that tilts with its vehicle. It shares no code with the adapter."""

import numpy as np
from scipy.spatial.transform import Rotation

from bpe_formation.core.cameras import Camera
from bpe_formation.core.units import Floats
from bpe_formation.scenario.control import Control


def is_filmed(control: Control) -> bool:
    """Whether pixels can serve the agent. They have no range, and no view of 180 degrees."""
    narrow = all(max(camera.fov_deg) < 180 for camera in control.cameras)
    return bool(control.cameras) and narrow and not control.safety_distance


class Pinhole:
    def __init__(self, camera: Camera) -> None:
        self.size = np.array([1280, 720])
        self._focal = self.size / 2 / np.tan(np.radians(camera.fov_deg) / 2)
        self._centre = (self.size - 1) / 2
        self._mounting = Rotation.from_euler("xyz", camera.rpy_deg, degrees=True).as_matrix()

    @property
    def matrix(self) -> Floats:
        """CameraInfo's K."""
        return np.vstack([np.column_stack([np.diag(self._focal), self._centre]), [0, 0, 1]])

    def pixel(self, attitude: Floats, offset: Floats, noise: Floats) -> list[float] | None:
        """Of a target at `offset` in the world, if it is in view. `noise` is two angles, in rad."""
        ray = offset @ Rotation.from_quat(attitude).as_matrix() @ self._mounting
        forward, left, up = ray + np.linalg.norm(ray) * np.append(0.0, noise)
        if forward <= 0:
            return None
        pixel = self._centre - self._focal * (left, up) / forward
        return pixel.tolist() if ((pixel >= 0) & (pixel <= self.size - 1)).all() else None
