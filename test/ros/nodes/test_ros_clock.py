"""The nodes as on a drone: on the ROS clock, with vehicles that the test itself plays."""

import itertools
from functools import partial

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import AccelStamped, PoseStamped, TwistStamped, Vector3Stamped
from rclpy.qos import qos_profile_sensor_data
from scipy.spatial.distance import pdist
from support import paper
from support.helpers import summary_of, triangle, wait_until, write
from support.processes import seconds, values
from trajectory_msgs.msg import MultiDOFJointTrajectory

from bpe_formation import read_run

pytestmark = pytest.mark.dds

TURN = {"rotation": {"axis": [0, 0, 1], "angular_speed": 1.5}}
SINGLE = triangle(rate_hz=25, duration=60, motion=TURN)
DOUBLE = {**SINGLE, "dynamics": "double_integrator", "gains": {"kp": 5, "kd": 5}}
NAMES = list(SINGLE["agents"])
POINTS = np.array(list(SINGLE["agents"].values()))


@pytest.fixture(autouse=True)
def step_at_the_control_rate(clock):
    clock.set(step=1 / SINGLE["rate_hz"])


def put(target, vector):
    target.x, target.y, target.z = map(float, vector)


class Vehicles:
    """Three vehicles that start 30% too far apart. They publish best effort, as MAVROS does."""

    def __init__(self, probe, double=False, sensors=True):
        self.position, self.velocity, self.command = 1.3 * POINTS, 0 * POINTS, 0 * POINTS
        self.history = []  # of the commands' largest component
        self._probe, self._double, self._time = probe, double, probe.now()
        node = probe.node

        def output(kind, topic):
            return node.create_publisher(kind, topic, qos_profile_sensor_data)

        pairs = itertools.permutations(range(3), 2) if sensors else []
        self._bearings = {
            (i, j): output(Vector3Stamped, f"{NAMES[i]}/bearings/{NAMES[j]}") for i, j in pairs
        }
        self._poses = [output(PoseStamped, f"{name}/pose") for name in NAMES]
        self.twists = [output(TwistStamped, f"{name}/velocity") for name in NAMES if double]
        kind, topic = (AccelStamped, "cmd_accel") if double else (TwistStamped, "cmd_vel")
        for k, name in enumerate(NAMES):
            take = partial(self._take, k)
            node.create_subscription(kind, f"{name}/{topic}", lambda m, *_, f=take: f(m), 10)
        node.create_timer(0.04, self._publish)

    def _advance(self):
        now = self._probe.now()
        dt, self._time = now - self._time, now
        before = self.velocity if self._double else self.command
        self.velocity = before + self._double * self.command * dt
        self.position = self.position + (before + self.velocity) / 2 * dt

    def _take(self, k, message):
        self._advance()
        linear = (message.accel if self._double else message.twist).linear
        self.command[k] = linear.x, linear.y, linear.z
        self.history.append(np.abs(self.command).max())

    def _publish(self):
        self._advance()
        stamp = self._probe.node.get_clock().now().to_msg()

        def send(output, message):
            message.header.stamp, message.header.frame_id = stamp, "map"
            output.publish(message)

        for (i, j), output in self._bearings.items():
            message, offset = Vector3Stamped(), self.position[j] - self.position[i]
            put(message.vector, offset / np.linalg.norm(offset))
            send(output, message)
        for output, position in zip(self._poses, self.position, strict=True):
            message = PoseStamped()
            put(message.pose.position, position)
            send(output, message)
        for output, velocity in zip(self.twists, self.velocity, strict=False):
            message = TwistStamped()
            put(message.twist.linear, velocity)
            send(output, message)

    @property
    def side_error(self):
        """Starts above 0.5 m. Only the bearings can tell the agents that they are too far apart."""
        return np.abs(pdist(self.position) - pdist(POINTS)).max()

    @property
    def speed(self):
        return np.linalg.norm(self.velocity, axis=1).max()


@pytest.mark.parametrize("data", [SINGLE, DOUBLE], ids=["single", "double"])
def test_agents_started_one_by_one_fly_the_tests_vehicles(bench, probe, data):
    scenario = write(data)
    vehicles = Vehicles(probe, double=data is DOUBLE)
    status = probe.collect(DiagnosticArray, "status")
    programs = [bench.node("bpe_reference", scenario=scenario)]
    for k, name in enumerate(NAMES):
        missing = ", ".join(NAMES[k:]) + ": did not appear"
        probe.until(lambda missing=missing: values(status).get("not_ready") == missing)
        refusal = probe.call("start")
        assert not refusal.success and missing in refusal.message
        programs.append(bench.node("bpe_agent", f"/{name}", scenario=scenario))
    probe.until(lambda: values(status)["not_ready"] == "")
    assert vehicles.history and max(vehicles.history) == 0
    probe.wait_for_node("bpe_agent", "/a1")
    subscribed = probe.node.get_subscriber_names_and_types_by_node("bpe_agent", "/a1")
    allowed = {"bearings/a2", "bearings/a3", "reference"} | (
        {"velocity"} if data is DOUBLE else set()
    )
    assert {topic for topic, _ in subscribed} == {"/clock", *(f"/a1/{topic}" for topic in allowed)}

    assert probe.call("start").success
    probe.within(30, lambda: vehicles.side_error < 0.06)
    probe.spin(1)
    assert vehicles.side_error < 0.1 and vehicles.speed > 0.9

    assert probe.call("hold").success
    probe.within(6, lambda: values(status)["state"] == "held")
    probe.spin(0.5)
    assert vehicles.speed < 0.02 and vehicles.side_error < 0.1
    assert probe.call("resume").success
    probe.within(8, lambda: vehicles.speed > 0.9)
    assert probe.call("stop").success
    probe.within(6, lambda: values(status)["state"] == "stopped")
    probe.spin(0.5)
    assert vehicles.speed < 0.02 and not probe.call("resume").success
    for program in programs:
        program.process.terminate()
    assert [program.wait() for program in programs] == [0] * 4


def test_the_simulator_plays_sensors_and_agents_stop_together_when_the_reference_dies(bench, probe):
    scenario = write({**SINGLE, "simulation": {"sensor": {"latency": 0.06}}})
    vehicles, ages = Vehicles(probe, sensors=False), []
    probe.node.create_subscription(
        Vector3Stamped,
        "a1/bearings/a2",
        lambda m: ages.append(probe.now() - seconds(m.header.stamp)),
        10,
    )
    segments = probe.collect(MultiDOFJointTrajectory, "a2/reference")
    bench.node("bpe_simulator", scenario=scenario, play="sensors")
    bench.node("bpe_agent", arguments=["--agents", *NAMES], scenario=scenario)
    reference = bench.node("bpe_reference", scenario=scenario, autostart="true")
    probe.until(lambda: segments and len(segments[-1].points) > 1)
    probe.within(40, lambda: vehicles.side_error < 0.06)
    assert probe.node.count_publishers("a1/pose") == 1 and min(ages) > 0.0599
    assert list(segments[-1].joint_names) == ["a2", "a1", "a3"]
    assert all(point.velocities[0].linear.x == 0 for point in [s.points[-1] for s in segments])
    reference.process.terminate()
    probe.within(5, lambda: vehicles.speed == 0)
    assert vehicles.side_error < 0.1


def test_the_simulator_plays_vehicles_that_stop_when_commands_do(bench, probe):
    bench.node("bpe_simulator", scenario=write(SINGLE), play="vehicles")
    poses = probe.collect(PoseStamped, "a2/pose")
    output = probe.node.create_publisher(TwistStamped, "a2/cmd_vel", 10)
    command = TwistStamped()
    put(command.twist.linear, [0.1, -0.2, 0.3])
    timer = probe.node.create_timer(0.05, lambda: output.publish(command))
    probe.until(lambda: poses and poses[-1].pose.position.z > 0.05)
    first = poses[-1]
    probe.spin(1)
    moved = [getattr(poses[-1].pose.position, x) - getattr(first.pose.position, x) for x in "xyz"]
    elapsed = seconds(poses[-1].header.stamp) - seconds(first.header.stamp)
    np.testing.assert_allclose(np.array(moved) / elapsed, [0.1, -0.2, 0.3], atol=0.01)
    assert probe.node.count_publishers("a1/bearings/a2") == 0
    timer.cancel()
    probe.spin(1.2)
    assert poses[-1].pose == poses[-3].pose


def test_the_simulator_plays_both_and_the_swarm_is_at_rest_at_the_duration(bench):
    sensor = {"dropout": 0.3}
    scenario = write({**DOUBLE, "duration": 10, "simulation": {"sensor": sensor}})
    bench.node("bpe_simulator", scenario=scenario, out="run")
    bench.node("bpe_agent", arguments=["--agents", *NAMES], scenario=scenario)
    bench.node("bpe_reference", scenario=scenario, autostart="true")
    wait_until(lambda: (s := summary_of("run")).get("outcome") == "completed" or s.get("holds"))
    run = read_run("run")
    assert not run.summary["holds"]
    # The continuous loop with ideal sensors, from the default ramp until the braking.
    path = paper.ramped(DOUBLE, 2)
    ideal = np.sqrt((paper.positions(DOUBLE, [8.5], path)[0] - path(8.5)).var(axis=0).sum())
    assert run.shape_error[run.t > 8.5][0] < ideal + 0.035 < 0.3 * run.shape_error[0]
    speed = np.abs(run.velocities).max(axis=(1, 2))
    assert speed[0] < 0.02 and speed[run.t > 9.95].max() < 0.03 and speed[run.t > 8.5][0] > 0.5


def test_a_collision_on_the_clock_ends_the_simulator_with_status_1(bench):
    scenario = write({**SINGLE, "simulation": {"collision_distance": 3}})
    simulator = bench.node("bpe_simulator", scenario=scenario, out="run")
    bench.node("bpe_agent", arguments=["--agents", *NAMES], scenario=scenario)
    bench.node("bpe_reference", scenario=scenario, autostart="true")
    assert simulator.wait() == 1 and " collided at t = 0 s" in simulator.output
    assert read_run("run").summary["outcome"] == "collision"


def test_an_agent_that_loses_its_velocity_holds_the_swarm(bench, probe):
    scenario = write(DOUBLE)
    vehicles, status = Vehicles(probe, double=True), probe.collect(DiagnosticArray, "status")
    bench.node("bpe_reference", scenario=scenario, autostart="true")
    bench.node("bpe_agent", arguments=["--agents", *NAMES], scenario=scenario)
    probe.until(lambda: values(status).get("state") == "flying")
    vehicles.twists.pop()
    probe.within(6, lambda: values(status)["state"] == "held")
    assert values(status)["reason"] == "a3 has no fresh velocity"
    assert "a3: no fresh velocity" in probe.call("resume").message


def test_an_agent_with_another_scenario_keeps_the_swarm_from_starting(bench, probe):
    scenario, other = write(SINGLE), write({**SINGLE, "gains": {"kp": 3}}, "other.yaml")
    vehicles, status = Vehicles(probe), probe.collect(DiagnosticArray, "status")
    bench.node("bpe_reference", scenario=scenario, autostart="true")
    bench.node("bpe_agent", arguments=["--agents", "a1", "a2"], scenario=scenario)
    bench.node("bpe_agent", "/a3", scenario=other)
    probe.until(lambda: values(status).get("not_ready") == "a3: has another scenario")
    probe.spin(1.5)
    assert values(status)["state"] == "waiting" and max(vehicles.history) == 0
