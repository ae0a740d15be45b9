"""Lenses against OpenCV, over the whole image."""

import itertools

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bpe_formation.flight.sensing.lens import Lens, LensCalibration

WIDTH, HEIGHT = 1280, 800
PIXELS = np.array([*itertools.product(np.linspace(0, 1279, 17), np.linspace(0, 799, 11))])
# Factory calibrations that owners of OAK-D cameras published, rounded. They are in
# luxonis/depthai issue 751, and in SpectacularAI/sdk issue 62.
OAK_D_WIDE = (4.98542, 1.37784, -1.6e-5, 1.89e-4, 0.012612, 5.3563, 2.90515, 0.16196)
OAK_D_LITE = (0.475456, -6.31331, 0.001951, -0.000246, 5.56228, 0.462837, -6.28505, 5.54832)
OAK_D_LITE += (0, 0, 0, 0, -0.024792, -0.005829)


def within(bound):
    return st.floats(-bound, bound, allow_subnormal=False)


def matrix(focal, skew=0.0):
    return np.array([[focal, skew, 635.6], [0, 1.01 * focal, 407.2], [0, 0, 1]])


def rays(model, d, k, pixels=PIXELS):
    calibration = LensCalibration(WIDTH, HEIGHT, model, d, tuple(k.ravel()), (0,) * 9, (0,) * 12)
    lens = Lens(calibration, rectified=False)
    return np.array([lens.ray(*pixel) for pixel in pixels.tolist()])


def projected(points, d, k):
    return cv2.projectPoints(points, np.zeros(3), np.zeros(3), k, np.array(d, float))[0][:, 0]


def degrees_between(a, b):
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), (a * b).sum(axis=-1)))


@given(
    radial=st.tuples(within(0.1), st.floats(0, 0.05), st.floats(0, 0.01), *[within(0.01)] * 3),
    small=st.tuples(*[within(0.003)] * 6),
    tilt=st.tuples(within(0.05), within(0.05)),
    count=st.sampled_from([4, 5, 8, 12, 14]),
)
def test_opencv_takes_each_ray_back_to_its_pixel(radial, small, tilt, count):
    d, k = (*radial[:2], *small[:2], *radial[2:], *small[2:], *tilt)[:count], matrix(900)
    for model in ["rational_polynomial", "plumb_bob"][: 1 + (count <= 5)]:
        np.testing.assert_allclose(projected(rays(model, d, k), d, k), PIXELS, atol=1e-6)


@given(d=st.tuples(within(0.03), within(0.005), within(0.001), within(0.0001)), skew=within(5))
def test_so_does_its_fisheye(d, skew):
    k = matrix(600, skew)
    points = rays("equidistant", d, k)[:, None]
    found = cv2.fisheye.projectPoints(
        points, np.zeros(3), np.zeros(3), k, np.array(d), alpha=skew / 600
    )
    np.testing.assert_allclose(found[0][:, 0], PIXELS, atol=1e-6)


@given(pole=st.floats(0.1, 0.6), gap=within(0.005), k1=within(0.1))
def test_a_nearly_cancelled_pole_spoils_no_ray_away_from_it(pole, gap, k1):
    above = np.polymul([1, k1], [1, -(1 + gap) / pole])
    d, k = (*above[1:], 0.001, -0.002, 0, -1 / pole, 0, 0), matrix(900)
    # The rays of the same lens without the pair are spread over the image.
    points = rays("plumb_bob", (k1, 0, *d[2:4]), k, 0.98 * PIXELS + 10)
    errors = degrees_between(rays("rational_polynomial", d, k, 0.98 * PIXELS + 10), points)
    assert errors.max() < 2
    away = points[np.abs((1 / points[:, 2] ** 2 - 1) / pole - 1) > 0.25]
    pixels = projected(away, d, k)
    inside = ((pixels >= 0) & (pixels < (WIDTH, HEIGHT))).all(axis=1)
    found = rays("rational_polynomial", d, k, pixels[inside])
    assert degrees_between(found, away[inside]).max() < 1e-6


@pytest.mark.parametrize(("d", "focal"), [(OAK_D_WIDE, 572), (OAK_D_LITE, 900)], ids=["W", "Lite"])
def test_real_calibrations_give_the_rays_that_opencv_finds(d, focal):
    k, steps = matrix(focal), (cv2.TERM_CRITERIA_COUNT, 2000, 0)
    theirs = cv2.undistortPoints(PIXELS[:, None], k, np.array(d), criteria=steps)[:, 0]
    theirs = np.column_stack([theirs, np.ones(len(theirs))])
    # Its own iteration does not settle everywhere.
    settled = np.abs(projected(theirs, d, k) - PIXELS).max(axis=1) < 1e-6
    errors = degrees_between(rays("rational_polynomial", d, k), theirs)
    assert settled.mean() > 0.9 and errors[settled].max() < 1e-5
