"""The bridges that need only standard messages: frames, bad data, and bad parameters."""

import math
import sys

import numpy as np
import pytest
from geometry_msgs.msg import Twist, TwistStamped, Vector3Stamped
from nav_msgs.msg import Odometry
from numpy.testing import assert_allclose
from sensor_msgs.msg import BatteryState
from support.bridge_rig import (
    ATTITUDE,
    COMMAND,
    POSITION,
    TO_LOCAL,
    VELOCITY,
    YAW_RATE,
    put,
    put_local_pose,
    rig,
    xyz,
)

from bpe_formation.errors import InputError

pytestmark = pytest.mark.dds

MAVROS = {"vehicle": "mavros", "use_state": False}


def test_mavros_gets_velocities_in_its_local_frame_and_holds_there():
    with rig(**MAVROS, vehicle_namespace="/uav_{agent}/mavros") as r:
        pose, setpoints = r.play_mavros("/uav_a1/mavros")
        r.assert_the_truth_is_published()
        r.command.angular.z = -0.6
        r.until_status(state="holding")
        r.wait(0.6)
        pushed = np.array([0.1, -0.2, 0.05])
        put_local_pose(pose, POSITION + pushed)
        # The clock stands still, so the integral adds nothing.
        twist = r.fresh(setpoints).twist
        assert_allclose(xyz(twist.linear), TO_LOCAL.apply(-pushed))
        assert twist.angular.z == -0.6
        r.fly()
        twist = r.fresh(setpoints).twist
        assert_allclose(xyz(twist.linear), TO_LOCAL.apply(COMMAND))
        assert_allclose(xyz(twist.angular), [0, 0, YAW_RATE])


def test_mavros_gets_accelerations_and_at_the_end_a_velocity_of_zero():
    with rig(**MAVROS, double=True) as r:
        _, velocities = r.play_mavros()
        accelerations = r.collect(Vector3Stamped, "mavros/setpoint_accel/accel")
        r.fly()
        assert_allclose(xyz(r.fresh(accelerations).vector), TO_LOCAL.apply(COMMAND))
        velocities.clear()
        r.until(lambda: r.bridge.ready_to_close() and velocities)
        assert all(message.twist == Twist() for message in velocities)
        r.until_status(alarm="no_bridge", reason="its bridge was shut down")


@pytest.mark.parametrize("stamped", [False, True])
def test_a_generic_vehicle_speaks_in_its_body_frame(stamped):
    with rig(vehicle="generic", twist_stamped=stamped) as r:
        odometry = r.stream("odom", Odometry(child_frame_id="base"))
        put_local_pose(odometry.pose.pose)
        put(odometry.twist.twist.linear, ATTITUDE.inv().apply(VELOCITY))
        setpoints = r.collect(TwistStamped if stamped else Twist, "robot/cmd_vel")
        r.assert_the_truth_is_published()
        r.fly()
        message = r.fresh(setpoints)
        twist = message.twist if stamped else message
        assert_allclose(ATTITUDE.apply(xyz(twist.linear)), COMMAND)
        assert_allclose(ATTITUDE.apply(xyz(twist.angular)), [0, 0, YAW_RATE], atol=1e-12)
        assert not stamped or message.header.frame_id == "base"


def test_the_stream_outlasts_missing_and_bad_data_and_a_clock_that_jumps_back():
    with rig(**MAVROS) as r:
        setpoints = r.collect(TwistStamped, "mavros/setpoint_velocity/cmd_vel")
        assert r.fresh(setpoints).twist == Twist()
        assert "no fresh pose" in r.engage(True).message
        pose, _ = r.play_mavros()
        r.fly()
        r.jump(-500)
        r.wait(1.4)
        r.until_status(state="following", alarm="none")
        r.assert_the_truth_is_published()
        pose.orientation.x = r.command.linear.y = math.nan
        r.wait(0.8)
        r.until_status(state="idle", reason="the bridge has no fresh pose (dropped as not_finite)")
        assert r.fresh(setpoints).twist == Twist()
        assert np.isfinite([xyz(message.twist.linear) for message in setpoints]).all()
        assert np.isfinite([xyz(message.quaternion) for message in r.attitudes]).all()


def test_a_released_bridge_ends_with_a_standstill_and_then_sends_nothing():
    with rig(**MAVROS) as r:
        _, setpoints = r.play_mavros()
        r.fly()
        assert r.engage(False).success
        r.until_status(state="released", alarm="taken_over")
        r.until(lambda: setpoints[-1].twist == Twist())
        setpoints.clear()
        r.wait(0.6)
        assert not setpoints
        assert r.engage(True).success
        r.until(lambda: setpoints)


def test_a_bridge_that_has_fallen_behind_skips_to_the_newest_command():
    with rig(**MAVROS) as r:
        _, setpoints = r.play_mavros()
        r.fly()
        r.fresh(setpoints)
        # Within a process each arrives at once, and the bridge does not run meanwhile.
        for climb in (1.0, 2.0, 3.0, 4.0, 5.0):
            r.command.linear.z = climb
            r.publish()
        r.until(lambda: setpoints[-1].twist.linear.z == 5)
        assert {setpoint.twist.linear.z for setpoint in setpoints}.isdisjoint({1, 2, 3, 4})


def test_a_landed_agents_vehicle_is_sent_down_and_a_flying_ones_up():
    with rig(**MAVROS, landing_speed=0.4, fence_min=[-9.0, -9.0, 3.8]) as r:
        r.play_agent("landed")
        r.until_status(state="landed")
        _, setpoints = r.play_mavros()
        r.until(lambda: r.wait(0.2) or r.status["alarm"] == "none")
        assert_allclose(xyz(r.fresh(setpoints).twist.linear), [0, 0, -0.4])
        put(r.command.linear, COMMAND)
        r.play_agent("flying")
        r.until_status(state="taking_off", alarm="none")
        assert_allclose(xyz(r.fresh(setpoints).twist.linear), [0, 0, COMMAND[2]])


@pytest.mark.parametrize(
    ("parameters", "topic"), [(MAVROS, "mavros/battery"), ({"vehicle": "generic"}, "robot/battery")]
)
def test_the_battery_is_relayed_and_an_unknown_charge_is_not_an_empty_one(parameters, topic):
    with rig(**parameters) as r:
        battery = r.stream(topic, BatteryState(voltage=15.5, percentage=0.25))
        relayed = r.collect(BatteryState, "battery")
        assert (r.fresh(relayed).voltage, relayed[-1].percentage) == (15.5, 0.25)
        battery.percentage = -0.01
        r.until(lambda: math.isnan(relayed[-1].percentage))


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({}, "vehicle is missing. Choose from: mavros, px4, generic, crazyswarm2"),
        ({"vehicle": "MAVROS"}, "Did you mean 'mavros'"),
        ({**MAVROS, "namespace": "/a9"}, "has no agent 'a9'"),
        ({**MAVROS, "lockstep": True}, "runs on the ROS clock"),
        ({**MAVROS, "origin": [1, 2]}, r"origin is \[1, 2\]. Give x, y and z"),
        ({**MAVROS, "origin_yaw_deg": "north"}, "origin_yaw_deg is 'north'"),
        ({**MAVROS, "fence_min": [0, 0, 2], "fence_max": [1, 1, 1]}, "must be below fence_max"),
        ({**MAVROS, "timeout": 0.01}, "timeout is 0.01. Give a number above 0.02"),
        ({**MAVROS, "vehicle_namespace": "my drone"}, "no ROS name"),
        ({"vehicle": "generic", "twist_topic": "cmd_vel"}, "the agent uses /a1/cmd_vel itself"),
        ({"vehicle": "generic", "battery_topic": "battery"}, "the agent uses /a1/battery itself"),
        ({"vehicle": "crazyswarm2"}, "Give the swarm a namespace of its own"),
        ({"vehicle": "crazyswarm2", "namespace": "/s/a1", "backend": "usb"}, "cpp, cflib, sim"),
    ],
)
def test_a_bad_parameter_is_named(parameters, message):
    with pytest.raises(InputError, match=message), rig(**parameters):
        pass


@pytest.mark.parametrize(
    ("vehicle", "package"), [("mavros", "mavros_msgs"), ("crazyswarm2", "crazyflie_interfaces")]
)
def test_a_vendors_missing_package_is_named(monkeypatch, vehicle, package):
    monkeypatch.setitem(sys.modules, f"{package}.msg", None)
    with (
        pytest.raises(InputError, match=f"needs the package {package}"),
        rig("/s/a1", vehicle=vehicle),
    ):
        pass
