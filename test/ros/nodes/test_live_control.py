"""An operator's commands over DDS, by topic, by service and from the console."""

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, Twist
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Float64
from support.helpers import cli, summary_of, write
from support.operated import hall
from support.processes import values

from bpe_formation import read_run

pytestmark = pytest.mark.dds

NAMES = ["a1", "a2", "a3"]
TRIO = hall(rate_hz=10, agents={"a1": [1, 0, 1], "a2": [-0.5, 0.866, 1], "a3": [-0.5, -0.866, 1]})
TRIO["motion"] = {"rotation": {"axis": [0, 0, 1], "angular_speed": 1.0}}
TRIO["control"] = {"max_speed": 3.0}


class Flight:
    def __init__(self, bench, probe, clock, data, **parameters):
        clock.set(step=0.1, speed=20)
        self._bench, self._probe, self._shared = bench, probe, {"scenario": write(data)}
        self._poses = [probe.collect(PoseStamped, f"{name}/pose") for name in NAMES]
        self._statuses = probe.collect(DiagnosticArray, "status")
        self.simulator = bench.node("bpe_simulator", out="run", **self._shared)
        bench.node("bpe_agent", arguments=["--agents", *NAMES], **self._shared)
        self.start_reference(**parameters)
        probe.until(lambda: all(self._poses) and self.status.get("not_ready") == "")

    def start_reference(self, **parameters):
        self.reference = self._bench.node("bpe_reference", **self._shared, **parameters)

    @property
    def status(self):
        return values(self._statuses)

    @property
    def positions(self):
        points = [poses[-1].pose.position for poses in self._poses]
        return np.array([[p.x, p.y, p.z] for p in points])

    def publisher(self, kind, topic):
        publisher = self._probe.node.create_publisher(kind, topic, 1)
        self._probe.until(publisher.get_subscription_count)
        return publisher

    def repeat_until(self, publisher, message, condition):
        """The reference may find this publisher seconds after it has found the reference."""
        while not condition():
            publisher.publish(message)
            self._probe.spin(0.3)


def test_a_steerable_swarm_follows_its_topics_and_a_drone_leaves_and_joins(bench, probe, clock):
    flight = Flight(bench, probe, clock, TRIO, steerable=True)
    goal = PoseStamped()
    goal.header.frame_id, goal.pose.position.x = "map", 1.5
    goals, scales = flight.publisher(PoseStamped, "goal_pose"), flight.publisher(Float64, "scale")
    twists = flight.publisher(Twist, "cmd_vel")
    assert probe.call("start").success
    flight.repeat_until(goals, goal, lambda: flight.status.get("step") == "goto 1.5 0 1")
    probe.within(8, lambda: flight.status["step"] == "fly")
    assert flight.positions.mean(axis=0) == pytest.approx([1.5, 0, 1], abs=0.1)
    twist = Twist()
    twist.linear.x = -0.5
    flight.repeat_until(twists, twist, lambda: flight.positions.mean(axis=0)[0] < 1.2)
    flight.repeat_until(scales, Float64(data=0.8), lambda: flight.status["step"] == "scale 0.8")

    assert probe.call("a2/leave").message == "leave a2 accepted"
    probe.within(25, lambda: flight.positions[1, 2] == 0)
    refusal = probe.call("a3/leave")
    assert not refusal.success and "without a3 the others would not be" in refusal.message
    probe.spin(2)
    assert probe.call("a2/join").success
    probe.within(10, lambda: flight.status["step"] == "join a2")
    probe.within(25, lambda: flight.status["step"] == "fly")
    probe.spin(1)
    sides = np.linalg.norm(flight.positions - np.roll(flight.positions, 1, axis=0), axis=1)
    assert sides == pytest.approx(0.8 * 3**0.5, abs=0.2) and flight.positions[1, 2] > 0.9
    assert not summary_of("run")["holds"] and summary_of("run")["min_distance"] > 0.5


def test_the_console_flies_a_swarm_that_is_not_steerable_until_a_battery_lands_it(
    bench, probe, clock
):
    spots = {"a1": [0, -1, 0], "a2": [0, 1, 0], "a3": [0, 0, 0]}
    data = TRIO | {"mission": ["takeoff", "gather", {"fly": 9000}], "start": {"positions": spots}}
    flight = Flight(bench, probe, clock, data | {"duration": None, "edges": "path"})

    def console(*words):
        clock.set(speed=0)
        done = cli(*words, "--wait", "400")
        clock.set(speed=20)
        return done.returncode, done.stdout

    status, table = console("status")
    rows = [line.split() for line in table.splitlines()]
    assert status == 0 and "waiting" in table and ["a3", "landed", "-", "ready"] in rows
    assert console("send", "takeoff") == (0, "takeoff accepted\n")
    probe.within(30, lambda: flight.status["reason"].startswith("gathered"))
    assert probe.call("start").success
    status, answer = console("send", "goto", "1", "0", "-1.5")
    assert status == 1 and "cannot goto 1 0 -1.5: the swarm is not steerable" in answer
    twist, twists = Twist(), probe.node.create_publisher(Twist, "cmd_vel", 1)
    twist.linear.x = 0.5
    for _ in range(12):
        twists.publish(twist)
        probe.spin(0.3)
    assert twists.get_subscription_count() == 0
    assert flight.positions.mean(axis=0) == pytest.approx([0, 0, 1], abs=0.1)

    batteries = flight.publisher(BatteryState, "a2/battery")
    low = BatteryState(percentage=0.1)
    flight.repeat_until(batteries, low, lambda: "a2's battery is low" in flight.status["reason"])
    probe.within(20, lambda: flight.status["state"] == "landed")
    assert "a2: its battery is low" in probe.call("takeoff").message
    probe.until(lambda: summary_of("run")["outcome"] == "completed")
    run = read_run("run")
    assert (run.positions[-1, :, 2] == 0).all() and (run.states[-1] == "landed").all()


def test_a_restarted_reference_lands_the_swarm_where_it_is(bench, probe, clock):
    flight = Flight(bench, probe, clock, TRIO, autostart=True)
    probe.until(lambda: flight.positions[0, 0] < 0)
    flight.reference.process.kill()
    probe.spin(5)
    resting = flight.positions
    flight.start_reference()
    probe.until(lambda: "a1, a2, a3: refused the reference" in flight.status["not_ready"])
    assert probe.call("land").success
    probe.within(15, lambda: flight.status["state"] == "landed")
    assert flight.positions == pytest.approx(resting * [1, 1, 0], abs=0.05)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["send", "lnad"], "land"),
        (["send", "goto", "1"], "goto takes the centre's x, y and z"),
        (["send", "scale", "0,7"], "scale takes one number"),
        (["send", "leave", "a1/x"], "leave takes an agent's name"),
        (["send", "hold", "a1"], "hold takes no value"),
        (
            ["status", "--wait", "0.5", "--namespace", "red"],
            "no swarm was heard in the namespace /red",
        ),
    ],
)
def test_the_console_names_what_is_wrong(words, message):
    done = cli(*words)
    assert done.returncode == 2 and message in done.stderr
