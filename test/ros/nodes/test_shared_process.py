"""An agent, its adapter and its bridge in one process, and a command that waits for no timer."""

import pytest
from geometry_msgs.msg import PoseStamped, TwistStamped, Vector3Stamped
from rcl_interfaces.srv import GetParameters
from support.helpers import triangle, write

from bpe_formation.flight.decoding import stamp_of, xyz
from bpe_formation.ros.conversions import tuples

pytestmark = pytest.mark.dds

PLACES = {"a1": (0.0, 0.0, 1.0), "a2": (2.0, 0.0, 1.0), "a3": (0.0, 3.0, 1.0)}


def test_poses_become_a_setpoint_while_the_clock_stands(clock, bench, probe):
    others = ["--with", "bpe_adapter", "input:=mocap", "--with", "bpe_bridge", "vehicle:=mavros"]
    scenario = write(triangle(rate_hz=1, duration=60))
    arguments = [*others, "use_state:=false"]
    drone = bench.node("bpe_agent", "/a1", arguments, scenario=scenario, step_on_bearings="true")
    outputs = {
        n: probe.node.create_publisher(PoseStamped, f"/vrpn_mocap/{n}/pose", 9) for n in PLACES
    }
    bearings = probe.collect(Vector3Stamped, "a1/bearings/a3")
    commands = probe.collect(TwistStamped, "a1/cmd_vel")
    setpoints = probe.collect(TwistStamped, "a1/mavros/setpoint_velocity/cmd_vel")
    probe.until(lambda: commands and setpoints)
    probe.until(lambda: all(output.get_subscription_count() for output in outputs.values()))

    def look():
        """Late in a step, and with no further tick of the clock."""
        clock.set(speed=0)
        probe.until(lambda: probe.now() == pytest.approx(clock.now(), abs=1e-6))
        now = clock.set(time=stamp_of(commands[-1]) / 1e9 + 0.97)
        probe.until(lambda: stamp_of(setpoints[-1]) / 1e9 > now - 1e-6)
        for name, place in PLACES.items():
            pose = round(now * 1e9), "map", (*place, 0.0, 0.0, 0.0, 1.0)
            outputs[name].publish(tuples.to_message(PoseStamped, pose))
        return now

    now = look()
    probe.until(lambda: stamp_of(commands[-1]) / 1e9 > now - 1e-6)
    assert stamp_of(commands[-1]) / 1e9 == pytest.approx(now, abs=1e-6)
    probe.until(lambda: bearings)
    assert xyz(bearings[0].vector) == pytest.approx((0, 1, 0))
    answer = probe.call("a1/bpe_adapter/get_parameters", GetParameters, names=["input"])
    assert answer.values[0].string_value == "mocap"
    drone.process.terminate()
    assert drone.wait() == 0, drone.output


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["bpe_reference"], "takes bpe_adapter or bpe_bridge, and not 'bpe_reference'"),
        (["bpe_adapter", "--with", "bpe_adapter"], "two nodes would have one name"),
        (["bpe_adapter", "input=mocap"], "'input=mocap' is not written name:=value"),
    ],
)
def test_what_cannot_share_the_process_is_refused(bench, words, complaint):
    program = bench.node("bpe_agent", "/a1", ["--with", *words], scenario="lab")
    assert program.wait() == 2 and complaint in program.output
