"""What keeps a swarm at rest, with the test playing all but the nodes in question."""

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Vector3Stamped
from support.bridge_rig import put
from support.helpers import triangle, write
from support.processes import values
from trajectory_msgs.msg import MultiDOFJointTrajectory

from bpe_formation import make_scenario
from bpe_formation.core.time_scaling import TimeScaling
from bpe_formation.flight.decoding import time_of
from bpe_formation.flight.reference.sampling import sample_segment
from bpe_formation.ros.conversions import messages
from bpe_formation.scenario.dump import scenario_hash

pytestmark = pytest.mark.dds

# a2 is due east of a1 at the start, and they turn at 1 rad/s.
PAIR = triangle(
    agents={"a1": [-1, 0, 1], "a2": [1, 0, 1]}, edges="path", start=None, rate_hz=20, duration=200
)


def status(probe, ahead=0, **pairs):
    entries = [KeyValue(key=key, value=str(value)) for key, value in pairs.items()]
    message = DiagnosticArray(status=[DiagnosticStatus(values=entries)])
    message.header.stamp = probe.node.get_clock().now().to_msg()
    message.header.stamp.sec += ahead
    return message


def test_a_vehicle_that_is_not_where_the_reference_rests_is_not_ready(bench, probe):
    world, scenario = {"tau": 0.0, "degrees": 50}, make_scenario(PAIR)
    vehicle = probe.node.create_publisher(DiagnosticArray, "a1/vehicle", 10)
    sensor = probe.node.create_publisher(Vector3Stamped, "a1/bearings/a2", 10)
    reference = probe.node.create_publisher(MultiDOFJointTrajectory, "a1/reference", 10)

    def play():
        now, angle = probe.node.get_clock().now().nanoseconds, np.radians(world["degrees"])
        segment = sample_segment(scenario.motion, TimeScaling(world["tau"]), now)
        reference.publish(next(messages.to_trajectories(scenario, segment, now, "map")))
        bearing = Vector3Stamped(header=messages.header(now, "map"))
        put(bearing.vector, [np.cos(angle), np.sin(angle), 0])
        sensor.publish(bearing)
        vehicle.publish(status(probe, alarm="none"))

    def until(ready, words):
        probe.until(lambda: words in values(agent).get("reason", ""))
        assert values(agent)["ready"] == ready

    probe.node.create_timer(0.05, play)
    agent = probe.collect(DiagnosticArray, "a1/status")
    bench.node("bpe_agent", "/a1", scenario=write(PAIR), bridge=True)
    until("false", "sees a2 over 45 degrees from the desired bearing")
    world["degrees"] = 40
    until("true", "ready")
    # Half a turn from where it has been resting, as a restarted reference can be.
    world["tau"] = np.pi
    until("false", "call land, or takeoff to gather the swarm")


@pytest.mark.usefixtures("clock")
def test_an_agent_whose_clock_steps_ahead_in_flight_holds_the_swarm(bench, probe):
    offers, known = set(), {"scenario_hash": scenario_hash(make_scenario(PAIR))}
    outputs = {
        name: probe.node.create_publisher(DiagnosticArray, f"{name}/status", 10)
        for name in PAIR["agents"]
    }
    segments = {n: probe.collect(MultiDOFJointTrajectory, f"{n}/reference") for n in outputs}

    def play():
        for name, output in outputs.items():
            held = segments[name][-1:]
            stamp = time_of(held[0].header.stamp) if held else -1
            if held and len(held[0].points) > 1:
                offers.add(stamp)
            ahead = 4 * (name == "a2" and len(offers) > 1)
            fields = {"state": "rest", "reason": "", "ready": str(bool(held)).lower(), **known}
            output.publish(status(probe, ahead, stretch=stamp, **fields))

    probe.node.create_timer(0.05, play)
    swarm = probe.collect(DiagnosticArray, "status")
    bench.node("bpe_reference", scenario=write(PAIR))
    probe.until(lambda: values(swarm).get("not_ready") == "")
    assert probe.call("start").success
    probe.within(10, lambda: "a2 did not acknowledge" in values(swarm)["reason"])
    assert "a2: its clock is" in probe.call("resume").message
