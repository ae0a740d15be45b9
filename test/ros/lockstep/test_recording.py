"""What real nodes send, stored byte for byte in a bag, gives back the simulator's own trace."""

from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import AccelStamped, PoseStamped, TwistStamped, Vector3Stamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore
from std_msgs.msg import Int64MultiArray
from support.helpers import DOUBLE, triangle, write
from trajectory_msgs.msg import MultiDOFJointTrajectory

from bpe_formation import read_run
from bpe_formation.record.bags.convert import convert

pytestmark = pytest.mark.dds

NAMES = ["a1", "a2", "a3"]
OWN = {
    "pose": PoseStamped,
    "velocity": TwistStamped,
    "cmd_accel": AccelStamped,
    "reference": MultiDOFJointTrajectory,
    "status": DiagnosticArray,
}
TOPICS = {
    "/status": DiagnosticArray,
    **{f"/{a}/{topic}": kind for a in NAMES for topic, kind in OWN.items()},
    **{f"/{a}/bearings/{b}": Vector3Stamped for a in NAMES for b in NAMES if a != b},
}


def flown_and_recorded(bench, probe, data):
    scenario, heard = write(data), []
    qos = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    for topic, kind in TOPICS.items():
        probe.node.create_subscription(
            kind, topic, lambda raw, *_, topic=topic: heard.append((topic, raw)), qos, raw=True
        )
    # A process learns of subscriptions in their order, so one that serves these knows the others.
    served = [probe.collect(DiagnosticArray, topic, qos) for topic in ("status", "a1/status")]
    served.append(probe.collect(Int64MultiArray, "tick", qos))
    common = {"scenario": scenario, "lockstep": "true"}
    world = bench.node("bpe_simulator", out="run", **common)
    bench.node("bpe_agent", arguments=["--agents", *NAMES], **common)
    bench.node("bpe_reference", **common)
    probe.until(lambda: all(s.get_publisher_count() for s in probe.node.subscriptions))
    probe.until(lambda: all(served))
    probe.until(lambda: probe.call("start").success)
    # The messages wait in their queues, and those of every step are the longest.
    assert world.wait() == 0
    flown = read_run("run")
    stepped = [f"/{a}/{topic}" for a in NAMES for topic in ("pose", "velocity", "cmd_accel")]

    def heard_every_step():
        counts = Counter(topic for topic, _ in heard)
        return all(counts[topic] >= len(flown.t) for topic in stepped)

    probe.until(heard_every_step)

    types = get_typestore(Stores.ROS2_JAZZY)
    with Writer("run/bag", version=8, storage_plugin=StoragePlugin.MCAP) as bag:
        connections = {
            topic: bag.add_connection(
                topic, f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}", typestore=types
            )
            for topic, kind in TOPICS.items()
        }
        for order, (topic, raw) in enumerate(heard):
            bag.write(connections[topic], order, raw)
    choices = dict.fromkeys(["scenario", "namespace", "positions"])
    folder = convert(Path("run/bag"), None, **choices, overwrite=False, warn=pytest.fail)

    return flown, read_run(folder)


def test_a_recording_of_real_nodes_gives_the_simulators_trace(bench, probe):
    data = triangle(rate_hz=20, duration=1.5, **DOUBLE)
    data["overrides"] = {"a2": {"simulation": {"sensor": {"dropout": 1}}}}
    flown, recorded = flown_and_recorded(bench, probe, data)
    assert recorded.summary["outcome"] == flown.summary["outcome"] == "completed"
    assert "degraded" in flown.states
    np.testing.assert_array_equal(recorded.states, flown.states)
    for name in ("t", "positions", "desired", "velocities", "commands"):
        np.testing.assert_allclose(getattr(recorded, name), getattr(flown, name), atol=1e-6)


def test_a_recording_of_a_mission_has_its_steps_and_leaves_out_a_landed_drone(bench, probe):
    agents = {"a1": [1, 0, 0.8], "a2": [-0.5, 0.9, 0.8], "a3": [-0.5, -0.9, 0.8]}
    data = triangle(
        agents=agents, rate_hz=10, mission=[{"scale": 0.05}, {"leave": "a3"}, {"fly": 2}]
    )
    data |= DOUBLE
    del data["duration"]
    flown, recorded = flown_and_recorded(bench, probe, data)
    assert recorded.summary["outcome"] == "completed" and recorded.states[-1, 2] == "landed"
    assert "`scale 0.05` is left out" in recorded.summary["warnings"][-1]
    for key in ("shape_error", "position_error", "size", "drift"):
        assert recorded.summary[key] == pytest.approx(flown.summary[key], abs=1e-4)
    for told, true in zip(recorded.summary["mission"], flown.summary["mission"], strict=True):
        assert told == pytest.approx(true, abs=0.5)
