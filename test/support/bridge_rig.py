"""A bridge in the test's own process, on a clock that the test sets, so load changes nothing."""

from contextlib import contextmanager

import numpy as np
import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import AccelStamped, PoseStamped, QuaternionStamped, TwistStamped
from numpy.testing import assert_allclose
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from scipy.spatial.transform import Rotation
from std_srvs.srv import SetBool

from bpe_formation.flight.status import AgentStatus
from bpe_formation.ros.bridges import make_bridge
from bpe_formation.ros.conversions.messages import status_message
from bpe_formation.ros.node import SwarmNode
from support.helpers import DOUBLE, triangle, wait_until, write
from support.processes import values

# The truth, in the world. Every vehicle is given it in frames of its own.
POSITION, VELOCITY = np.array([1.5, -2.5, 3.5]), np.array([0.03, -0.05, 0.07])
ATTITUDE = Rotation.from_euler("ZYX", [125, -20, 35], degrees=True)
COMMAND, YAW_RATE = np.array([0.7, -0.4, 0.2]), 0.3
FRAME = {"origin": [4.0, -1.0, 0.5], "origin_yaw_deg": 70}
TO_LOCAL = Rotation.from_euler("z", -70, degrees=True)


def xyz(vector):
    return np.array([vector.x, vector.y, vector.z])


def put(target, vector):
    for axis, value in zip("xyzw", vector, strict=False):
        setattr(target, axis, float(value))


def put_local_pose(pose, position=POSITION):
    put(pose.position, TO_LOCAL.apply(position - FRAME["origin"]))
    put(pose.orientation, (TO_LOCAL * ATTITUDE).as_quat())


@contextmanager
def rig(namespace="/a1", double=False, mission=None, **parameters):
    parameters = {"use_sim_time": True, **FRAME, **parameters}
    keys = (DOUBLE if double else {}) | ({"mission": mission} if mission else {})
    parameters["scenario"] = write(triangle(**keys), f"{double}_{bool(mission)}.yaml")
    with open("parameters.yaml", "w") as file:
        yaml.safe_dump({"/**": {"ros__parameters": parameters}}, file)
    rclpy.init(args=["test", "--ros-args", "--params-file", "parameters.yaml"])
    nodes = []
    try:
        nodes.append(SwarmNode("bpe_bridge", namespace))
        make_bridge(nodes[0])
        nodes.append(rclpy.create_node("rig", namespace=namespace, use_global_arguments=False))
        yield Rig(*nodes, double)
    finally:
        for node in nodes:
            node.destroy_node()
        rclpy.shutdown()


class Rig:
    """It plays the vehicle, whose `streams` are best effort, and the agent's commands."""

    def __init__(self, bridge, node, double):
        self.bridge, self._node, self._streams = bridge, node, {}
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(bridge)
        self._executor.add_node(node)
        self._clock, self._commands = Clock(), AccelStamped() if double else TwistStamped()
        self._clock.clock.sec = 1000
        self.command = self._commands.accel if double else self._commands.twist
        self.stream("/clock", self._clock)
        self.stream("cmd_accel" if double else "cmd_vel", self._commands)
        self._statuses = self.collect(DiagnosticArray, "vehicle")
        self.poses = self.collect(PoseStamped, "pose")
        self.velocities = self.collect(TwistStamped, "velocity")
        self.attitudes = self.collect(QuaternionStamped, "attitude")
        node.create_timer(0.03, self.publish)

    @property
    def status(self):
        return values(self._statuses)

    def stream(self, topic, message, qos=qos_profile_sensor_data):
        self._streams[topic] = self._node.create_publisher(type(message), topic, qos), message
        return message

    def mute(self, topic):
        del self._streams[topic]

    def collect(self, kind, topic):
        found = []
        self._node.create_subscription(
            kind, topic, lambda message: found.append(message), qos_profile_sensor_data
        )
        return found

    def until(self, condition):
        return wait_until(condition, idle=lambda: self._executor.spin_once(timeout_sec=0.1))

    def until_status(self, **wanted):
        self.until(lambda: wanted.items() <= self.status.items())

    def fresh(self, found):
        """A message made after all that has been said so far."""
        count = len(found) + 4
        self.until(lambda: len(found) >= count)
        return found[-1]

    def wait(self, seconds):
        """In steps, so that nothing that is streamed goes stale."""
        for _ in range(round(seconds / 0.2)):
            self.jump(0.2)
            stamp = self._stamp()
            self.until(lambda s=stamp: self.velocities and self.velocities[-1].header.stamp == s)

    def jump(self, seconds):
        clock = self._clock.clock
        now = clock.sec * 10**9 + clock.nanosec + round(seconds * 1e9)
        clock.sec, clock.nanosec = divmod(now, 10**9)
        self._streams["/clock"][0].publish(self._clock)
        self.until(lambda: self.bridge.get_clock().now().nanoseconds == now)

    def fly(self):
        put(self.command.linear, COMMAND)
        self.command.angular.z = YAW_RATE
        self.until_status(state="following")
        self.wait(0.6)

    def play_agent(self, state):
        said = status_message("a1", 0, False, AgentStatus(state, "", True, "", -1).values())
        if "status" not in self._streams:
            self.stream("status", DiagnosticArray())
        self._streams["status"][1].status = said.status

    def serve(self, calls, kind, name, **answer):
        """Each call is added to `calls`, as the last word of its name and its request."""

        def note(request, _):
            calls.append((name.rpartition("/")[2], request))
            return kind.Response(**answer)

        self._node.create_service(kind, name, note)

    def engage(self, data):
        client = self._node.create_client(SetBool, "engage")
        self.until(client.service_is_ready)
        future = client.call_async(SetBool.Request(data=data))
        self.until(future.done)
        return future.result()

    def assert_the_truth_is_published(self, atol=1e-9):
        outputs, stamp = (self.poses, self.velocities, self.attitudes), self._stamp()
        self.until(lambda: all(found and found[-1].header.stamp == stamp for found in outputs))
        pose, velocity, attitude = self.poses[-1], self.velocities[-1], self.attitudes[-1]
        assert_allclose(xyz(pose.pose.position), POSITION, atol=atol)
        assert_allclose(xyz(velocity.twist.linear), VELOCITY, atol=atol)
        for q in (pose.pose.orientation, attitude.quaternion):
            assert (Rotation.from_quat([*xyz(q), q.w]) * ATTITUDE.inv()).magnitude() < atol
        assert {message.header.frame_id for message in (pose, velocity, attitude)} == {"map"}

    def _stamp(self):
        """Measurements are 30 ms old."""
        clock = self._clock.clock
        sec, nanosec = divmod(clock.sec * 10**9 + clock.nanosec - 30_000_000, 10**9)
        return type(clock)(sec=sec, nanosec=nanosec)

    def publish(self):
        stamp = self._stamp()
        for output, message in self._streams.values():
            for part in getattr(message, "transforms", [message]):
                if hasattr(part, "header"):
                    part.header.stamp = stamp
            if hasattr(message, "timestamp_sample"):
                message.timestamp_sample = stamp.sec * 10**6 + stamp.nanosec // 1000
            output.publish(message)

    def play_mavros(self, prefix="mavros"):
        pose = self.stream(f"{prefix}/local_position/pose", PoseStamped())
        twist = self.stream(f"{prefix}/local_position/velocity_local", TwistStamped())
        pose.header.frame_id, twist.header.frame_id = "map", "base_link"
        put_local_pose(pose.pose)
        put(twist.twist.linear, TO_LOCAL.apply(VELOCITY))
        return pose.pose, self.collect(TwistStamped, f"{prefix}/setpoint_velocity/cmd_vel")
