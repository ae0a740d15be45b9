"""The bridges with their vendors' own message types, where those are installed."""

import math
from importlib.util import find_spec

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation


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


@needs("mavros_msgs")
@pytest.mark.parametrize("mode", ["OFFBOARD", "GUIDED"])
def test_only_ardupilot_is_called_to_take_off_and_land_and_gets_no_setpoint_meanwhile(b, mode):
    from mavros_msgs.srv import CommandTOL

    with b.rig(vehicle="mavros") as r:
        r.play_agent("landed")
        r.until_status(state="landed")
        (pose, setpoints), state, calls = r.play_mavros(), play_state(r), []
        state.mode, state.armed = mode, False
        r.until_status(state="landed", reason="the vehicle is not armed")
        state.armed = True
        if mode == "GUIDED":
            r.until_status(reason="nothing offers the service /a1/mavros/cmd/takeoff")
        for name in ("takeoff", "land"):
            r.serve(calls, CommandTOL, f"mavros/cmd/{name}", success=True)
        r.until(lambda: r.wait(0.2) or r.status["alarm"] == "none")

        setpoints.clear()
        r.command.linear.z = 0.2
        r.play_agent("flying")
        r.until_status(state="taking_off")
        r.wait(0.4)
        assert bool(setpoints) == (mode == "OFFBOARD")
        pose.position.z += 0.2
        r.until_status(state="following")
        r.wait(0.6)
        assert r.fresh(setpoints).twist.linear.z == pytest.approx(0.2)

        r.play_agent("landed")
        r.until_status(state="landing")
        assert r.fresh(setpoints).twist.linear.z == pytest.approx(-0.3)
        r.until(lambda: len(calls) == (2 if mode == "GUIDED" else 0))
        if calls:
            assert [name for name, _ in calls] == ["takeoff", "land"] and calls[0][
                1
            ].altitude == 0.5


@needs("crazyflie_interfaces")
def test_a_crazyflie_takes_off_and_lands_through_its_services(b):
    from crazyflie_interfaces import srv
    from crazyflie_interfaces.msg import Status, VelocityWorld
    from geometry_msgs.msg import PoseStamped
    from nav_msgs.msg import Odometry
    from sensor_msgs.msg import BatteryState

    with b.rig("/swarm/a1", vehicle="crazyswarm2") as r:
        setpoints, calls = r.collect(VelocityWorld, "/a1/cmd_velocity_world"), []
        pose = r.stream("/a1/pose", PoseStamped(), 10).pose
        b.put_local_pose(pose)
        floor = pose.position.z
        r.stream("/a1/odom", Odometry(), 10)
        status = r.stream("/a1/status", Status(supervisor_info=1, battery_voltage=3.75), 10)
        r.play_agent("landed")
        r.wait(0.6)
        assert r.engage(True).success
        r.until_status(state="landed", alarm="disarmed")
        status.supervisor_info = 1 + 2 + 8
        r.until_status(reason="nothing offers the service /a1/takeoff")
        r.serve(calls, srv.Takeoff, "/a1/takeoff")
        r.serve(calls, srv.Land, "/a1/land")
        r.serve(calls, srv.NotifySetpointsStop, "/a1/notify_setpoints_stop")
        r.until(lambda: r.wait(0.2) or r.status["alarm"] == "none")

        r.play_agent("flying")
        r.until(lambda: calls)
        assert not setpoints and calls[0][1].height == pytest.approx(floor + 0.25)
        pose.position.z += 0.25
        r.until(lambda: setpoints)
        r.play_agent("landed")
        r.until(lambda: setpoints[-1].vel.z == pytest.approx(-0.3))
        pose.position.z = floor
        r.wait(1.8)
        r.until(lambda: len(calls) == 4)
        assert [name for name, _ in calls] == ["takeoff", "land", "notify_setpoints_stop", "land"]
        assert calls[1][1].height < floor

        # Neither a release nor a shutdown starts the motors again.
        setpoints.clear()
        assert r.engage(False).success and r.engage(True).success
        r.until(r.bridge.ready_to_close)
        assert not setpoints and len(calls) == 4

        batteries = r.collect(BatteryState, "battery")
        assert r.fresh(batteries).voltage == 3.75 and math.isnan(batteries[-1].percentage)
        status.pm_state = 3
        r.until(lambda: batteries[-1].percentage == 0)


@needs("crazyflie_interfaces")
def test_before_a_mission_a_crazyflies_bridge_engages_itself_and_sends_nothing(b):
    from crazyflie_interfaces.msg import VelocityWorld
    from geometry_msgs.msg import PoseStamped
    from nav_msgs.msg import Odometry

    with b.rig("/swarm/a1", vehicle="crazyswarm2", mission=[{"takeoff": 1}]) as r:
        setpoints = r.collect(VelocityWorld, "/a1/cmd_velocity_world")
        b.put_local_pose(r.stream("/a1/pose", PoseStamped(), 10).pose, b.POSITION * [1, 1, 0])
        r.stream("/a1/odom", Odometry(), 10)
        r.play_agent("rest")
        r.wait(0.4)
        r.until_status(state="released")
        r.play_agent("landed")
        r.until_status(state="landed")
        assert r.engage(False).success
        r.wait(0.4)
        r.until_status(state="released")
        assert not setpoints


def play_px4(b, r):
    """The rig's tilted vehicle, as PX4 would report it."""
    from px4_msgs.msg import VehicleControlMode, VehicleOdometry

    to_ned, from_frd = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]]), np.diag([1, -1, -1])
    attitude = Rotation.from_matrix(to_ned @ (b.TO_LOCAL * b.ATTITUDE).as_matrix() @ from_frd)
    odometry = VehicleOdometry(
        position=(to_ned @ b.TO_LOCAL.apply(b.POSITION - b.FRAME["origin"])).tolist(),
        velocity=(to_ned @ b.TO_LOCAL.apply(b.VELOCITY)).tolist(),
        q=np.roll(attitude.as_quat(), 1).tolist(),
        pose_frame=VehicleOdometry.POSE_FRAME_NED,
        velocity_frame=VehicleOdometry.VELOCITY_FRAME_NED,
    )
    mode = VehicleControlMode(flag_armed=True, flag_control_offboard_enabled=True)
    r.stream("/a1/fmu/out/vehicle_odometry", odometry)
    return odometry, r.stream("/a1/fmu/out/vehicle_control_mode", mode)


@needs("px4_msgs")
def test_px4_is_flown_in_ned_with_nan_for_all_that_it_is_not_to_control(b):
    from px4_msgs.msg import BatteryStatus, OffboardControlMode, TrajectorySetpoint
    from sensor_msgs.msg import BatteryState

    with b.rig("/swarm/a1", vehicle="px4") as r:
        play_px4(b, r)
        setpoints = r.collect(TrajectorySetpoint, "/a1/fmu/in/trajectory_setpoint")
        modes = r.collect(OffboardControlMode, "/a1/fmu/in/offboard_control_mode")
        r.assert_the_truth_is_published(atol=1e-6)
        r.fly()
        sent, mode = r.fresh(setpoints), r.fresh(modes)
        east, north, up = b.TO_LOCAL.apply(b.COMMAND)
        assert_allclose([*sent.velocity, sent.yawspeed], [north, east, -up, -b.YAW_RATE], 1e-6)
        assert np.isnan([*sent.position, *sent.acceleration, *sent.jerk, sent.yaw]).all()
        assert (mode.position, mode.velocity, mode.acceleration) == (False, True, False)
        assert sent.timestamp == mode.timestamp == 1000_600_000

        suffix = "_v1" if getattr(BatteryStatus, "MESSAGE_VERSION", 0) else ""
        battery = BatteryStatus(connected=True, voltage_v=15.5, remaining=0.25)
        r.stream(f"/a1/fmu/out/battery_status{suffix}", battery)
        relayed = r.fresh(r.collect(BatteryState, "battery"))
        assert (relayed.voltage, relayed.percentage) == (15.5, 0.25)


@needs("px4_msgs")
def test_px4s_mode_resets_and_lost_estimate_are_reported(b):
    with b.rig("/swarm/a1", vehicle="px4") as r:
        odometry, mode = play_px4(b, r)
        r.fly()
        odometry.position[0] += 1
        odometry.reset_counter = 1
        r.until_status(reason="PX4 reset its estimate, which jumped by 1.00 m and 0 degrees")
        r.until(lambda: r.wait(0.2) or r.status["alarm"] == "none")
        odometry.q[0] = math.nan
        r.until(lambda: "dropped.pose.not_finite" in r.status)
        odometry.pose_frame = odometry.POSE_FRAME_UNKNOWN
        r.until(lambda: "dropped.pose.wrong_frame" in r.status)
        mode.flag_control_offboard_enabled = False
        r.until_status(state="idle", alarm="taken_over")
        mode.flag_armed = False
        r.until_status(alarm="disarmed")


@needs("crazyflie_interfaces")
@needs("tf2_msgs")
def test_a_crazyflie_is_heard_through_tf_and_sent_full_states(b):
    from crazyflie_interfaces.msg import FullState
    from geometry_msgs.msg import TransformStamped
    from tf2_msgs.msg import TFMessage

    with b.rig("/swarm/a1", vehicle="crazyswarm2", backend="sim") as r:
        own, other = (TransformStamped(child_frame_id=name) for name in ("a1", "a2"))
        local = b.TO_LOCAL.apply(b.POSITION - b.FRAME["origin"])
        b.put(own.transform.translation, local)
        b.put(own.transform.rotation, (b.TO_LOCAL * b.ATTITUDE).as_quat())
        r.stream("/tf", TFMessage(transforms=[other, own]), 10)
        setpoints = r.collect(FullState, "/a1/cmd_full_state")
        r.until(lambda: r.jump(0.1) or (r.poses and r.velocities))
        assert_allclose(b.xyz(r.poses[-1].pose.position), b.POSITION)
        assert not b.xyz(r.velocities[-1].twist.linear).any()

        b.put(r.command.linear, b.COMMAND / 10)
        r.command.angular.z = b.YAW_RATE / 10
        r.until(lambda: r.engage(True).success)
        first = r.fresh(setpoints)
        assert_allclose(b.xyz(first.pose.position), local)
        assert 2 * math.atan2(first.pose.orientation.z, first.pose.orientation.w) == pytest.approx(
            math.radians(125 - 70)
        )
        for _ in range(7):
            before = r.fresh(setpoints)
            r.jump(0.1)
        after, velocity = r.fresh(setpoints), b.TO_LOCAL.apply(b.COMMAND / 10)
        assert_allclose(b.xyz(after.twist.linear), velocity)
        assert_allclose(b.xyz(after.pose.position) - b.xyz(before.pose.position), velocity * 0.1)
        assert after.twist.angular.z == b.YAW_RATE / 10
