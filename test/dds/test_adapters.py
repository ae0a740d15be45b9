"""Adapters over DDS, on a vehicle that is yawed, pitched and rolled, and turns as it measures."""

import json
import math
import sys
from importlib.util import find_spec

import numpy as np
import pytest
import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from flights import Probe, values
from geometry_msgs.msg import PointStamped, PoseStamped, QuaternionStamped, Vector3Stamped
from helpers import triangle, wait_until, write
from lenses import calibration, optical, project, turn, unit
from numpy.testing import assert_allclose
from rclpy.executors import SingleThreadedExecutor
from rosgraph_msgs.msg import Clock
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo, PointCloud2, RegionOfInterest

from bpe_formation.errors import InputError
from bpe_formation.ros.adapters import make_adapter
from bpe_formation.ros.clouds import from_cloud
from bpe_formation.ros.messages import from_time, header, to_time
from bpe_formation.ros.node import SwarmNode

pytestmark = pytest.mark.dds

MS = 1_000_000
T0 = 100_000 * MS
RPY = [[10, -20, 40], [-15, 25, -130]]
CAMERAS = [{"fov_deg": [90, 70], "rpy_deg": rpy} for rpy in RPY]
AVOIDING = {"safety_distance": 0.5, "body_radius": 0.15}


def attitude(t):
    return Rotation.from_rotvec(np.array([1.5, -2.0, 3.0]) * (t - T0) / 1e9) * turn(20, -35, 115)


# From a1, and in view of the first camera.
OFFSETS = {
    name: (attitude(T0) * turn(*RPY[0])).apply(vector)
    for name, vector in {"a2": [2.0, 0.5, -0.3], "a3": [1.2, -0.4, 0.2]}.items()
}


def in_camera(name, t, rpy=RPY[0], position=(0, 0, 0)):
    return turn(*rpy).inv().apply(attitude(t).inv().apply(OFFSETS[name]) - position)


def xyz(part):
    return [part.x, part.y, part.z]


def filled(message, part, numbers):
    for axis, number in zip("xyzw", numbers, strict=False):
        setattr(part, axis, float(number))
    return message


def vector(t, numbers, frame="eye"):
    message = Vector3Stamped(header=header(t, frame))
    return filled(message, message.vector, numbers)


def pixel(t, numbers, frame="eye"):
    message = PointStamped(header=header(t, frame))
    return filled(message, message.point, numbers)


def pose(t, numbers, frame="eye", quaternion=(0, 0, 0, 1)):
    message = PoseStamped(header=header(t, frame))
    filled(message, message.pose.orientation, quaternion)
    return filled(message, message.pose.position, numbers)


def quaternion(t, numbers, frame="map"):
    message = QuaternionStamped(header=header(t, frame))
    return filled(message, message.quaternion, numbers)


def camera_info(c):
    return CameraInfo(
        header=header(0, "eye"),
        width=c.width,
        height=c.height,
        distortion_model=c.model,
        **{name: [float(x) for x in getattr(c, name)] for name in "dkrp"},
        binning_x=c.binning[0],
        binning_y=c.binning[1],
        roi=RegionOfInterest(x_offset=c.roi[0], y_offset=c.roi[1], width=c.roi[2], height=c.roi[3]),
    )


class Rig:
    """The adapter of /red/a1 in this process, on a /clock that the test sets."""

    def start(self, data=None, **parameters):
        data = data or triangle(control={"cameras": CAMERAS})
        parameters = {"scenario": write(data), "use_sim_time": True, **parameters}
        pairs = [part for k, v in parameters.items() for part in ("-p", f"{k}:={json.dumps(v)}")]
        rclpy.init(args=["test", "--ros-args", *pairs])
        self.executor = SingleThreadedExecutor()
        self.adapter = SwarmNode("bpe_adapter", "/red/a1")
        self.node = rclpy.create_node("rig", namespace="/red/a1", use_global_arguments=False)
        self.executor.add_node(self.adapter), self.executor.add_node(self.node)
        make_adapter(self.adapter)
        self._outputs = {}
        self.bearings = {name: self.collect(Vector3Stamped, f"bearings/{name}") for name in OFFSETS}
        self.set_clock(T0 + 200 * MS)

    def close(self):
        self.executor.shutdown()
        self.adapter.destroy_node(), self.node.destroy_node()
        rclpy.shutdown()

    def until(self, condition):
        return wait_until(condition, 20, lambda: self.executor.spin_once(timeout_sec=0.01))

    def collect(self, kind, topic):
        heard = []
        self.node.create_subscription(kind, topic, lambda message: heard.append(message), 100)
        return heard

    def send(self, topic, *messages):
        if topic not in self._outputs:
            self._outputs[topic] = self.node.create_publisher(type(messages[0]), topic, 10)
            self.until(self._outputs[topic].get_subscription_count)
        for message in messages:
            self._outputs[topic].publish(message)
            # Within a process it arrives at once, so topics keep the order of sending.
            for _ in range(6):
                self.executor.spin_once(timeout_sec=0)

    def set_clock(self, t):
        self.send("/clock", Clock(clock=to_time(t)))
        self.until(lambda: self.adapter.get_clock().now().nanoseconds == t)

    def attitudes(self, *stamps):
        self.send("attitude", *[quaternion(t, attitude(t).as_quat()) for t in stamps])

    def expect(self, name, *stamps):
        heard = self.bearings[name]
        self.until(lambda: len(heard) >= len(stamps))
        assert [from_time(message.header.stamp) for message in heard] == list(stamps)
        for message in heard:
            assert message.header.frame_id == "map"
            assert_allclose(xyz(message.vector), unit(OFFSETS[name]), atol=1e-8)

    def diagnosis(self):
        heard = self.collect(DiagnosticArray, "/diagnostics")
        self.until(lambda: heard)
        drops = {k[8:]: int(v) for k, v in values(heard).items() if k.startswith("dropped.")}
        return heard[-1].status[0], drops


@pytest.fixture
def rig(own_domain_and_folder):
    rig = Rig()
    yield rig
    rig.close()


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
        assert from_time(cloud.header.stamp) == t
        assert_allclose(bearings * 0.15 / np.sin(sizes / 2)[:, None], [*OFFSETS.values()])
    assert not rig.bearings["a3"]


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


@pytest.mark.skipif(not find_spec("apriltag_msgs"), reason="apriltag_msgs is not installed")
def test_tags_name_the_neighbours(rig):
    from apriltag_msgs.msg import AprilTagDetection, AprilTagDetectionArray, Point

    def tag(number, point):
        u, v = project(calibration(), optical(point), rectified=True)
        return AprilTagDetection(family="tag36h11", id=number, centre=Point(x=u, y=v))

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
        assert_allclose(xyz(message.pose.position), own(from_time(message.header.stamp)))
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
    rig.until(lambda: [from_time(cloud.header.stamp) for cloud in clouds] == stamps)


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
    ],
)
def test_a_bad_parameter_is_named(rig, monkeypatch, parameters, words):
    monkeypatch.setitem(sys.modules, "apriltag_msgs.msg", None)  # as if it were not installed
    with pytest.raises(InputError, match=words):
        rig.start(**parameters)


def test_one_process_serves_a_planar_swarm_on_the_wall_clock(bench, probe):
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

    probe.node.create_timer(0.02, capture)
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
    assert program.wait(20) == 0, program.output
