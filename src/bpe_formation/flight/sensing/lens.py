"""From a pixel to its ray, by the camera models of sensor_msgs/CameraInfo."""

import math
from typing import Any, NamedTuple

import numpy as np

from bpe_formation.core.units import Floats

from .checks import Unusable, finite, unit

# How many coefficients each model may have. A plumb_bob without k3 is common.
_COUNTS = {"plumb_bob": (0, 4, 5), "rational_polynomial": (8,), "equidistant": (4,)}
_STEPS = 20
_TOLERANCE = 1e-11  # in focal lengths


class Calibration(NamedTuple):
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

    def __init__(self, calibration: Calibration, *, rectified: bool) -> None:
        c = calibration
        finite([*c.d, *c.k, *c.r, *c.p])
        self._focal = (c.p[0], c.p[5]) if rectified else (c.k[0], c.k[4])
        self._centre = (c.p[2], c.p[6]) if rectified else (c.k[2], c.k[5])
        if min(c.k[0], *self._focal, c.width, c.height) <= 0:
            raise Unusable("uncalibrated", "it has no focal length or size. Calibrate the camera")
        self._binning = c.binning[0] or 1, c.binning[1] or 1
        self._corner = c.roi[:2]
        self._size = (
            (c.roi[2] or c.width) / self._binning[0],
            (c.roi[3] or c.height) / self._binning[1],
        )
        self._distortion = None if rectified else _Distortion(c.model, c.d)
        self._unrectify = _rectification(c.r).T if rectified else np.eye(3)

    def ray(self, u: float, v: float) -> Floats:
        """A unit vector in the optical frame of the camera itself, whichever the image."""
        finite((u, v))
        width, height = self._size
        # Detectors differ on whether (0, 0) is the first pixel's centre or its corner.
        if not (-0.5 <= u <= width and -0.5 <= v <= height):
            raise Unusable("outside_image", f"({u:g}, {v:g}) is not in {width:g} x {height:g}")
        x = (u * self._binning[0] + self._corner[0] - self._centre[0]) / self._focal[0]
        y = (v * self._binning[1] + self._corner[1] - self._centre[1]) / self._focal[1]
        ray = self._distortion.ray(x, y) if self._distortion else self._unrectify @ (x, y, 1.0)
        return unit(ray)


def _rectification(r: tuple[float, ...]) -> Floats:
    # Drivers of single cameras may leave it at zero.
    rotation = np.reshape(r, (3, 3)) if any(r) else np.eye(3)
    if not np.allclose(rotation @ rotation.T, np.eye(3), atol=1e-3):
        raise Unusable("uncalibrated", "its R is not a rotation")
    return rotation


class _Distortion:
    """Every model scales a point by a ratio of polynomials in its squared radius.

    That radius is the tangent of the angle from the axis or, for a fisheye, the angle itself.
    """

    def __init__(self, model: str, d: tuple[float, ...]) -> None:
        if not model and not any(d):
            model, d = "plumb_bob", ()
        if model not in _COUNTS:
            known = ", ".join(_COUNTS)
            raise Unusable("unknown_model", f"its distortion_model {model!r} is none of {known}")
        if any(d[_COUNTS[model][-1] :]) or min(len(d), _COUNTS[model][-1]) not in _COUNTS[model]:
            raise Unusable(
                "unknown_model", f"{model} has {_COUNTS[model][-1]} coefficients, not {len(d)}"
            )
        d = (*d, *[0.0] * 8)
        self._fisheye = model == "equidistant"
        self._above = d[:4] if self._fisheye else (d[0], d[1], d[4], 0.0)
        self._below = (0.0,) * 4 if self._fisheye else (*d[5:8], 0.0)
        self._tangential = (0.0, 0.0) if self._fisheye else d[2:4]

        # A fitted polynomial folds back somewhere, and rays beyond the fold are false solutions.
        angles = np.linspace(0, np.pi if self._fisheye else np.radians(89), 2000)
        radii = angles if self._fisheye else np.tan(angles)
        with np.errstate(all="ignore"):
            images = radii * self._scale(radii**2)[0]
        end = 1 + int(np.argmin(np.append(np.diff(images) > 0, False)))
        self._radii, self._images = radii[:end], images[:end]

    def ray(self, xd: float, yd: float) -> Floats:
        try:
            x, y = self._undistorted(xd, yd)
        except ArithmeticError:
            x = y = math.inf
        radius = math.hypot(x, y)
        if not radius <= self._radii[-1]:
            raise Unusable("outside_model", "the calibration gives no ray for that pixel")
        if self._fisheye and radius:
            sine = math.sin(radius) / radius
            return np.array([x * sine, y * sine, math.cos(radius)])
        return np.array([x, y, 1.0])

    def _scale(self, square: Any) -> tuple[Any, Any]:
        """And its derivative by the squared radius."""
        above, d_above = _polynomial(self._above, square)
        below, d_below = _polynomial(self._below, square)
        return above / below, (d_above - d_below * above / below) / below

    def _undistorted(self, xd: float, yd: float) -> tuple[float, float]:
        """Newton's method, from the solution of the radial part alone."""
        p1, p2 = self._tangential
        image = math.hypot(xd, yd)
        shrink = float(np.interp(image, self._images, self._radii)) / image if image else 1.0
        x, y = xd * shrink, yd * shrink
        for _ in range(_STEPS):
            square = x * x + y * y
            scale, slope = self._scale(square)
            ex = x * scale + 2 * p1 * x * y + p2 * (square + 2 * x * x) - xd
            ey = y * scale + 2 * p2 * x * y + p1 * (square + 2 * y * y) - yd
            if math.hypot(ex, ey) < _TOLERANCE:
                return x, y
            xx = scale + 2 * (slope * x * x + p1 * y + 3 * p2 * x)
            yy = scale + 2 * (slope * y * y + p2 * x + 3 * p1 * y)
            xy = 2 * (slope * x * y + p1 * x + p2 * y)
            determinant = xx * yy - xy * xy
            x, y = x - (yy * ex - xy * ey) / determinant, y - (xx * ey - xy * ex) / determinant
        return math.inf, math.inf


def _polynomial(coefficients: tuple[float, ...], s: Any) -> tuple[Any, Any]:
    """1 + a s + b s^2 + c s^3 + d s^4, and its derivative."""
    a, b, c, d = coefficients
    return 1 + s * (a + s * (b + s * (c + s * d))), a + s * (2 * b + s * (3 * c + s * 4 * d))
