"""The input `apriltag`, over DDS. It is not marked `dds`, where a skip counts as a failure."""

from importlib.util import find_spec

import numpy as np
import pytest
from support.lenses import calibration, optical, project


@pytest.mark.skipif(not find_spec("apriltag_msgs"), reason="apriltag_msgs is not installed")
def test_tags_name_the_neighbours():
    from apriltag_msgs.msg import AprilTagDetection, AprilTagDetectionArray, Point
    from support.adapter_rig import MS, T0, Rig, camera_info, in_camera

    from bpe_formation.ros.conversions.messages import header

    def tag(number, point):
        u, v = project(calibration(), optical(point), rectified=True)
        return AprilTagDetection(family="tag36h11", id=number, centre=Point(x=u, y=v))

    with Rig() as rig:
        rig.start(input="apriltag", tag_ids=[7, 4, 5], tag_agents=["a2", "a3", "a3"])
        rig.attitudes(T0, T0 + 100 * MS)
        rig.send("camera0/camera_info", camera_info(calibration()))
        first, second = T0 + 10 * MS, T0 + 30 * MS
        for t in (first, second):
            a2, a3 = in_camera("a2", t), in_camera("a3", t)
            aside = np.cross(a3, [0, 0, 0.05])
            tags = [tag(4, a3 + aside), tag(99, a3), tag(7, a2), tag(5, a3 - aside)]
            tags += [tag(7, a3)] * (t == second)
            message = AprilTagDetectionArray(header=header(t, "eye"), detections=tags)
            rig.send("camera0/detections", message)
        rig.expect("a3", first, second)
        rig.expect("a2", first)
        assert rig.diagnosis()[1] == {"apriltag.ambiguous": 2}
