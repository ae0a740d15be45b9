"""The bridges with their vendors' own message types, where those are installed."""

import math
from importlib.util import find_spec

import pytest
from numpy.testing import assert_allclose


def needs(package):
    return pytest.mark.skipif(find_spec(package) is None, reason=f"{package} is not installed")


@pytest.fixture
def b():
    from support import bridge_rig

    return bridge_rig


def play_state(r):
    from mavros_msgs.msg import State
    from rclpy.qos import DurabilityPolicy, QoSProfile

    latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    return r.stream("mavros/state", State(connected=True, armed=True, mode="OFFBOARD"), latched)


@needs("mavros_msgs")
def test_the_autopilots_state_says_who_flies(b):
    with b.rig(vehicle="mavros") as r:
        _, setpoints = r.play_mavros()
        r.until_status(reason="the bridge has no fresh /a1/mavros/state")
        state = play_state(r)
        r.fly()
        for following, piloted in [("OFFBOARD", "POSCTL"), ("GUIDED", "LOITER")]:
            state.mode = following
            r.until_status(state="following")
            r.wait(1.2)
            r.until_status(alarm="none")
            state.mode = piloted
            r.until_status(state="idle", alarm="taken_over")
            assert piloted in r.status["reason"]
            assert not b.xyz(r.fresh(setpoints).twist.linear).any()
        state.armed = False
        r.until_status(alarm="disarmed")
        state.connected = False
        r.until_status(reason="MAVROS is not connected to the autopilot")
        r.mute("mavros/state")
        r.wait(3.4)
        r.until_status(reason="the bridge has no fresh /a1/mavros/state")


@needs("mavros_msgs")
def test_an_acceleration_takes_its_yaw_rate_along(b):
    from mavros_msgs.msg import PositionTarget

    with b.rig(vehicle="mavros", double=True) as r:
        r.play_mavros()
        play_state(r)
        targets = r.collect(PositionTarget, "mavros/setpoint_raw/local")
        r.fly()
        target = r.fresh(targets)
        assert_allclose(b.xyz(target.acceleration_or_force), b.TO_LOCAL.apply(b.COMMAND))
        assert target.yaw_rate == pytest.approx(b.YAW_RATE)
        # MAVLink's LOCAL_NED, and its bits that ignore position, velocity and yaw.
        assert (target.coordinate_frame, target.type_mask) == (1, 0b0100_0011_1111)


@needs("crazyflie_interfaces")
@pytest.mark.parametrize(("backend", "sign"), [("cpp", -1), ("cflib", 1)])
def test_a_crazyflie_is_left_alone_until_engaged_and_then_flown_in_its_units(b, backend, sign):
    from crazyflie_interfaces.msg import VelocityWorld
    from geometry_msgs.msg import PoseStamped
    from nav_msgs.msg import Odometry

    with b.rig("/swarm/a1", vehicle="crazyswarm2", backend=backend) as r:
        setpoints = r.collect(VelocityWorld, "/a1/cmd_velocity_world")
        b.put_local_pose(r.stream("/a1/pose", PoseStamped(), 10).pose)
        frame = b.TO_LOCAL if backend == "cpp" else b.ATTITUDE.inv()
        b.put(r.stream("/a1/odom", Odometry(), 10).twist.twist.linear, frame.apply(b.VELOCITY))
        r.assert_the_truth_is_published()
        r.until_status(state="released")
        assert not setpoints and r.engage(True).success
        r.fly()
        setpoint = r.fresh(setpoints)
        assert_allclose(b.xyz(setpoint.vel), b.TO_LOCAL.apply(b.COMMAND))
        assert setpoint.yaw_rate == pytest.approx(sign * b.YAW_RATE * 180 / math.pi)
