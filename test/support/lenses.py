"""Cameras worked forwards, from the world to a pixel, with none of the package's own maths."""

import numpy as np
from scipy.spatial.transform import Rotation

from bpe_formation.flight.sensing.lens import LensCalibration

K = (420.0, 0.0, 330.0, 0.0, 405.0, 235.0, 0.0, 0.0, 1.0)
P = (380.0, 0.0, 312.0, -45.0, 0.0, 371.0, 248.0, 0.0, 0.0, 0.0, 1.0, 0.0)
R = tuple(Rotation.from_rotvec([0.02, -0.05, 0.03]).as_matrix().ravel().tolist())
D = {
    "plumb_bob": (-0.28, 0.09, 0.002, -0.003, -0.008),
    "rational_polynomial": (0.6, 0.08, 0.001, -0.002, 0.002, 0.9, 0.2, 0.01),
    "equidistant": (-0.03, 0.012, -0.004, 0.0004),
}


def calibration(model="plumb_bob", **changes):
    return LensCalibration(640, 480, model, D[model], K, R, P)._replace(**changes)


def turn(*rpy_deg):
    return Rotation.from_euler("xyz", rpy_deg, degrees=True)


def optical(vector):
    forward, left, up = vector
    return np.array([-left, -up, forward])


def unit(vector):
    return np.asarray(vector) / np.linalg.norm(vector)


def project(c, point, rectified=False):
    """The pixel of a point in the optical frame."""
    if rectified:
        u, v, w = np.reshape(c.p, (3, 4))[:, :3] @ np.reshape(c.r, (3, 3)) @ point
    else:
        u, v, w = np.reshape(c.k, (3, 3)) @ (*_distorted(c, *point), 1)
    return (
        float(u / w - c.roi[0]) / (c.binning[0] or 1),
        float(v / w - c.roi[1]) / (c.binning[1] or 1),
    )


def _distorted(c, x, y, z):
    if c.model == "equidistant":
        theta, phi = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
        radius = theta + sum(k * theta**n for k, n in zip(c.d, (3, 5, 7, 9), strict=True))
        return radius * np.cos(phi), radius * np.sin(phi)
    k1, k2, p1, p2, k3, k4, k5, k6 = (*c.d, *[0] * 8)[:8]
    x, y, r = x / z, y / z, np.hypot(x, y) / z
    radial = (1 + k1 * r**2 + k2 * r**4 + k3 * r**6) / (1 + k4 * r**2 + k5 * r**4 + k6 * r**6)
    return (
        x * radial + 2 * p1 * x * y + p2 * (r**2 + 2 * x**2),
        y * radial + p1 * (r**2 + 2 * y**2) + 2 * p2 * x * y,
    )
