"""Crazyswarm2's motion capture, over DDS. It is not marked `dds`, where a skip is a failure."""

import math
from importlib.util import find_spec

import pytest

PACKAGE = "motion_capture_tracking_interfaces"


@pytest.mark.skipif(not find_spec(PACKAGE), reason=f"{PACKAGE} is not installed")
def test_one_message_holds_all_bodies_and_a_bad_one_spoils_no_other():
    from motion_capture_tracking_interfaces.msg import NamedPose, NamedPoseArray
    from support.adapter_rig import MS, OFFSETS, T0, Rig, pose
    from support.helpers import triangle

    from bpe_formation.ros.conversions.messages import header

    def captured(t, **places):
        no_attitude = [math.nan] * 4
        poses = [
            NamedPose(name=k, pose=pose(t, p, "", no_attitude).pose) for k, p in places.items()
        ]
        return NamedPoseArray(header=header(t, "world"), poses=poses)

    with Rig() as rig:
        rig.start(triangle(), input="mocap", poses_topic="/poses")
        first, second = T0, T0 + 50 * MS
        a2, a3 = OFFSETS["a2"] + 1, OFFSETS["a3"] + 1
        rig.send("/poses", captured(first, a2=a2, wand=[9, 9, 9], a1=[1, 1, 1], a3=a3))
        rig.send("/poses", captured(second, a2=[math.nan] * 3, a3=a3, a1=[1, 1, 1]))
        rig.expect("a3", first, second)
        rig.expect("a2", first)
        assert rig.diagnosis()[1] == {"mocap.not_finite": 1}
