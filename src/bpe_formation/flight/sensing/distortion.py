"""Undoing a lens's distortion, by OpenCV's models.

Every model scales a point by a ratio of polynomials in its squared radius. That radius is the
tangent of the angle from the axis or, for a fisheye, the angle itself.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bpe_formation.core.units import Floats

from .checks import Unusable

# How many coefficients each model may have. Those that are left out are zero.
_COUNTS = {
    "plumb_bob": (0, 4, 5),
    "rational_polynomial": (0, 4, 5, 8, 12, 14),
    "equidistant": (4,),
}
_STEPS = 20
_TOLERANCE = 1e-11  # in focal lengths
_CANCELLED = 0.1  # the gap between a pole and a zero, as a share of the pole
_NEAR_POLE = 0.5  # likewise for a squared radius

Point = tuple[float, float]


class _Model(NamedTuple):
    above: Sequence[float]  # four coefficients, after the constant 1
    below: Sequence[float]
    tangential: Sequence[float] = (0.0,) * 2
    prism: Sequence[float] = (0.0,) * 4

    def scale(self, square: Any) -> tuple[Any, Any]:
        """And its derivative by the squared radius."""
        above, d_above = _polynomial(self.above, square)
        below, d_below = _polynomial(self.below, square)
        return above / below, (d_above - d_below * above / below) / below

    def rising(self, radii: Floats) -> tuple[Floats, Floats]:
        """The radii and their images up to the first fold. Rays beyond it are false solutions."""
        with np.errstate(all="ignore"):
            images = radii * self.scale(radii**2)[0]
        end = 1 + int(np.argmin(np.append(np.diff(images) > 0, False)))
        return radii[:end], images[:end]

    def undistorted(self, image: Point, guess: Point) -> Point | None:
        """Newton's method."""
        (p1, p2), (s1, s2, s3, s4), (x, y) = self.tangential, self.prism, guess
        try:
            for _ in range(_STEPS):
                s = x * x + y * y
                scale, slope = self.scale(s)
                # The tangential and the prism terms, as a stretch along the radius and a shift.
                stretch = scale + 2 * (p2 * x + p1 * y)
                ex = x * stretch + s * (p2 + s1 + s2 * s) - image[0]
                ey = y * stretch + s * (p1 + s3 + s4 * s) - image[1]
                if math.hypot(ex, ey) < _TOLERANCE:
                    return x, y
                dx = 2 * (x * slope + p2 + s1 + 2 * s2 * s)
                dy = 2 * (y * slope + p1 + s3 + 2 * s4 * s)
                xx, xy = stretch + (dx + 2 * p2) * x, dx * y + 2 * p1 * x
                yx, yy = dy * x + 2 * p2 * y, stretch + (dy + 2 * p1) * y
                determinant = xx * yy - xy * yx
                x, y = x - (yy * ex - xy * ey) / determinant, y - (xx * ey - yx * ex) / determinant
        except ArithmeticError:
            pass
        return None


class Distortion:
    """A rational fit often has a pole that a zero nearly cancels, and is sound beyond it.

    So a point is first found with the smooth model that has neither, and then with the whole one.
    """

    def __init__(self, model: str, d: tuple[float, ...]) -> None:
        if not model and not any(d):
            model, d = "plumb_bob", ()
        if model not in _COUNTS:
            known = ", ".join(_COUNTS)
            raise Unusable("unknown_model", f"its distortion_model {model!r} is none of {known}")
        counts = _COUNTS[model]
        if any(d[counts[-1] :]) or min(len(d), counts[-1]) not in counts:
            expected = " or ".join(map(str, filter(None, counts)))
            raise Unusable("unknown_model", f"{model} has {expected} coefficients, not {len(d)}")
        d = (*d, *[0.0] * 14)
        self._untilt = np.linalg.inv(_tilt(*d[12:14])) if any(d[12:14]) else None
        self._fisheye = model == "equidistant"
        if self._fisheye:
            self._whole = _Model(d[:4], (0.0,) * 4)
            radii = np.linspace(0, np.pi, 2000)
        else:
            self._whole = _Model((d[0], d[1], d[4], 0.0), (*d[5:8], 0.0), d[2:4], d[8:12])
            radii = np.tan(np.linspace(0, np.radians(89), 2000))
        self._smooth, self._poles = _without_cancelled_poles(self._whole)
        if len(self._smooth.rising(radii)[0]) <= len(self._whole.rising(radii)[0]):
            self._smooth, self._poles = self._whole, []
        self._radii, self._images = self._smooth.rising(radii)

    def ray(self, xd: float, yd: float) -> Floats:
        if self._untilt is not None:
            xd, yd, w = (self._untilt @ (xd, yd, 1.0)).tolist()
            xd, yd = xd / w, yd / w
        point = self._undistorted((xd, yd))
        if point is None or not (radius := math.hypot(*point)) <= self._radii[-1]:
            raise Unusable("outside_model", "the calibration gives no ray for that pixel")
        x, y = point
        if self._fisheye and radius:
            sine = math.sin(radius) / radius
            return np.array([x * sine, y * sine, math.cos(radius)])
        return np.array([x, y, 1.0])

    def _undistorted(self, image: Point) -> Point | None:
        radius = math.hypot(*image)
        shrink = float(np.interp(radius, self._images, self._radii)) / radius if radius else 1.0
        smooth = self._smooth.undistorted(image, (image[0] * shrink, image[1] * shrink))
        if smooth is None or not self._poles:
            return smooth
        point = self._whole.undistorted(image, smooth)
        square = math.hypot(*smooth) ** 2
        found = square if point is None else math.hypot(*point) ** 2
        crossed = any((square - pole) * (found - pole) < 0 for pole in self._poles)
        if point and not crossed:
            return point
        # Beside its pole the whole model may have no solution, but the lens has.
        near = any(abs(square - pole) < _NEAR_POLE * pole for pole in self._poles)
        return smooth if near else None


def _tilt(about_x: float, about_y: float) -> Floats:
    """The homography of a sensor that is not square to the axis. It keeps the image's centre."""
    cx, sx, cy, sy = (f(angle) for angle in (about_x, about_y) for f in (math.cos, math.sin))
    return np.array([[cx, 0, 0], [-sx * sy, cy, 0], [sy, -cy * sx, cy * cx]])


def _without_cancelled_poles(model: _Model) -> tuple[_Model, list[float]]:
    """And the squared radii of those poles."""
    # Reciprocals of the roots, so that a polynomial may have any degree.
    zeros, poles = (list(np.roots([1, *part])) for part in (model.above, model.below))
    cancelled = []
    for pole in [pole for pole in poles if pole.real > 0]:
        zero = zeros[np.abs(np.subtract(zeros, pole)).argmin()]
        if abs(zero - pole) < _CANCELLED * abs(pole):
            zeros[zeros.index(zero)] = poles[poles.index(pole)] = 0
            cancelled.append(float((1 / pole).real))
    above, below = (np.poly(roots).real[1:].tolist() for roots in (zeros, poles))
    return (model._replace(above=above, below=below) if cancelled else model), cancelled


def _polynomial(coefficients: Sequence[float], s: Any) -> tuple[Any, Any]:
    """1 + a s + b s^2 + c s^3 + d s^4, and its derivative."""
    a, b, c, d = coefficients
    return 1 + s * (a + s * (b + s * (c + s * d))), a + s * (2 * b + s * (3 * c + s * 4 * d))
