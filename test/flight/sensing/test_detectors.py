"""Markers are found where the picture was told to put them."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.lenses import unit
from support.pictures import BLUE, GREEN, RED, degrees_between, picture, ray

from bpe_formation.core.markers import FAMILIES
from bpe_formation.flight.sensing import detectors
from bpe_formation.flight.sensing.checks import Unusable


def balls_in(image):
    return detectors.BallDetector([0, 120, 240], 20, 0.5, 0.2).find(image)


def tags_in(image, family="tag36h11"):
    return detectors.TagDetector(family).find(np.ascontiguousarray(image[..., 0]))


HALF_A_CUBE = 0.5 * 10 / 8  # in edges of the black square of a tag36h11


def cube(centre, yaw_deg, number=3, family="tag36h11"):
    turned = Rotation.from_euler("y", yaw_deg, degrees=True)
    return np.array(centre), 0.3, turned, detectors.draw_tag(family, number)


def test_each_ball_is_found_by_its_colour():
    centres = {0: [0.3, -0.2, 2.0], 120: [-2.4, 1.0, 3.0], 240: [1.0, 0.9, 4.0]}
    colours = RED, GREEN, BLUE
    found = balls_in(
        picture([(c, 0.1, rgb) for c, rgb in zip(centres.values(), colours, strict=True)])
    )
    for hue, centre in centres.items():
        (ball,) = found[hue]
        assert degrees_between(ball.direction(ray), centre) < 0.08


def test_a_near_ball_at_the_side_is_not_taken_to_be_at_its_ellipses_centre():
    centre = [0.55, 0.1, 0.75]
    (ball,) = balls_in(picture([(centre, 0.15, RED)]))[0]
    assert degrees_between(ray(*ball.ends.mean(axis=0)), centre) > 1
    assert degrees_between(ball.direction(ray), centre) < 0.05


def test_an_arm_across_a_ball_does_not_move_it():
    image = picture([([0, 0, 2.0], 0.1, RED)])
    image[145:147] = 20
    (ball,) = balls_in(image)[0]
    assert degrees_between(ball.direction(ray), [0, 0, 1]) < 0.05


def test_a_ball_cut_by_the_edge_a_stripe_a_speck_and_a_dull_patch_are_left_out():
    image = picture([([2.4, 0, 2.0], 0.1, RED)])
    image[50:54, 50:120] = image[200:202, 200:202] = RED
    image[100:120, 100:120] = 160, 120, 120
    assert balls_in(image) == {0: [], 120: [], 240: []}


def test_two_balls_of_one_colour_are_ambiguous_unless_one_is_far_smaller():
    near = [0.5, 0, 2.0], 0.1, RED
    with pytest.raises(Unusable, match="two places"):
        detectors.toward_ball(balls_in(picture([near, ([-1, 0, 3.0], 0.1, RED)]))[0], ray)
    both = balls_in(picture([near, ([-1, 0, 6.0], 0.1, RED)]))[0]
    assert len(both) == 2 and degrees_between(detectors.toward_ball(both, ray), near[0]) < 0.1


@pytest.mark.parametrize("family", FAMILIES)
def test_the_last_tag_of_each_family_is_found(family):
    number, centre = FAMILIES[family].ids - 1, [0, 0, 1.2]
    found = tags_in(picture(cubes=[cube(centre, 0, number, family)]), family)
    assert degrees_between(detectors.toward_tags(found[number], ray, 0), centre) < 0.2


def test_two_sides_of_a_cube_give_its_centre():
    centre = [0.0, 0.0, 1.3]
    sides = tags_in(picture(cubes=[cube(centre, 40)]))[3]
    alone = [detectors.toward_tags([side], ray, 0) for side in sides]
    assert len(sides) == 2 and min(degrees_between(one, centre) for one in alone) > 3
    assert degrees_between(detectors.toward_tags(sides, ray, 0), centre) < 0.4
    assert degrees_between(detectors.toward_tags(sides, ray, HALF_A_CUBE), centre) < 0.4


@pytest.mark.parametrize("centre", [[0.0, 0.0, 1.1], [0.6, -0.3, 1.0]])
@pytest.mark.parametrize("off_axis_deg", [-25, 20])
def test_one_side_of_a_cube_gives_its_centre(centre, off_axis_deg):
    yaw = off_axis_deg + np.degrees(np.arctan2(centre[0], centre[2]))
    sides = tags_in(picture(cubes=[cube(centre, yaw)]))[3]
    widest = [max(sides, key=lambda corners: np.ptp(corners[:, 0]))]
    assert detectors.TagDetector("tag36h11").width / 2 == HALF_A_CUBE
    assert degrees_between(detectors.toward_tags(widest, ray, 0), centre) > 2.5
    assert degrees_between(detectors.toward_tags(widest, ray, HALF_A_CUBE), centre) < 0.4


def test_unequal_sides_of_a_far_cube_are_weighted_to_its_centre():
    centre = np.array([0.0, 0.0, 10.0])
    x, down, z = Rotation.from_euler("y", 20, degrees=True).as_matrix().T
    square = np.array([(1, 1), (1, -1), (-1, -1), (-1, 1)])
    corners = [centre + 0.15 * (n + square @ [down, np.cross(n, down)]) for n in (x, -z)]
    sides = [own[:, :2] / own[:, 2:] for own in corners]
    found, exact = (
        detectors.toward_tags(sides, lambda u, v: unit([u, v, 1.0]), depth) for depth in (0, 0.5)
    )
    # Their plain mean would be 0.26 degrees off. Perspective leaves about (0.15 / 10)^2 rad.
    assert degrees_between(found, centre) < 0.02
    assert degrees_between(exact, centre) < 1e-4


def test_one_tag_in_two_places_is_ambiguous():
    found = tags_in(picture(cubes=[cube([-0.6, 0, 1.5], -22), cube([0.6, 0, 1.5], 22)]))
    with pytest.raises(Unusable, match="two places"):
        detectors.toward_tags(found[3], ray, HALF_A_CUBE)


# An orange of (200, 100, 50), which is (123, 91, 175) in BT.601's Y, U and V.
@pytest.mark.parametrize(
    ("encoding", "rows"),
    [
        ("rgb8", [[200, 100, 50] * 2] * 2),
        ("bgr8", [[50, 100, 200] * 2] * 2),
        ("rgba8", [[200, 100, 50, 9] * 2] * 2),
        ("bgra8", [[50, 100, 200, 9] * 2] * 2),
        *((name, [[91, 123, 175, 123]] * 2) for name in ("yuv422", "uyvy")),
        *((name, [[123, 91, 123, 175]] * 2) for name in ("yuv422_yuy2", "yuyv")),
        ("bayer_rggb8", [[200, 100], [100, 50]]),
        ("bayer_bggr8", [[50, 100], [100, 200]]),
        ("bayer_gbrg8", [[100, 50], [200, 100]]),
        ("bayer_grbg8", [[100, 200], [50, 100]]),
    ],
)
def test_each_encoding_gives_the_same_colour_from_padded_rows(encoding, rows):
    data = np.pad(np.tile(np.array(rows, np.uint8), (3, 4)), [(0, 0), (0, 5)])
    arguments = encoding, 8, 6, data.shape[1], data.tobytes()
    rgb = detectors.to_array(*arguments, grey=False)
    assert rgb.shape == (6, 8, 3) and np.abs(rgb - np.array([200, 100, 50])).max() <= 2
    assert np.abs(detectors.to_array(*arguments, grey=True) - 124.2).max() <= 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("16UC1", 4, 4, 8, bytes(32)), "encoding"),
        (("mono8", 4, 4, 4, bytes(16)), "encoding"),
        (("rgb8", 4, 4, 12, bytes(47)), "malformed"),
        (("rgb8", 4, 4, 4, bytes(16)), "malformed"),
        (("rgb8", 0, 0, 0, b""), "malformed"),
        (("yuyv", 5, 4, 10, bytes(40)), "malformed"),
    ],
)
def test_an_image_that_shows_no_colours_is_refused(arguments, cause):
    with pytest.raises(Unusable) as refusal:
        detectors.to_array(*arguments, grey=False)
    assert refusal.value.cause == cause
