"""The nodes' short cuts agree with rclpy's own serialiser, and so does the way around them."""

import struct

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import (
    AccelStamped,
    PointStamped,
    PoseStamped,
    QuaternionStamped,
    TwistStamped,
    Vector3Stamped,
)
from rcl_interfaces.srv import ListParameters
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import Int64MultiArray, MultiArrayDimension
from support.helpers import DOUBLE, ring, triangle, wait_until, write
from trajectory_msgs.msg import MultiDOFJointTrajectory

from bpe_formation import load_scenario, read_run, simulate
from bpe_formation.core.segment import Segment
from bpe_formation.flight.decoding import time_of
from bpe_formation.ros.conversions import cdr, messages, tuples
from bpe_formation.ros.node import LATCHED
from bpe_formation.ros.private_rclpy import executor

pytestmark = pytest.mark.dds

# Every length up to the alignment of 8, and one whose bytes outnumber its letters.
FRAMES = [*("abcdefgh"[:k] for k in range(9)), "k\N{LATIN SMALL LETTER A WITH DIAERESIS}rta"]
STAMP = 1_800_000_000_987_654_321
NUMBERS = (1.5, -2e-300, np.pi, 4e200, -0.1, np.inf, 7.0)
COUNTS = {
    Vector3Stamped: 3,
    PointStamped: 3,
    QuaternionStamped: 4,
    TwistStamped: 6,
    AccelStamped: 6,
    PoseStamped: 7,
}


@pytest.mark.parametrize(("kind", "count"), COUNTS.items())
def test_stamped_messages(kind, count):
    for frame in FRAMES:
        value = STAMP, frame, NUMBERS[:count]
        message = tuples.to_message(kind, value)
        assert deserialize_message(cdr.packer(kind)(value), kind) == message
        assert cdr.unpacker(kind)(serialize_message(message)) == value
        assert tuples.from_message(message) == value


@pytest.mark.parametrize("values", [[-1], [3, 2**40], list(range(101))])
def test_signals(values):
    kind = Int64MultiArray
    message = kind(data=values)
    assert deserialize_message(cdr.packer(kind)(values), kind) == message
    assert cdr.unpacker(kind)(serialize_message(message)) == values
    message.layout.dim = [MultiArrayDimension(label="other")]
    assert cdr.unpacker(kind)(serialize_message(message)) == values


@pytest.mark.parametrize("warn", [False, True])
def test_statuses(warn):
    kind = DiagnosticArray
    for text in FRAMES:
        report = messages.StatusReport(
            text, STAMP, warn, {"state": text, "reason": "", text: [1, None]}
        )
        message = tuples.to_message(kind, report)
        assert deserialize_message(cdr.packer(kind)(report), kind) == message
        message.header.frame_id, message.status = text, [*message.status] * 2
        expected = STAMP, {"state": text, "reason": "", text: "[1, null]"}
        assert cdr.unpacker(kind)(serialize_message(message)) == expected
        assert tuples.from_message(message) == expected
    assert cdr.unpacker(kind)(serialize_message(kind())) == (0, {})


def test_big_endian_bytes_are_read_too():
    data = bytes(4) + struct.pack(">iII4s3d", 2, 5, 4, b"map", 1, 2, 3)
    assert cdr.unpacker(Vector3Stamped)(data) == (2_000_000_005, "map", (1, 2, 3))


def segment_for(scenario, count):
    times = [STAMP + k * 700_000_001 for k in range(-1, count - 1)]
    knots = np.random.default_rng(0).normal(size=(count, 3, *scenario.points.shape))
    return Segment(times, knots, times[0], times[-1])


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("data", [triangle(), ring(4, edges="star")], ids=["space", "plane"])
def test_trajectories(data, count):
    scenario, kind = load_scenario(write(data)), MultiDOFJointTrajectory
    segment, d = segment_for(scenario, count), scenario.dimension
    for frame in FRAMES:
        given = scenario, segment, STAMP, frame
        pairs = zip(cdr.to_trajectories(*given), messages.to_trajectories(*given), strict=True)
        for packed, message in pairs:
            assert deserialize_message(packed, kind) == message
            joints = [scenario.names.index(name) for name in message.joint_names]
            for read in (
                cdr.unpacker(kind)(serialize_message(message)),
                tuples.from_message(message),
            ):
                assert read[:4] == (STAMP, frame, message.joint_names, segment.times)
                np.testing.assert_array_equal(read.knots[..., :d], segment.knots[:, :, joints])


@pytest.mark.parametrize("point", [0, 2])
@pytest.mark.parametrize("part", ["transforms", "velocities", "accelerations"])
@pytest.mark.parametrize("size", [0, 4])
def test_a_ragged_trajectory_is_refused(point, part, size):
    scenario = load_scenario(write(triangle()))
    message = next(messages.to_trajectories(scenario, segment_for(scenario, 3), STAMP, "map"))
    setattr(message.points[point], part, getattr(message.points[point], part)[:1] * size)
    read = cdr.unpacker(MultiDOFJointTrajectory)(serialize_message(message))
    with pytest.raises(ValueError, match="it lacks a position"):
        read.segment(3)


def test_only_tested_releases_are_known():
    versions = ["3.3.16", "7.1.6", "7.10.0", "8.0.0", "9.1.2", "10.0.3"]
    assert [version for version in versions if executor.knows(version)] == ["7.1.6", "9.1.2"]


@pytest.mark.skipif(not executor.usable(), reason="this rclpy gets the public executor")
def test_many_topics_that_never_fall_silent_leave_a_rare_one_its_turn(probe):
    got = [[] for _ in range(61)]
    outputs = [probe.node.create_publisher(Int64MultiArray, f"t{k}", LATCHED) for k in range(61)]

    def take(k, message):
        got[k].append(message.data[0])
        if k < 60:
            outputs[k].publish(Int64MultiArray(data=[len(got[k])]))

    for k in range(61):
        probe.node.create_subscription(Int64MultiArray, f"t{k}", lambda m, k=k: take(k, m), LATCHED)
    own = executor.WaitSetExecutor(lockstep=True)
    own.add_node(probe.node)
    # They begin one after another, so that each wait finds only a part of its round.
    for output in outputs[:60]:
        output.publish(Int64MultiArray(data=[0]))
        own.spin_once()
    outputs[60].publish(Int64MultiArray(data=[7]))
    wait_until(lambda: got[60] and min(map(len, got[:60])) > 20, idle=own.spin_once)
    own.shutdown()
    assert got[60] == [7] and all(numbers == [*range(len(numbers))] for numbers in got[:60])


@pytest.mark.parametrize("public", ["", "1"], ids=["short cuts", "public API"])
def test_either_way_a_flight_is_the_same_and_can_be_watched(bench, probe, monkeypatch, public):
    monkeypatch.setenv("BPE_FORMATION_PUBLIC_RCLPY", public)
    # Some steps need a tick and others none, and lost bearings change the agents' states.
    world = {"sensor": {"dropout": 0.4}}
    data = triangle(duration=0.6, **DOUBLE, control={"bearing_timeout": 0.03}, simulation=world)
    shared = {"scenario": write(data), "lockstep": "true"}
    simulator = bench.node("bpe_simulator", out="run", **shared)
    bench.node("bpe_reference", **shared)
    agents = bench.node("bpe_agent", arguments=["--agents", "a1", "a2", "a3"], **shared)
    commands = probe.collect(AccelStamped, "a1/cmd_accel", LATCHED)
    poses = probe.collect(PoseStamped, "a1/pose", LATCHED)
    probe.until(lambda: all(map(probe.node.count_publishers, ("a1/cmd_accel", "a1/pose"))))
    # An answer also shows that the node has found the probe, which so short a flight needs.
    for name in ("a1/bpe_agent", "bpe_simulator"):
        assert "scenario" in probe.call(f"{name}/list_parameters", ListParameters).result.names
    probe.until(lambda: probe.call("start").success)
    probe.until(lambda: commands and poses)
    assert simulator.wait() == 0, simulator.output
    assert ("rclpy's public API" in simulator.output) == bool(public or not executor.usable())
    assert agents.wait() == 0, agents.output

    flown, simulated = read_run("run"), simulate(data)
    assert set(flown.states.ravel()) == {"flying", "degraded"}
    np.testing.assert_array_equal(flown.states, simulated.states)
    np.testing.assert_allclose(flown.positions, simulated.positions, atol=1e-9)
    for message, vector, expected in (
        (commands[0], commands[0].accel.linear, simulated.commands),
        (poses[0], poses[0].pose.position, simulated.positions),
    ):
        step = round(time_of(message.header.stamp) / 2e7)
        np.testing.assert_allclose([vector.x, vector.y, vector.z], expected[step, 0], atol=1e-9)
