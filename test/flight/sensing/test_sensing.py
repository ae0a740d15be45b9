"""The adapters' maths, against forward models and SciPy's rotations."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from support.lenses import D, calibration, project, turn, unit

from bpe_formation.core import rotations
from bpe_formation.core.history import History
from bpe_formation.flight.sensing.attitude_transform import AttitudeTransform, Detection
from bpe_formation.flight.sensing.checks import Unusable
from bpe_formation.flight.sensing.lens import Lens
from bpe_formation.flight.sensing.mocap import MocapBuffer
from bpe_formation.flight.sensing.proximity import ProximitySensor, apparent

MS = 1_000_000
VECTOR = np.array([1.0, -2.0, 0.5])
CROPPED = {"binning": (2, 3), "roi": (40, 24, 560, 432)}


def cause(action, *arguments, **keywords):
    with pytest.raises(Unusable) as error:
        action(*arguments, **keywords)
    return error.value.cause


@pytest.mark.parametrize("window", [{}, CROPPED], ids=["whole", "cropped"])
@pytest.mark.parametrize("rectified", [False, True], ids=["raw", "rectified"])
@pytest.mark.parametrize("model", D)
def test_a_pixel_gives_back_its_ray(model, rectified, window):
    c = calibration(model, **window)
    lens = Lens(c, rectified=rectified)
    for x, y in itertools.product((-0.6, 0, 0.2, 0.65), (-0.45, 0, 0.1, 0.45)):
        point = np.array([x, y, 1.0])
        assert_allclose(lens.ray(*project(c, point, rectified)), unit(point), atol=1e-9)


@pytest.mark.parametrize("model", D)
def test_the_corners_of_the_image_have_rays(model):
    c = calibration(model)
    for pixel in itertools.product((0, 639), (0, 479)):
        assert_allclose(project(c, Lens(c, rectified=False).ray(*pixel)), pixel, atol=1e-6)


@pytest.mark.parametrize("d", [D["equidistant"], (0, 0, 0, 0)])
def test_a_fisheye_sees_behind_itself(d):
    c = calibration("equidistant", d=d, k=(130, 0, 320, 0, 130, 240, 0, 0, 1))
    point = np.array([1.0, -0.6, -0.25])
    assert_allclose(Lens(c, rectified=False).ray(*project(c, point)), unit(point), atol=1e-9)


def test_no_ray_comes_from_beyond_the_fold_of_a_polynomial():
    # r - r^3/2 + r^5/10 peaks at 0.6 for r = 1, and rises again from r^2 = 2.
    lens = Lens(calibration(d=(-0.5, 0.1, 0, 0, 0)), rectified=False)
    x, _, z = lens.ray(330 + 420 * (0.9 - 0.9**3 / 2 + 0.9**5 / 10), 235)
    assert x / z == pytest.approx(0.9)
    for radius in np.linspace(0.601, 0.73, 30):
        assert cause(lens.ray, 330 + 420 * radius, 235) == "outside_model"


@pytest.mark.parametrize("k", [(-2.1, -0.1744), (-2.12, -0.176)])
def test_a_ray_is_found_beyond_a_pole_that_is_nearly_cancelled(k):
    c = calibration("rational_polynomial", d=(*k, 0, 0, 0, -2.19, 0, 0))
    point = np.array([0.8 * math.tan(0.7), 0.6 * math.tan(0.7), 1])  # The pole is at 0.59 rad.
    assert_allclose(Lens(c, rectified=False).ray(*project(c, point)), unit(point), atol=1e-9)


@pytest.mark.parametrize("rectified", [False, True], ids=["raw", "rectified"])
@pytest.mark.parametrize("model", D)
def test_skew_is_honoured(model, rectified):
    c, point = calibration(model), np.array([0.1, 0.4, 1])
    c = c._replace(k=(c.k[0], 4, *c.k[2:]), p=(c.p[0], -3, *c.p[2:]))
    ray = Lens(c, rectified=rectified).ray(*project(c, point, rectified))
    assert_allclose(ray, unit(point), atol=1e-9)


def test_what_drivers_leave_out_means_no_distortion():
    c = calibration(d=(), r=(0,) * 9)._replace(model="")
    assert_allclose(Lens(c, rectified=False).ray(540, 154), unit([0.5, -0.2, 1]))
    assert_allclose(Lens(c, rectified=True).ray(502, 173.8), unit([0.5, -0.2, 1]))


def test_bad_calibrations_and_pixels_are_refused():
    for changes, rectified, expected in [
        ({"k": (0,) * 9}, False, "uncalibrated"),
        ({"k": (0,) * 9}, True, "uncalibrated"),
        ({"p": (0,) * 12}, True, "uncalibrated"),
        ({"r": (1,) * 9}, True, "uncalibrated"),
        ({"width": 0}, False, "uncalibrated"),
        ({"d": (math.nan,) * 5}, False, "not_finite"),
        ({"d": (0.1,) * 8}, False, "unknown_model"),
        ({"d": (0.1,) * 2}, False, "unknown_model"),
        ({"model": "double_sphere"}, False, "unknown_model"),
    ]:
        assert cause(Lens, calibration()._replace(**changes), rectified=rectified) == expected
    lens = Lens(calibration(**CROPPED), rectified=False)
    assert cause(lens.ray, math.nan, 3) == "not_finite"
    assert {cause(lens.ray, *p) for p in [(-1, -1), (281, 9), (9, 145)]} == {"outside_image"}


def attitude(t):
    """Yawed, pitched and rolled, and turning about a slanted axis at a steady rate."""
    return Rotation.from_rotvec(np.array([1.5, -2.0, 3.0]) * t / 1e9) * turn(20, -35, 170)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("span", [0, 10, 700 * MS])
def test_attitudes_are_joined_by_the_shorter_turn(span, sign):
    between = rotations.between(attitude(0).as_quat(), sign * attitude(span).as_quat(), 0.3)
    assert_allclose(rotations.matrix(between), attitude(0.3 * span).as_matrix(), atol=1e-7)


class Turning:
    def __init__(self):
        self.turned, self.lost = [], []
        self.transform = AttitudeTransform(200 * MS, self.turned.append, self.lost.append)

    def attitude(self, stamp, now=0):
        self.transform.add_attitude(now * MS, stamp * MS, attitude(stamp * MS).as_quat())

    def see(self, stamp, now=0):
        self.transform.add(
            now * MS, Detection(stamp * MS, 1, attitude(stamp * MS).inv().apply(VECTOR))
        )

    def stamps(self):
        for seen in self.turned:
            assert_allclose(seen.vector, VECTOR, atol=1e-12)
        return [[seen.stamp // MS for seen in group] for group in (self.turned, self.lost)]


def test_a_measurement_is_turned_by_the_attitude_at_its_stamp():
    t = Turning()
    t.attitude(0), t.attitude(100), t.see(30), t.see(100), t.see(250), t.see(130)
    assert t.stamps() == [[30, 100], []]
    t.attitude(200)
    assert t.stamps() == [[30, 100, 130], []]
    t.attitude(300)
    assert t.stamps() == [[30, 100, 130, 250], []]


def test_a_measurement_is_never_turned_by_a_stale_attitude():
    t = Turning()
    t.attitude(100), t.see(99)  # before the first
    t.see(101), t.attitude(301)  # in a gap
    t.see(310), t.attitude(320, now=201)  # waited too long
    t.see(330, now=201), t.transform.expire(402 * MS)  # none came
    assert t.stamps() == [[], [99, 101, 310, 330]]


def test_memory_is_bounded():
    t, history = Turning(), History(MS)
    for k in range(1500):
        t.transform.add(0, Detection(k, 1, VECTOR))
        history.add(10 * k * MS, VECTOR)
    assert len(t.lost) == 500
    assert history.at(9_000 * MS) is None and history.at(10_000 * MS) is VECTOR


def place(body, t):
    return np.array([[0, 0, 1], [2, -1, 1.5], [-1, 3, 0.2]][body]) + (body + 1) * VECTOR * t / 1e9


def capture(hidden):
    """A second at 100 Hz. Each body has its own stamps, and body 2 is `hidden` for some frames."""
    mocap, pairs, surveys = MocapBuffer(0, [1, 2], 200 * MS, 15 * MS), {1: [], 2: []}, []
    for frame, body in itertools.product(range(100), (1, 0, 2)):
        if body == 2 and frame in hidden:
            continue
        stamp = (10 * frame + (1, 0, 3)[body]) * MS
        mocap.add(body, stamp, place(body, stamp))
        for t, target, offset in mocap.offsets([1, 2]):
            assert_allclose(offset, place(target, t) - place(0, t), atol=1e-12)
            pairs[target].append(t // MS)
        if survey := mocap.survey():
            t, offsets = survey
            assert_allclose(offsets, [place(k, t) - place(0, t) for k in (1, 2)], atol=1e-12)
            surveys.append(t // MS)
    return pairs, surveys


def test_bodies_are_compared_at_one_moment_and_near_the_control_rate():
    pairs, surveys = capture(hidden=())
    for stamps in (*pairs.values(), surveys):
        assert stamps[-1] > 970 and np.diff(stamps).min() >= 15 and np.diff(stamps).max() <= 23


def test_a_hidden_body_silences_its_own_bearing_and_the_cloud():
    pairs, surveys = capture(hidden=range(30, 70))
    assert pairs[1] == capture(hidden=())[0][1]
    for stamps in (pairs[2], surveys):
        assert not [t for t in stamps if 293 < t < 703] and stamps[-1] > 970


def test_sizes_are_those_of_a_ball():
    bearings, sizes = apparent(np.array([[0, 0.12, -0.16], [3, 4, 1], [0.05, 0, 0]]), 0.1, 5.0)
    assert_allclose(bearings, [[0, 0.6, -0.8], [1, 0, 0]])
    assert_allclose(sizes, [np.pi / 3, np.pi])
    assert cause(apparent, np.zeros((1, 3)), 0.1, 5.0) == "zero_length"


def test_targets_of_one_image_make_one_look_and_a_missed_one_lingers():
    looks = []
    proximity = ProximitySensor(
        120 * MS, 15 * MS, lambda t, rows: looks.append((t // MS, *rows[:, 0]))
    )
    for t, targets in [(0, (1, 2)), (50, (2, 1)), (100, (1,)), (150, (1,)), (200, (1,))]:
        for target in targets:
            proximity.add(Detection(t * MS, target, np.array([t + target, 0, 0])))
    assert looks == [(0, 1, 2), (50, 51, 52), (100, 101, 52), (150, 151, 52), (200, 201)]
