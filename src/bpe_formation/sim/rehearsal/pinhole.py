"""Synthetic sensors that tilt with their vehicle. They share no code with the adapter."""

import numpy as np
from scipy.spatial.transform import Rotation

from bpe_formation.core.cameras import Camera
from bpe_formation.core.units import Floats
from bpe_formation.scenario.control import Control
from bpe_formation.scenario.model import Scenario


def is_filmed(control: Control) -> bool:
    """Whether pixels can serve the agent. They have no range, and no view of 180 degrees."""
    narrow = all(max(camera.fov_deg) < 180 for camera in control.cameras)
    return bool(control.cameras) and narrow and not control.safety_distance


def is_captured(scenario: Scenario, agent: int) -> bool:
    """Whether motion capture serves the agent. Nothing turns its bearings, as a yaw error does."""
    sensor, vehicle = scenario.sensor_of(agent), scenario.vehicle_of(agent)
    turned = sensor.yaw_error_deg or sensor.yaw_spread_deg or vehicle.frame_yaw_deg
    return not (turned or is_filmed(scenario.control_of(agent)))


class RangeSensor:
    """It sees all around, and gives offsets from the vehicle's centre in the body's axes."""

    def __init__(self, yaw_error: float) -> None:
        self._error = Rotation.from_euler("z", yaw_error)

    def offset(self, attitude: Floats, offset: Floats, noise: Floats) -> list[float]:
        """Of a target at `offset` in the world. `noise` is three angles, in rad."""
        turn = Rotation.from_rotvec(noise) * self._error * Rotation.from_quat(attitude).inv()
        return turn.apply(offset).tolist()


class Pinhole:
    """It is askew on its vehicle, so that it sees all `yaw_error` rad further to the left."""

    def __init__(self, camera: Camera, yaw_error: float = 0.0) -> None:
        self.size = np.array([1280, 720])
        self._focal = self.size / 2 / np.tan(np.radians(camera.fov_deg) / 2)
        self._centre = (self.size - 1) / 2
        mounting = Rotation.from_euler("xyz", camera.rpy_deg, degrees=True)
        self._mounting = (Rotation.from_euler("z", -yaw_error) * mounting).as_matrix()
        self._position = np.array(camera.position or (0.0, 0.0, 0.0))

    @property
    def matrix(self) -> Floats:
        """CameraInfo's K."""
        return np.vstack([np.column_stack([np.diag(self._focal), self._centre]), [0, 0, 1]])

    def pixel(self, attitude: Floats, offset: Floats, noise: Floats) -> list[float] | None:
        """Of a target at `offset` from the vehicle's centre in the world, if it is in view.

        `noise` is two angles, in rad.
        """
        ray = (offset @ Rotation.from_quat(attitude).as_matrix() - self._position) @ self._mounting
        forward, left, up = ray + np.linalg.norm(ray) * np.append(0.0, noise)
        if forward <= 0:
            return None
        pixel = self._centre - self._focal * (left, up) / forward
        return pixel.tolist() if ((pixel >= 0) & (pixel <= self.size - 1)).all() else None
