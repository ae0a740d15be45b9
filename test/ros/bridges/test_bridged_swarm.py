"""Agents and bridges as processes, flying vehicles that the test plays behind MAVROS's topics."""

import numpy as np
import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, TwistStamped, Vector3Stamped
from rclpy.qos import qos_profile_sensor_data as best_effort
from scipy.spatial.transform import Rotation
from support.bridge_rig import put, xyz
from support.helpers import triangle, write
from support.processes import values

pytestmark = [pytest.mark.dds, pytest.mark.usefixtures("clock")]

POINTS = {"a1": [1.0, 0.0, 2.0], "a2": [-1.0, 0.0, 2.0]}
YAWS = {"a1": 70, "a2": -140}
BIAS = np.array([0.04, -0.03, 0.05])


class Vehicle:
    """Its local origin is where it starts."""

    def __init__(self, probe, name, bias):
        self.position = self._origin = np.array(POINTS[name])
        self._turn = Rotation.from_euler("z", YAWS[name], degrees=True).as_matrix()
        self._bias, self._probe, self._time = bias, probe, probe.now()
        self.setpoints = probe.collect(TwistStamped, f"{name}/mavros/setpoint_velocity/cmd_vel")
        (other,) = POINTS.keys() - {name}
        self._outputs = [
            probe.node.create_publisher(kind, f"{name}/{topic}", best_effort)
            for kind, topic in [
                (PoseStamped, "mavros/local_position/pose"),
                (TwistStamped, "mavros/local_position/velocity_local"),
                (Vector3Stamped, f"bearings/{other}"),
            ]
        ]

    def step(self, other):
        before, self._time = self._time, self._probe.now()
        pose, twist, bearing = messages = PoseStamped(), TwistStamped(), Vector3Stamped()
        if self.setpoints:
            twist.twist = self.setpoints[-1].twist
            velocity = self._turn @ xyz(twist.twist.linear) + self._bias
            self.position = self.position + velocity * (self._time - before)
        put(pose.pose.position, (self.position - self._origin) @ self._turn)
        put(bearing.vector, other.position - self.position)
        for output, message in zip(self._outputs, messages, strict=True):
            message.header.stamp = self._probe.node.get_clock().now().to_msg()
            output.publish(message)


def test_a_breach_of_the_fence_holds_the_whole_swarm(bench, probe):
    motion = {"rotation": {"axis": [0, 0, 1], "angular_speed": 0.5}, "ramp": 0.5}
    scenario = write(
        triangle(agents=POINTS, edges="path", start=None, motion=motion, rate_hz=20, duration=60)
    )
    common = {"vehicle": "mavros", "use_state": False, "timeout": 1, "fence_max": [9.0, 0.3, 9.0]}
    frames = {
        f"/{name}/bpe_bridge": {
            "ros__parameters": {"origin": POINTS[name], "origin_yaw_deg": YAWS[name]}
        }
        for name in POINTS
    }
    with open("bridges.yaml", "w") as file:
        file.write(yaml.safe_dump(frames))
    one, two = Vehicle(probe, "a1", 0), Vehicle(probe, "a2", BIAS)
    probe.node.create_timer(0.05, lambda: (one.step(two), two.step(one)))
    status = probe.collect(DiagnosticArray, "status")
    agent = probe.collect(DiagnosticArray, "a2/status")
    diagnostics = probe.collect(DiagnosticArray, "/diagnostics")
    hosted = ["--agents", *POINTS]
    bench.node("bpe_reference", scenario=scenario, autostart=True)
    bench.node("bpe_agent", arguments=hosted, scenario=scenario, bridge=True)
    probe.until(lambda: values(agent).get("reason") == "its bridge did not appear")
    arguments = [*hosted, "--ros-args", "--params-file", "bridges.yaml"]
    bridges = bench.node("bpe_bridge", arguments=arguments, scenario=scenario, **common)

    probe.until(lambda: values(status).get("state") == "held")
    assert values(status)["reason"] == "a1 is outside its geofence"
    assert "a1: outside the geofence (y is above 0.3 m)" in probe.call("resume").message
    assert 0.3 < one.position[1] < 0.45 and two.position[1] < -0.5
    probe.until(lambda: "/a1/vehicle" in {message.status[0].name for message in diagnostics})

    # The hold now works against the bias, in that vehicle's own frame.
    against = Rotation.from_euler("z", -YAWS["a2"], degrees=True).apply(-BIAS)
    probe.within(10, lambda: np.abs(xyz(two.setpoints[-1].twist.linear) - against).max() < 0.015)

    bridges.process.terminate()
    probe.until(lambda: values(agent)["reason"] == "its bridge fell silent")
    assert values(agent)["alarm"] == "no_bridge"
    assert bridges.wait() == 0 and not xyz(two.setpoints[-1].twist.linear).any()
