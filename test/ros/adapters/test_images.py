"""The input `image` over DDS, on a vehicle that is tilted and turning."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Image
from support.adapter_rig import MS, OFFSETS, T0, Rig, camera_info, in_camera, xyz
from support.lenses import optical
from support.pictures import BLUE, GREEN, PINHOLE, RED, degrees_between, picture

from bpe_formation.flight.decoding import time_of
from bpe_formation.flight.sensing.detectors import draw_tag
from bpe_formation.ros.conversions.messages import header

pytestmark = pytest.mark.dds
T = T0 + 10 * MS
A2, A3 = (optical(in_camera(name, T)) for name in OFFSETS)


def image(t, pixels, encoding="rgb8"):
    rows, columns = pixels.shape[:2]
    size = {"width": columns, "height": rows, "step": pixels[0].size}
    return Image(header=header(t, "eye"), encoding=encoding, data=pixels.tobytes(), **size)


def started(rig, calibration=PINHOLE, **parameters):
    rig.start(input="image", **parameters)
    rig.attitudes(T0, T0 + 100 * MS)
    rig.send("camera0/camera_info", camera_info(calibration))


def expect(rig, limit_deg):
    rig.until(lambda: all(rig.bearings.values()))
    for name, (bearing,) in rig.bearings.items():
        assert time_of(bearing.header.stamp) == T
        assert degrees_between(xyz(bearing.vector), OFFSETS[name]) < limit_deg


@pytest.mark.parametrize("corner_origin", [False, True])
def test_balls_name_the_neighbours_by_their_colours(corner_origin):
    # Half a pixel along both axes would be 0.2 degrees.
    k = np.add(PINHOLE.k, corner_origin * np.array([0, 0, 0.5, 0, 0, 0.5, 0, 0, 0]))
    with Rig() as rig:
        started(rig, PINHOLE._replace(k=k), marker="ball", corner_origin=corner_origin)
        balls = [(A2, 0.15, GREEN), (A3, 0.1, BLUE), ([0, 0.5, 2], 0.1, RED)]
        rig.send("camera0/image", image(T, picture(balls)))
        expect(rig, 0.07)


# Head on, a tag's middle is in line with its cube's centre. Turned, it is degrees to the side.
@pytest.mark.parametrize(
    ("turn_deg", "samples", "depth"), [(0, 1, {"tag_depth": 0.0}), (25, 4, {})]
)
def test_tags_name_them_and_bad_images_are_counted(turn_deg, samples, depth):
    def cube(centre, number):
        facing = Rotation.align_vectors([centre], [[0, 0, 1]])[0]
        turn = Rotation.from_euler("y", turn_deg, degrees=True)
        return centre, 0.4, facing * turn, draw_tag("aruco_4x4", number)

    grey = picture(cubes=[cube(A2, 7), cube(A3, 4)], samples=samples)[..., 0]
    with Rig() as rig:
        started(rig, marker="aruco_4x4", tag_ids=[7, 4], tag_agents=["a2", "a3"], **depth)
        rig.send("camera0/image", image(T - 2, grey[::2, ::2], "mono8"))
        rig.send("camera0/image", image(T - 1, grey, "32FC1"), image(T, grey, "mono8"))
        expect(rig, 0.3)
        assert rig.diagnosis()[1] == {"image.wrong_size": 1, "image.encoding": 1}


def test_neighbours_stay_seen_while_a_slow_simulator_renders_its_next_image():
    with Rig() as rig:
        started(rig, marker="ball")
        rig.send("camera0/image", image(T, picture([(A2, 0.15, GREEN), (A3, 0.1, BLUE)])))
        expect(rig, 0.07)
        assert [rig.diagnosis()[0].message for _ in range(2)] == ["seeing a2, a3"] * 2
        rig.set_clock(T + 1000 * MS)
        assert "no neighbour is seen" in rig.diagnosis()[0].message
