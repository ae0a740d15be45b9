"""PX4's frames, against what a compass and a spirit level would say of a tilted vehicle."""

import numpy as np
import pytest
from numpy import cos, sin
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from bpe_formation.flight.vehicle.px4 import reset_fault, swap_axes, to_enu

NED, FRD, BODY = 1, 2, 3


def px4_q(*heading_pitch_roll):
    return np.roll(Rotation.from_euler("ZYX", heading_pitch_roll).as_quat(), 1)


@pytest.mark.parametrize("angles_deg", [(0, 0, 0), (90, 0, 0), (35, 20, -40), (-160, -65, 120)])
def test_a_tilted_vehicle_points_and_moves_the_same_way_in_enu(angles_deg):
    heading, pitch, roll = np.radians(angles_deg)  # clockwise from north, nose up, right side down
    nose = np.array([sin(heading) * cos(pitch), cos(heading) * cos(pitch), sin(pitch)])
    level_right = np.array([cos(heading), -sin(heading), 0])
    right = cos(roll) * level_right + sin(roll) * np.cross(nose, level_right)
    belly = np.cross(nose, right)

    odometry = to_enu([1, 2, -3], px4_q(heading, pitch, roll), [0.5, 0.3, 0.1], NED, BODY)
    assert_allclose(odometry.position, [2, 1, 3])
    axes = Rotation.from_quat(odometry.attitude).as_matrix().T
    assert_allclose(axes, [nose, -right, -belly], atol=1e-12)
    assert_allclose(odometry.velocity, 0.5 * nose + 0.3 * right + 0.1 * belly, atol=1e-12)


@pytest.mark.parametrize("frame", [NED, FRD])
def test_a_velocity_in_the_world_does_not_turn_with_the_vehicle(frame):
    north, east, down = 0.5, 0.3, 0.1
    odometry = to_enu([0, 0, 0], px4_q(1, 0.3, -0.5), [north, east, down], frame, frame)
    assert_allclose(odometry.velocity, [east, north, -down])
    assert_allclose(swap_axes(odometry.velocity), [north, east, down])


@pytest.mark.parametrize("frames", [(0, NED), (NED, 0), (NED, FRD), (BODY, BODY)])
def test_frames_that_are_unknown_or_differ_give_nothing(frames):
    assert to_enu([0, 0, 0], px4_q(0, 0, 0), [0, 0, 0], *frames) is None


def test_only_a_large_reset_is_a_fault():
    def at(north, heading_deg):
        return to_enu([north, 0, 0], px4_q(np.radians(heading_deg), 0, 0), [0, 0, 0], NED, NED)

    assert reset_fault(at(0, -92), at(0.1, -88)) is None  # across the cut of ENU's headings
    assert reset_fault(at(0, 0), at(0.5, 0)).reason.endswith("0.50 m and 0 degrees")
    assert reset_fault(at(0, 0), at(0, 30)).reason.endswith("0.00 m and 30 degrees")
