"""Detections with no names, over DDS. Only the first test is marked `dds`, which may not skip."""

from importlib.util import find_spec

import pytest
from geometry_msgs.msg import PoseArray
from support.adapter_rig import MS, OFFSETS, T0, Rig, camera_info, in_camera, pose
from support.helpers import triangle
from support.lenses import calibration, optical, project

from bpe_formation import make_scenario
from bpe_formation.core.time_scaling import TimeScaling
from bpe_formation.flight.reference.sampling import sample_segment
from bpe_formation.ros.conversions.messages import header, to_trajectories

STAMPS = [T0 + 10 * k * MS for k in range(1, 6)]


def start(rig, **parameters):
    """The reference has the neighbours 3 degrees from where they are, unlike the scenario."""
    rig.start(**parameters)
    points = {name: (offset + 0.05).tolist() for name, offset in OFFSETS.items()}
    scenario = rig.adapter.scenario
    placed = make_scenario(triangle(agents={"a1": [0, 0, 0], **points}))
    segment = sample_segment(placed.motion, TimeScaling(), T0)
    rig.attitudes(T0, T0 + 100 * MS)
    rig.send("camera0/camera_info", camera_info(calibration()))
    return next(to_trajectories(scenario, segment, T0, "map"))


def pixels(t):
    """Of a3, a2, and something that is between them and further down."""
    a2, a3 = in_camera("a2", t), in_camera("a3", t)
    return [project(calibration(), optical(point)) for point in (a3, a2, a2 + a3 - [0, 0, 1])]


@pytest.mark.dds
def test_pixels_get_their_names_from_the_reference(own_domain_and_folder):
    with Rig() as rig:
        reference = start(rig, input="pixel_array")
        assert "no reference" in rig.diagnosis()[0].message
        rig.send("reference", reference)
        for t in STAMPS:
            poses = [pose(t, pixel).pose for pixel in [*pixels(t), (-9, 0)]]
            rig.send("camera0/pixels", PoseArray(header=header(t, "eye"), poses=poses))
        for name in OFFSETS:
            rig.expect(name, *STAMPS[2:])
        assert rig.diagnosis()[1] == {"pixel.outside_image": len(STAMPS)}


@pytest.mark.skipif(not find_spec("vision_msgs"), reason="vision_msgs is not installed")
def test_boxes_are_chosen_by_class_and_score(own_domain_and_folder):
    from vision_msgs.msg import Detection2D, Detection2DArray, ObjectHypothesisWithPose

    def box(pixel, **scores):
        detection = Detection2D()
        detection.bbox.center.position.x, detection.bbox.center.position.y = pixel
        for name, score in scores.items():
            detection.results.append(result := ObjectHypothesisWithPose())
            result.hypothesis.class_id, result.hypothesis.score = name, score
        return detection

    with Rig() as rig:
        rig.send("reference", start(rig, input="detection2d", class_id="drone", min_score=0.5))
        for t in STAMPS:
            a3, a2, other = pixels(t)
            scores = {STAMPS[2]: {"drone": 0.4}, STAMPS[3]: {"drone": 0.6, "bird": 0.7}}
            boxes = [box(a2, bird=0.1, drone=0.9), box(other, drone=0.9)]
            boxes.append(box(a3, **scores.get(t, {"drone": 0.5})))
            message = Detection2DArray(header=header(t, "eye"), detections=boxes)
            rig.send("camera0/detections", message)
        rig.expect("a2", *STAMPS[2:])
        rig.expect("a3", STAMPS[4])
