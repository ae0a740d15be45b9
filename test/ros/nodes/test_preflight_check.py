"""What only DDS can show the preflight check: who is there, with which QoS and type."""

from contextlib import suppress

import pytest
from geometry_msgs.msg import PointStamped, TwistStamped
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
