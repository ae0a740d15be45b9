"""Naming detections. Scenes are given as azimuths in degrees, seen by a1 at 10 Hz."""

import numpy as np
import pytest
from support.helpers import triangle

from bpe_formation import make_scenario
from bpe_formation.flight.sensing.association import Association


def way(azimuths):
    angles = np.radians(np.array(azimuths, dtype=float))
    return np.column_stack([np.cos(angles), np.sin(angles), np.zeros(len(angles))])


class Camera:
    def __init__(self, **control):
        scenario = make_scenario(triangle(control={"bearing_noise_deg": 0.3, **control}))
        self.association, self.looks = Association(scenario, [0]), 0
        self.random = np.random.default_rng(0)

    def look(self, seen, desired=(-45, 45), times=1, in_view=None):
        """The azimuths that a2 and a3 are given at the last look, or None."""
        for _ in range(times):
            self.looks += 1
            directions, owners = self.random.permutation(way(seen)), np.zeros(len(seen), int)
            found = self.association.match(
                self.looks * 10**8, 2 * way(desired), owners, directions, in_view
            )
        self.doubtful, named = found.doubtful.tolist(), [None, None]
        for arc, (x, y, _) in zip(found.arcs, found.bearings, strict=True):
            named[arc] = round(np.degrees(np.arctan2(y, x)), 6)
        return named


def test_neighbours_are_named_at_the_third_look_among_other_drones():
    camera = Camera()
    assert camera.look([-38, 0, 41, 80], times=2) == [None, None]
    assert camera.look([-38, 0, 41, 80]) == [-38, 41]


def test_false_detections_do_not_stand_in_for_a_missing_neighbour():
    camera = Camera()
    camera.look([-45, 45], times=10)
    for false in (57, 33, 64, 25, 52, 70, 38, 60):
        assert camera.look([-45, false]) == [-45, None]


def test_two_that_fit_alike_are_left_out_until_one_fits_clearly_better():
    camera = Camera()
    assert camera.look([-45, 37, 54], times=30) == [-45, None]
    assert camera.doubtful == [1]
    for shift in range(7):
        named = camera.look([-45, 37 + shift, 54 + shift])
    assert named == [-45, 43]


def test_one_neighbours_match_settles_the_others_doubt():
    # Both are seen 6 degrees to the left, so a3's desired bearing is between the two.
    assert Camera().look([6, 18], desired=(0, 12), times=5) == [6, 18]


def test_a_drone_that_was_seen_beside_a_neighbour_never_takes_its_name():
    camera = Camera()
    assert camera.look([-45, 45, 58], times=10) == [-45, 45]
    for _ in range(100):
        assert camera.look([-45, 58]) == [-45, None]
    assert camera.look([-45, 47, 58], times=3) == [-45, 47]


def test_a_wrong_first_match_ends_when_the_neighbour_appears():
    camera = Camera()
    assert camera.look([-45, 63], times=10) == [-45, 63]
    assert camera.look([-45, 46, 63], times=3) == [-45, None]
    assert camera.look([-45, 46, 63], times=5) == [-45, 46]


def test_a_neighbour_that_should_be_out_of_view_is_not_looked_for():
    def in_view(directions):
        return directions[:, 1] < np.sin(np.radians(35))

    assert Camera().look([-45, 30], times=20, in_view=in_view) == [-45, None]
    assert Camera().look([-45, 30], times=20) == [-45, 30]


@pytest.mark.parametrize("hides", [False, True])
@pytest.mark.parametrize("step", [0.3, 1, 4])
def test_a_drone_that_crosses_a_neighbour_does_not_carry_its_name_off(step, hides):
    camera, neighbour = Camera(), 48  # 3 degrees from where it should be
    camera.look([-45, neighbour, 80], times=10)
    named = []
    for other in np.arange(80, 10, -step):
        hidden = hides and abs(other - neighbour) < 2.5
        named.append(camera.look([-45, other] if hidden else [-45, other, neighbour])[1])
    given = np.array([azimuth for azimuth in named if azimuth is not None])
    assert named[-1] == neighbour
    if hides and step < 1:  # It passes for the neighbour while it fits the reference about as well.
        assert np.abs(given - 45).max() < 3 * (neighbour - 45)
    else:
        assert np.abs(given - neighbour).max() < 6 and np.mean(given == neighbour) > 0.85


def test_two_neighbours_that_cross_keep_their_names():
    camera = Camera()
    for azimuth in range(-30, 31, 2):
        named = camera.look([azimuth + 1, 1 - azimuth], desired=(azimuth, -azimuth))
        assert azimuth < -26 or named == [azimuth + 1, 1 - azimuth]


def test_neighbours_in_a_row_share_the_one_detection_but_others_do_not():
    assert Camera().look([1], desired=(0, 0), times=3) == [1, 1]
    assert Camera().look([1], desired=(0, 10), times=30) == [1, None]


def test_a_neighbour_that_drifts_away_is_followed_beyond_the_gate():
    camera = Camera()
    camera.look([-45, 45], times=3)
    for azimuth in range(45, 120):
        assert camera.look([-45, azimuth]) == [-45, azimuth]


def test_a_known_yaw_error_is_allowed_for():
    assert Camera(calibration={"yaw_deg": 30}).look([-45, -15, 45, 75], times=3) == [-15, 75]


def test_a_sensor_that_is_noisier_than_it_was_said_to_be_is_learned():
    camera, right = Camera(), 0
    for noise in np.random.default_rng(1).normal(0, 2, (200, 3)):
        seen = (noise + np.array([-45, 45, 0])).round(3).tolist()
        right += camera.look(seen) == seen[:2]
    assert right > 170


def test_a_crowded_image_keeps_what_is_near_the_neighbours():
    assert Camera().look([-45, 45, *range(90, 270, 2)], times=3) == [-45, 45]
