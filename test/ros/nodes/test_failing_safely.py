"""On the ROS clock, over DDS: nodes die, inputs go bad and time misbehaves."""

import time

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import AccelStamped, PoseStamped, TwistStamped, Vector3Stamped
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import PointCloud2, PointField
from support.helpers import DOUBLE, summary_of, triangle, write
from support.processes import seconds, values

from bpe_formation import read_run

pytestmark = [pytest.mark.dds, pytest.mark.usefixtures("clock")]

NAMES = ["a1", "a2", "a3"]
GUARDED = triangle(rate_hz=20, duration=200, start=None, control={"safety_distance": 0.4})
RELAYED = {
    "bearings": {f"bearings/{name}": (Vector3Stamped, "vector") for name in ("a1", "a3")},
    "velocity": {"velocity": (TwistStamped, "twist")},
}


class Flight:
    """Vehicles, sensors, the reference and a2 each have a process, so that each can die alone."""

    def __init__(self, bench, probe, data, relayed=(), **parameters):
        self.parameters = shared = {"scenario": write(data), **parameters}
        self._probe = probe
        self._diagnostics = probe.collect(DiagnosticArray, "/diagnostics", 50)
        self._twists = [probe.collect(TwistStamped, f"{name}/velocity") for name in NAMES]
        self.status = probe.collect(DiagnosticArray, "status")
        self.vehicles = bench.node("bpe_simulator", play="vehicles", out="run", **shared)
        self.sensor = bench.node("bpe_simulator", play="sensors", **shared)
        self.reference = bench.node("bpe_reference", autostart="true", **shared)
        self.others = bench.node("bpe_agent", arguments=["--agents", "a1", "a3"], **shared)
        remaps = [word for topic in relayed for word in ("-r", f"{topic}:=relayed/{topic}")]
        self.agent = bench.node("bpe_agent", "/a2", ["--ros-args", *remaps], **shared)

    @property
    def speeds(self):
        last = [twists[-1].twist.linear for twists in self._twists if twists]
        return np.linalg.norm([[v.x, v.y, v.z] for v in last] or [[0, 0, 0]], axis=1)

    def until_flying(self):
        # The probe may discover the reference seconds after the vehicles.
        self._probe.until(lambda: self.status and all(self._twists) and self.speeds.min() > 0.7)

    def until_at_rest(self):
        self._probe.within(15, lambda: self.speeds.max() < 0.005)

    def until_diagnosed(self, name, words):
        def said():
            news = [m.status[0].message for m in self._diagnostics if m.status[0].name == name]
            return news and words in news[-1]

        self._probe.until(said)


@pytest.mark.parametrize(
    ("victim", "dynamics", "name", "words"),
    [
        ("reference", DOUBLE, "/a1", "rest: the reference fell silent"),
        ("sensor", {}, "/bpe_reference", " is blind"),
    ],
    ids=["reference", "sensor"],
)
def test_when_a_node_is_killed_all_come_to_rest_in_shape(
    bench, probe, clock, victim, dynamics, name, words
):
    flight = Flight(bench, probe, {**GUARDED, **dynamics})
    flight.until_flying()
    # A reference that dies when only some agents have a segment splits the swarm, within a bound.
    clock.set(speed=0)
    getattr(flight, victim).process.kill()
    clock.set(speed=5)
    flight.until_at_rest()
    flight.until_diagnosed(name, words)
    assert summary_of("run")["min_distance"] > 1.5 and summary_of("run")["shape_error"] < 0.1


def test_the_rest_keep_clear_of_a_killed_agent_which_rejoins_at_resume(bench, probe):
    flight = Flight(bench, probe, GUARDED)
    flight.until_flying()
    flight.agent.process.kill()
    flight.until_at_rest()
    flight.until_diagnosed("/bpe_reference", "held: a2 did not acknowledge the reference")
    probe.until(lambda: "a2: fell silent" in values(flight.status)["not_ready"])
    assert "a2: fell silent" in probe.call("resume").message

    bench.node("bpe_agent", "/a2", **flight.parameters)
    probe.until(lambda: values(flight.status)["not_ready"] == "")
    probe.spin(1.5)
    assert values(flight.status)["state"] == "held" and flight.speeds.max() == 0
    apart = summary_of("run")["shape_error"]
    assert probe.call("resume").success
    probe.within(20, lambda: summary_of("run")["shape_error"] < apart / 3)
    assert apart > 0.3 and summary_of("run")["min_distance"] > 0.4


def test_an_agent_that_starts_in_mid_flight_says_so_until_it_is_at_rest(bench, probe):
    flight = Flight(bench, probe, GUARDED)
    flight.until_flying()
    # A second a2 is what a restart looks like when it is too quick for the reference to notice.
    again = bench.node("bpe_agent", "/a2", **flight.parameters)
    probe.until(lambda: values(flight.status)["state"] == "held")
    assert values(flight.status)["reason"] == "a2 was restarted in flight"
    probe.within(5, lambda: again.output.count("rest: ready"))


def test_an_agent_that_is_shut_down_first_comes_to_rest_with_the_swarm(bench, probe):
    flight = Flight(bench, probe, {**GUARDED, **DOUBLE})
    commands = probe.collect(AccelStamped, "a2/cmd_accel", 100)
    flight.until_flying()
    flight.agent.process.terminate()
    probe.within(6, lambda: commands[-1].accel == AccelStamped().accel)
    probe.until(lambda: flight.agent.process.poll() == 0)
    assert flight.speeds[1] < 0.02 and commands[-1].accel == AccelStamped().accel
    flight.until_at_rest()
    flight.until_diagnosed("/bpe_reference", "held: a2 was shut down")
    assert summary_of("run")["min_distance"] > 1.5 and summary_of("run")["shape_error"] < 0.1


@pytest.mark.parametrize(("source", "dynamics"), [("bearings", {}), ("velocity", DOUBLE)])
def test_a_frozen_input_ends_at_rest_with_the_cause_named(bench, probe, source, dynamics):
    """The test stands between the sensor and a2, and from one moment repeats the last values."""
    flight = Flight(bench, probe, {**GUARDED, **dynamics}, relayed=RELAYED[source])
    frozen, last = [], {}
    for topic, (kind, field) in RELAYED[source].items():
        output = probe.node.create_publisher(kind, f"a2/relayed/{topic}", 10)

        def relay(message, topic=topic, field=field, output=output):
            if frozen:
                setattr(message, field, last[topic])
            last[topic] = getattr(message, field)
            output.publish(message)

        probe.node.create_subscription(kind, f"a2/{topic}", relay, qos_profile_sensor_data)
    flight.until_flying()
    probe.spin(2)
    assert values(flight.status)["state"] == "flying"
    frozen.append(probe.now())
    probe.within(2, lambda: values(flight.status)["held"])
    probe.spin(3)
    flight.until_at_rest()
    cause = {"bearings": "has frozen bearings", "velocity": "has a frozen velocity"}[source]
    assert values(flight.status)["reason"] == f"a2 {cause}"
    assert cause in probe.call("resume").message and summary_of("run")["min_distance"] > 1


def test_a_slow_or_paused_clock_is_no_fault_and_a_jump_back_leads_to_rest(bench, probe, clock):
    flight = Flight(bench, probe, {**GUARDED, **DOUBLE})
    flight.until_flying()
    clock.set(speed=0.1)
    probe.spin(0.2)
    clock.set(speed=0)
    # Longer than any status lasts by the steady clock.
    paused = time.monotonic()
    probe.until(lambda: time.monotonic() > paused + 3.5)
    clock.set(speed=5)
    probe.spin(2)
    assert values(flight.status)["state"] == "flying" and flight.speeds.min() > 0.7
    assert "WARN" not in flight.agent.output.partition("flying:")[2]

    clock.set(time=1)
    probe.until(lambda: probe.now() < 100)
    flight.until_at_rest()
    flight.until_diagnosed("/bpe_reference", "held: the clock jumped back")
    probe.until(lambda: summary_of("run")["outcome"] != "running")
    assert read_run("run").summary["reason"] == "the clock jumped back"
    probe.until(lambda: values(flight.status)["not_ready"] == "")
    assert probe.call("resume").success
    flight.until_flying()


def test_bad_inputs_are_counted_in_the_status_and_reach_no_command(bench, probe):
    scenario = write({**GUARDED, **DOUBLE, "leaders": ["a1"]})
    bench.node("bpe_reference", scenario=scenario)
    agent = bench.node("bpe_agent", "/a1", scenario=scenario)
    status = probe.collect(DiagnosticArray, "a1/status")
    commands = probe.collect(AccelStamped, "a1/cmd_accel")
    kinds = {"bearings/a2": Vector3Stamped, "velocity": TwistStamped, "pose": PoseStamped}
    kinds["nearby"] = PointCloud2
    outputs = {t: probe.node.create_publisher(kind, f"a1/{t}", 10) for t, kind in kinds.items()}

    def send(topic, x=0.0, frame="map", ahead=0):
        message = kinds[topic]()
        message.header.stamp = probe.node.get_clock().now().to_msg()
        message.header.stamp.sec += ahead
        message.header.frame_id = frame
        if topic == "nearby":
            message.width = message.height = 1
            message.fields = [PointField(name="x", datatype=PointField.FLOAT32)]
        elif topic != "pose":
            (message.twist.linear if topic == "velocity" else message.vector).x = x
        outputs[topic].publish(message)

    # What came before the agent has heard the clock would be counted as from the future.
    probe.until(lambda: status and seconds(status[-1].header.stamp) > 100)
    probe.node.create_timer(0.05, lambda: send("velocity", 0.25))
    probe.until(lambda: commands and "bearing of" in values(status).get("reason", ""))
    probe.until(lambda: all(output.get_subscription_count() for output in outputs.values()))
    earlier = int(values(status).get("dropped.reference.future_stamp", 0))
    cases = {
        "bearing.zero_length": ("bearings/a2",),
        "bearing.wrong_frame": ("bearings/a2", 1.0, "camera"),
        "velocity.not_finite": ("velocity", float("nan")),
        "velocity.wrong_frame": ("velocity", 9.0, "base_link"),
        "velocity.future_stamp": ("velocity", 9.0, "map", 5),
        "velocity.out_of_order": ("velocity", 9.0, "map", -1),
        "pose.wrong_frame": ("pose", 0.0, "odom"),
        "nearby.malformed": ("nearby",),
    }
    for cause, arguments in cases.items():
        send(*arguments)
        probe.until(lambda cause=cause: values(status).get(f"dropped.{cause}") == "1")
    assert values(status)["dropped"] == str(earlier + len(cases)), values(status)
    assert "no floating-point field y" in agent.output
    # At rest a double integrator commands -kd v.
    assert {m.accel.linear.x for m in commands} == {-4 * 0.25}
    assert seconds(commands[-1].header.stamp) > probe.now() - 1
    probe.wait_for_node("bpe_agent", "/a1")
    subscribed = probe.node.get_subscriber_names_and_types_by_node("bpe_agent", "/a1")
    own = {f"/a1/{t}" for t in [*kinds, "bearings/a3", "reference"]}
    assert {t for t, _ in subscribed} == {*own, "/clock"}
