"""Adapters over DDS, on a vehicle that is yawed, pitched and rolled, and turns as it measures."""

import math
import sys

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped, Vector3Stamped
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import PointCloud2
from support.adapter_rig import (
    AVOIDING,
    CAMERAS,
    MS,
    OFFSETS,
    RPY,
    T0,
    Rig,
    attitude,
    camera_info,
    in_camera,
    pixel,
    pose,
    quaternion,
    vector,
    xyz,
)
from support.helpers import triangle, write
from support.lenses import calibration, optical, project, unit
from support.processes import Probe

from bpe_formation.errors import InputError
from bpe_formation.flight.decoding import time_of
from bpe_formation.ros.conversions.clouds import from_cloud

pytestmark = pytest.mark.dds


@pytest.fixture
def rig(own_domain_and_folder):
    with Rig() as rig:
        yield rig


@pytest.mark.parametrize(
    ("parameters", "rpy", "axes"),
    [
        ({}, RPY[0], optical),
        ({"camera": 1, "axes": "camera"}, RPY[1], np.array),
        ({"camera_rpy_deg": [170, 60, -5]}, [170, 60, -5], optical),
        ({"camera": 2, "camera_rpy_deg": [0.0, 0.0, 0.0]}, [0, 0, 0], optical),
        ({"axes": "body"}, [0, 0, 0], np.array),
    ],
)
def test_directions_wait_for_the_attitude_of_their_stamp(rig, parameters, rpy, axes):
    rig.start(input="direction", **parameters)
    stamps = {"a2": T0 + 13 * MS + 7, "a3": T0 + 71 * MS}
    rig.attitudes(T0)
    for name, t in stamps.items():
        topic = f"camera{parameters.get('camera', 0)}/directions/{name}"
        rig.send(topic, vector(t, axes(in_camera(name, t, rpy))))
    rig.attitudes(T0 + 100 * MS)
    for name, t in stamps.items():
        rig.expect(name, t)


def test_poses_are_from_the_vehicles_centre_and_anyone_may_be_nearby(rig):
    where = [0.2, -0.1, 0.05]
    data = triangle(edges="path", control={"cameras": CAMERAS[:1], **AVOIDING})
    rig.start(data, input="pose", camera_position=where, topic="/eyes/{agent}/{neighbour}")
    clouds = rig.collect(PointCloud2, "nearby")
    rig.attitudes(T0, T0 + 100 * MS)
    stamps = [T0 + 20 * MS, T0 + 60 * MS]
    for t in stamps:
        for name in OFFSETS:
            rig.send(f"/eyes/a1/{name}", pose(t, optical(in_camera(name, t, position=where))))
    rig.expect("a2", *stamps)
    rig.until(lambda: len(clouds) == 2)
    for t, cloud in zip(stamps, clouds, strict=True):
        bearings, sizes = from_cloud(cloud, 3)
        assert time_of(cloud.header.stamp) == t
        assert_allclose(bearings * 0.15 / np.sin(sizes / 2)[:, None], [*OFFSETS.values()])
    assert not rig.bearings["a3"]


ARM = [0.2, -0.1, 0.05]


def level(t, point):
    """A point on a level vehicle that has the heading of the rig's."""
    return Rotation.from_euler("z", attitude(t).as_euler("ZYX")[0]).apply(point)


@pytest.mark.parametrize(
    ("parameters", "measured"),
    [
        ({"input": "pose"}, optical(in_camera("a2", T0, position=ARM))),
        ({"input": "pose", "camera_position": [0, 0, 0]}, optical(in_camera("a2", T0))),
        ({"input": "pose", "axes": "body"}, in_camera("a2", T0, [0, 0, 0])),
        ({"input": "mocap"}, None),
    ],
)
def test_a_measured_offset_becomes_a_bearing_from_the_scenarios_camera(rig, parameters, measured):
    rig.start(triangle(control={"cameras": [{**CAMERAS[0], "position": ARM}]}), **parameters)
    rig.attitudes(T0, T0 + 100 * MS)
    if measured is None:
        rig.send("/red/vrpn_mocap/a1/pose", pose(T0, [1, 1, 1]))
        rig.send("/red/vrpn_mocap/a2/pose", pose(T0, OFFSETS["a2"] + 1))
    else:
        rig.send("camera0/poses/a2", pose(T0, measured))
    rig.until(lambda: rig.bearings["a2"])
    assert_allclose(xyz(rig.bearings["a2"][0].vector), unit(OFFSETS["a2"] - level(T0, ARM)))


def test_a_direction_is_moved_to_the_camera_that_has_the_better_view(rig):
    cameras = [
        {"fov_deg": 120, "rpy_deg": [0, 0, s * 40], "position": [0, s / 10, 0]} for s in (1, -1)
    ]
    points = {"a1": [0, 0, 0], "a2": [2, 0.5, 0], "a3": [2, -0.5, 0]}
    rig.start(
        triangle(agents=points, control={"cameras": cameras}), input="direction", axes="camera"
    )
    rig.send("attitude", quaternion(T0, [0, 0, 0, 1]))
    to_left_camera = Rotation.from_euler("z", -40, degrees=True)
    for name, expected in {"a2": [2, 0.4, 0], "a3": [2, -0.4, 0]}.items():
        seen = to_left_camera.apply(np.subtract(points[name], [0, 0.1, 0]))
        rig.send(f"camera0/directions/{name}", vector(T0, seen))
        rig.until(lambda name=name: rig.bearings[name])
        # The parallax between the two cameras is 0.1 rad.
        assert_allclose(xyz(rig.bearings[name][0].vector), unit(np.array(expected)), atol=0.002)


def test_a_vehicle_that_brakes_slowly_is_told_of_things_further_away(rig):
    # 10 x 0.5 m, and 4 m in which two vehicles at 2 m/s stop at 1 m/s^2.
    rig.start(triangle(control={**AVOIDING, "max_speed": 2, "max_accel": 1}), input="mocap")
    clouds = rig.collect(PointCloud2, "nearby")
    for name, x in {"a2": 8.9, "a3": -9.1, "a1": 0}.items():
        rig.send(f"/red/vrpn_mocap/{name}/pose", pose(T0, [x, 0, 0]))
    rig.until(lambda: clouds)
    assert_allclose(from_cloud(clouds[0], 3)[0], [[1, 0, 0]])


def to_post(position):
    """a1 sees a2, and a landmark that is named as the rig's third body."""
    agents, edges = {"a1": [1, 0, 0], "a2": [0, 1, 0]}, [["a1", "a2"], ["a1", "a3"]]
    keys = {"agents": agents, "edges": edges, "landmarks": {"a3": position}, "start": {}}
    return triangle(**keys, control={"cameras": CAMERAS[:1], **AVOIDING})


def test_a_landmark_is_seen_as_any_neighbour_and_is_no_obstacle(rig):
    rig.start(to_post([5, 5, 5]), input="pose")
    clouds = rig.collect(PointCloud2, "nearby")
    rig.attitudes(T0, T0 + 100 * MS)
    stamps = [T0 + 20 * MS, T0 + 60 * MS]
    for t in stamps:
        for name in OFFSETS:
            rig.send(f"camera0/poses/{name}", pose(t, optical(in_camera(name, t))))
    rig.expect("a3", *stamps)
    rig.until(lambda: clouds)
    assert len(from_cloud(clouds[0], 3)[1]) == 1


@pytest.mark.parametrize("kind", ["direction", "pixel"])
def test_a_camera_off_the_centre_sees_a_landmark_as_it_is(rig, kind):
    data = to_post([5, 5, 5]) | {"control": {"cameras": [{**CAMERAS[0], "position": ARM}]}}
    rig.start(data, input=kind)
    rig.attitudes(T0)
    seen = optical(in_camera("a3", T0))
    if kind == "pixel":
        rig.send("camera0/camera_info", camera_info(calibration()))
        rig.send("camera0/pixels/a3", pixel(T0, project(calibration(), seen)))
    else:
        rig.send("camera0/directions/a3", vector(T0, seen))
    rig.expect("a3", T0)


def test_a_landmark_is_where_the_scenario_puts_it_until_it_is_captured(rig):
    rig.start(to_post(OFFSETS["a3"].tolist()), input="mocap")
    rig.send("/red/vrpn_mocap/a1/pose", pose(T0, [0, 0, 0]))
    rig.send("/red/vrpn_mocap/a3/pose", pose(T0, OFFSETS["a3"] + 1))
    rig.send("/red/vrpn_mocap/a1/pose", pose(T0 + 50 * MS, [1, 1, 1]))
    rig.expect("a3", T0, T0 + 50 * MS)


def test_one_of_two_cameras_does_not_say_what_is_nearby(rig):
    rig.start(triangle(control={"cameras": CAMERAS, **AVOIDING}), input="pose")
    assert "/red/a1/nearby" not in [output.topic_name for output in rig.adapter.publishers]


@pytest.mark.parametrize("rectified", [False, True])
def test_pixels_follow_their_camera_info(rig, rectified):
    rig.start(input="pixel", rectified=rectified)
    rig.attitudes(T0, T0 + 100 * MS)
    lenses = {
        T0 + 10 * MS: calibration("plumb_bob"),
        T0 + 20 * MS: calibration("equidistant", binning=(2, 3), roi=(40, 24, 560, 432)),
    }
    for t, c in lenses.items():
        rig.send("camera0/camera_info", camera_info(c))
        for name in OFFSETS:
            uv = project(c, optical(in_camera(name, t)), rectified)
            rig.send(f"camera0/pixels/{name}", pixel(t, uv))
    for name in OFFSETS:
        rig.expect(name, *lenses)


def test_motion_capture_with_y_up(rig):
    def captured(v):
        return [v[0], v[2], -v[1]]

    def own(t):
        return np.array([1, -2, 3]) + np.array([0.5, 1.5, -1]) * (t - T0) / 1e9

    data = triangle(edges="path", control=AVOIDING)
    rig.start(data, input="mocap", mocap_rpy_deg=[90, 0, 0], publish_pose=True)
    clouds, poses = rig.collect(PointCloud2, "nearby"), rig.collect(PoseStamped, "pose")
    tilt = Rotation.from_rotvec(captured(attitude(T0).as_rotvec())).as_quat()
    for t, q in ((T0, tilt), (T0 + 30 * MS, [math.nan] * 4)):
        rig.send("/red/vrpn_mocap/a1/pose", pose(t, captured(own(t)), "world", q))
    t = T0 + 10 * MS
    rig.send("/red/vrpn_mocap/a2/pose", pose(t, captured(own(t) + OFFSETS["a2"]), "world"))
    rig.expect("a2", t)
    assert not clouds  # a3 could be anywhere
    rig.send("/red/vrpn_mocap/a3/pose", pose(t, captured(own(t) + OFFSETS["a3"]), "world"))
    for name in OFFSETS:
        rig.send(f"/red/vrpn_mocap/{name}/pose", pose(T0 + 30 * MS, [20, 0, 0], "world"))
    rig.until(lambda: len(clouds) == len(poses) == 2)
    bearings, sizes = from_cloud(clouds[0], 3)
    assert_allclose(bearings * 0.15 / np.sin(sizes / 2)[:, None], [*OFFSETS.values()])
    assert clouds[1].width == 0
    for message in poses:
        q = message.pose.orientation
        assert message.header.frame_id == "map"
        assert_allclose(xyz(message.pose.position), own(time_of(message.header.stamp)))
        assert (Rotation.from_quat([*xyz(q), q.w]) * attitude(T0).inv()).magnitude() < 1e-9


def test_bad_input_is_counted_and_named(rig, capfd):
    rig.start(input="pixel")
    c, t, topic = calibration(), T0 + 20 * MS, "camera0/pixels/a2"
    good = project(c, optical(in_camera("a2", t)))
    rig.send("attitude", quaternion(T0, [0, 0, 0, 0]), quaternion(T0, [0, 0, 0, 1], "ned"))
    rig.attitudes(T0, T0 + 100 * MS)
    rig.send("camera0/camera_info", camera_info(calibration(k=[0] * 9)))
    rig.send(topic, pixel(t, good))
    rig.send("camera0/camera_info", camera_info(c))
    rig.send(topic, pixel(t, [math.nan, 3]), pixel(t, [-1, -1]), pixel(t, good, "other_eye"))
    rig.send(topic, pixel(0, good), pixel(2 * T0, good), pixel(T0 - MS, good))
    rig.send(topic, pixel(t, good), pixel(t, good))
    rig.expect("a2", t)
    status, drops = rig.diagnosis()
    causes = ["no_camera_info", "not_finite", "outside_image", "wrong_frame", "too_old"]
    expected = [f"pixel.{cause}" for cause in (*causes, "future_stamp", "out_of_order")]
    expected += ["attitude.not_unit", "attitude.wrong_frame"]
    expected += ["camera_info.uncalibrated", "bearing.no_attitude"]
    assert drops == dict.fromkeys(expected, 1)
    assert status.name == "/red/a1/bpe_adapter"
    log = capfd.readouterr().err
    assert [key for key in expected if log.count(f"({key})") != 1] == []


def test_what_is_missing_or_of_the_wrong_type_is_named(rig):
    rig.start(input="pixel")
    with Probe() as other:
        other.node.create_publisher(Vector3Stamped, "/red/a1/camera0/pixels/a2", 10)
        heard = rig.collect(DiagnosticArray, "/diagnostics")
        rig.until(lambda: heard and "not a" in heard[-1].status[0].message)
    assert heard[-1].status[0].level == DiagnosticStatus.WARN
    assert heard[-1].status[0].message.split("; ") == [
        "no attitude on /red/a1/attitude",
        "no usable CameraInfo on /red/a1/camera0/camera_info",
        "no neighbour is seen",
        "/red/a1/camera0/pixels/a2 is a geometry_msgs/msg/Vector3Stamped, "
        "not a geometry_msgs/msg/PointStamped",
    ]


@pytest.mark.parametrize("kind", ["pose", "mocap"])
def test_it_carries_on_after_the_clock_jumps_back(rig, kind):
    rig.start(triangle(control=AVOIDING), input=kind)
    clouds = rig.collect(PointCloud2, "nearby")
    stamps = [T0, T0 + 50 * MS, T0 - 3000 * MS, T0 - 2950 * MS]
    for t in stamps:
        rig.set_clock(t)
        if kind == "mocap":
            for name, position in {"a1": [0, 0, 0], **OFFSETS}.items():
                rig.send(f"/red/vrpn_mocap/{name}/pose", pose(t, position))
        else:
            rig.attitudes(t)
            rig.send("camera0/poses/a2", pose(t, optical(in_camera("a2", t, [0, 0, 0]))))
    rig.expect("a2", *stamps)
    rig.until(lambda: [time_of(cloud.header.stamp) for cloud in clouds] == stamps)


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({}, "input is missing"),
        ({"input": "pixels"}, "Did you mean 'pixel'"),
        ({"input": "pose", "lockstep": True}, "runs on the ROS clock"),
        ({"input": "pose", "camera": 2}, "a1 has 2 in control.cameras"),
        ({"input": "pose", "camera_position": [1, 2]}, "Give 3 numbers"),
        ({"input": "pose", "axes": "body", "camera_rpy_deg": [0, 0, 9]}, "no effect"),
        ({"input": "pixel", "topic": "pixels"}, "Put {neighbour}"),
        ({"input": "pixel", "topic": "{drone}/{neighbour}"}, "no topic's name"),
        ({"input": "direction", "topic": "bearings/{neighbour}"}, "own output"),
        ({"input": "mocap", "mocap_topic": "{agent}/pose", "publish_pose": True}, "Leave out"),
        ({"input": "apriltag", "tag_ids": [1, 2]}, "a name for each id"),
        ({"input": "apriltag", "tag_ids": [1, 2, 1]}, "1 twice"),
        ({"input": "apriltag", "tag_agents": ["a1", "a2"]}, "neighbour a3 no tag"),
        ({"input": "apriltag"}, "needs the package apriltag_msgs"),
        ({"input": "detection2d"}, "needs the package vision_msgs.*pixel_array"),
        ({"input": "pixel_array", "gate_deg": 120}, "at most 90"),
    ],
)
def test_a_bad_parameter_is_named(rig, monkeypatch, parameters, words):
    for package in ("apriltag_msgs", "vision_msgs"):  # as if they were not installed
        monkeypatch.setitem(sys.modules, f"{package}.msg", None)
    with pytest.raises(InputError, match=words):
        rig.start(**parameters)


def test_one_process_serves_a_planar_swarm_from_motion_capture(bench, probe, clock):
    data = triangle(agents={"a1": [1, 0], "a2": [0, 1], "a3": [-1, 0]}, edges="path", start={})
    data["motion"] = {"rotation": {"angular_speed": 1}}
    program = bench.node(
        "bpe_adapter", "/red", ["--agents", "a1", "a2"], scenario=write(data), input="mocap"
    )
    places = {"a1": [1, 2, 0.5], "a2": [4, -2, 0.9]}
    outputs = {
        name: probe.node.create_publisher(PoseStamped, f"/red/vrpn_mocap/{name}/pose", 10)
        for name in places
    }

    def capture():
        for name, output in outputs.items():
            output.publish(pose(probe.node.get_clock().now().nanoseconds, places[name]))

    probe.node.create_timer(0.05, capture)
    there = probe.collect(Vector3Stamped, "/red/a1/bearings/a2")
    back = probe.collect(Vector3Stamped, "/red/a2/bearings/a1")
    reports = probe.collect(DiagnosticArray, "/diagnostics")
    expected = {
        ("/red/a1", DiagnosticStatus.OK, "seeing a2"),
        ("/red/a2", DiagnosticStatus.WARN, "no pose on /red/vrpn_mocap/a3/pose"),
    }

    def said():
        return {(s.hardware_id, s.level, s.message) for m in reports for s in m.status}

    probe.until(lambda: there and back and said() >= expected)
    assert_allclose([xyz(there[0].vector), xyz(back[0].vector)], [[0.6, -0.8, 0], [-0.6, 0.8, 0]])
    program.process.terminate()
    assert program.wait() == 0, program.output
