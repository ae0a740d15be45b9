"""What only DDS can show the preflight check: who is there, with which QoS and type."""

from contextlib import suppress

import pytest
from geometry_msgs.msg import PointStamped, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from support.helpers import CLI, triangle, wait_until, write

from bpe_formation.deploy.deployment.load import load_deployment
from bpe_formation.deploy.supervisor import command_line

pytestmark = pytest.mark.dds


def test_it_names_a_qos_mismatch_a_wrong_type_and_what_is_missing(bench, probe):
    scenario = write(triangle(agents={"a1": [1, 0, 1], "a2": [-1, 0, 1]}, edges="path", start=None))
    bridge = {"vehicle": "mavros", "use_state": False, "origin": [1, 0.5, 0]}
    site = write({"scenario": scenario, "namespace": "s", "bridge": bridge}, "site.yaml")
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    probe.collect(TwistStamped, "/s/a1/mavros/setpoint_velocity/cmd_vel", latched)
    probe.node.create_publisher(PointStamped, "/s/a1/bearings/a2", 1)
    for process in load_deployment(site).on_drone("a1"):
        bench.start(*command_line(process))

    patient, hasty = (bench.start(*CLI, "preflight", site, "--wait", s) for s in ("100", "1"))
    lines = (
        "missing node: bpe_reference",
        "missing node: a2",
        "missing topic: /s/a1/mavros/local_position/velocity_local: nothing publishes it",
        "QoS mismatch: /s/a1/mavros/setpoint_velocity/cmd_vel: /probe cannot hear /s/a1/bpe_bridge"
        ": Volatile publisher and transient local subscription",
        "wrong type: /s/a1/bearings/a2: /probe publishes geometry_msgs/msg/PointStamped",
    )
    with suppress(AssertionError):
        wait_until(lambda: all(line in patient.output for line in lines))
    assert [line for line in lines if line not in patient.output] == [], patient.output
    patient.process.terminate()
    assert patient.wait() == 143 and "Preflight" not in patient.output
    assert hasty.wait() == 1 and "Preflight failed" in hasty.output


def test_a_simulated_vehicle_and_a_check_on_the_wall_clock_give_one_problem(bench, probe):
    scenario = write(triangle(agents={"a1": [1, 0, 1], "a2": [-1, 0, 1]}, edges="path", start=None))
    site = write({"scenario": scenario, "bridge": {"vehicle": "generic"}}, "site.yaml")
    odometry, message = probe.node.create_publisher(Odometry, "/a1/odom", 1), Odometry()
    message.header.stamp.sec, message.pose.pose.orientation.w = 12, 1.0
    probe.node.create_timer(0.05, lambda: odometry.publish(message))
    for process in load_deployment(site).on_drone("a1"):
        bench.start(*command_line(process))
    # The bridge passes on nothing of this, so the check must find the driver's own topic.
    patient = bench.start(*CLI, "preflight", site, "--wait", "600")
    probe.until(lambda: "time base: /a1/odom: the stamps are in simulated time" in patient.output)


def test_simulated_time_with_no_clock_is_the_only_problem(bench):
    check = bench.start(*CLI, "preflight", "lab", "--use-sim-time", "--wait", "1")
    assert check.wait() == 1 and "with 1 problem" in check.output
    assert "time base: /clock: nothing came on it" in check.output
