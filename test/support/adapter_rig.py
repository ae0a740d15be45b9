"""An adapter under test, its vehicle, and the messages of its sensors."""

import json

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped, PoseStamped, QuaternionStamped, Vector3Stamped
from numpy.testing import assert_allclose
from rclpy.executors import SingleThreadedExecutor
from rosgraph_msgs.msg import Clock
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo, RegionOfInterest

from bpe_formation.flight.decoding import time_of
from bpe_formation.ros.adapters import make_adapter
from bpe_formation.ros.conversions.messages import header, to_time
from bpe_formation.ros.node import SwarmNode
from support.helpers import triangle, wait_until, write
from support.lenses import turn, unit
from support.processes import values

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

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.executor.shutdown()
        self.adapter.destroy_node(), self.node.destroy_node()
        rclpy.shutdown()

    def until(self, condition):
        return wait_until(condition, idle=lambda: self.executor.spin_once(timeout_sec=0.01))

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
        assert [time_of(message.header.stamp) for message in heard] == list(stamps)
        for message in heard:
            assert message.header.frame_id == "map"
            assert_allclose(xyz(message.vector), unit(OFFSETS[name]), atol=1e-8)

    def diagnosis(self):
        heard = self.collect(DiagnosticArray, "/diagnostics")
        self.until(lambda: heard)
        drops = {k[8:]: int(v) for k, v in values(heard).items() if k.startswith("dropped.")}
        return heard[-1].status[0], drops
