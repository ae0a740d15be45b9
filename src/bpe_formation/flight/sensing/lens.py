"""From a pixel to its ray, by the camera models of sensor_msgs/CameraInfo."""

from typing import NamedTuple

import numpy as np

from bpe_formation.core.units import Floats

from .checks import Unusable, finite, unit
from .distortion import Distortion


class LensCalibration(NamedTuple):
    """The fields of a CameraInfo. Matrices are flat, row by row."""

    width: int
    height: int
    model: str
    d: tuple[float, ...]
    k: tuple[float, ...]
    r: tuple[float, ...]
    p: tuple[float, ...]
    binning: tuple[int, int] = (0, 0)
    roi: tuple[int, int, int, int] = (0, 0, 0, 0)  # x, y, width, height


class Lens:
    """For pixels of the raw image, or of the `rectified` one."""

    def __init__(self, calibration: LensCalibration, *, rectified: bool) -> None:
        c = calibration
        finite([*c.d, *c.k, *c.r, *c.p])
        self._focal = (c.p[0], c.p[5]) if rectified else (c.k[0], c.k[4])
        self._centre = (c.p[2], c.p[6]) if rectified else (c.k[2], c.k[5])
        self._skew = c.p[1] if rectified else c.k[1]
        if min(c.k[0], *self._focal, c.width, c.height) <= 0:
            raise Unusable("uncalibrated", "it has no focal length or size. Calibrate the camera")
        self._binning = c.binning[0] or 1, c.binning[1] or 1
        self._corner = c.roi[:2]
        self.size = (
            (c.roi[2] or c.width) / self._binning[0],
            (c.roi[3] or c.height) / self._binning[1],
        )
        self._distortion = None if rectified else Distortion(c.model, c.d)
        self._unrectify = _rectification(c.r).T if rectified else np.eye(3)

    def ray(self, u: float, v: float) -> Floats:
        """A unit vector in the optical frame of the camera itself, whichever the image."""
        finite((u, v))
        width, height = self.size
        # Detectors differ on whether (0, 0) is the first pixel's centre or its corner.
        if not (-0.5 <= u <= width and -0.5 <= v <= height):
            raise Unusable("outside_image", f"({u:g}, {v:g}) is not in {width:g} x {height:g}")
        y = (v * self._binning[1] + self._corner[1] - self._centre[1]) / self._focal[1]
        across = u * self._binning[0] + self._corner[0] - self._centre[0]
        x = (across - self._skew * y) / self._focal[0]
        ray = self._distortion.ray(x, y) if self._distortion else self._unrectify @ (x, y, 1.0)
        return unit(ray)


def _rectification(r: tuple[float, ...]) -> Floats:
    # Drivers of single cameras may leave it at zero.
    rotation = np.reshape(r, (3, 3)) if any(r) else np.eye(3)
    if not np.allclose(rotation @ rotation.T, np.eye(3), atol=1e-3):
        raise Unusable("uncalibrated", "its R is not a rotation")
    return rotation
