"""What keeps a swarm at rest, with the test playing all but the nodes in question."""

import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from flights import values
from helpers import triangle, write
from trajectory_msgs.msg import MultiDOFJointTrajectory

from bpe_formation import make_scenario
from bpe_formation.ros import messages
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


def test_an_agent_whose_clock_steps_ahead_in_flight_holds_the_swarm(bench, probe):
    offers, known = set(), {"scenario_hash": scenario_hash(make_scenario(PAIR))}
    outputs = {
        name: probe.node.create_publisher(DiagnosticArray, f"{name}/status", 10)
        for name in PAIR["agents"]
    }
    stretches = {n: probe.collect(MultiDOFJointTrajectory, f"{n}/reference") for n in outputs}

    def play():
        for name, output in outputs.items():
            held = stretches[name][-1:]
            stamp = messages.from_time(held[0].header.stamp) if held else -1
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
    probe.until(lambda: "a2 did not acknowledge" in values(swarm)["reason"], 10)
    assert "a2: its clock is" in probe.call("resume").message
