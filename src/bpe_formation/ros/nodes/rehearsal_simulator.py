"""The rehearsal's world: quadrotors behind MAVROS's topics, their sensors, and the record."""

from functools import partial

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import AccelStamped, PoseStamped, TwistStamped, Vector3Stamped
from scipy.spatial.transform import Rotation

from bpe_formation.core import topics
from bpe_formation.core.units import SECOND, Floats
from bpe_formation.deploy.parameters.nodes import RehearsalParameters
from bpe_formation.deploy.rehearsal.verdict import ending, overload
from bpe_formation.flight.decoding import xyz
from bpe_formation.flight.status import to_swarm_status
from bpe_formation.sim.rehearsal.airframe import Airframe, make_airframes

from ..conversions import messages
from ..node import BEST_EFFORT, LATCHED, NEWEST, SwarmNode
from ..recording import RealTimeRecorder
from .rehearsal_sensors import RehearsalSensors

_TELEMETRY_HZ = 20.0  # also the most for a camera
_STEPS_BEFORE = 20  # how many from before the flight are judged for lateness


class RehearsalSimulator:
    """Internal: only `rehearse` runs it. It ends when the swarm has been at rest for HOLD."""

    def __init__(self, node: SwarmNode) -> None:
        scenario = node.scenario
        self._node = node
        self._recorder = RealTimeRecorder(node)
        parameters = node.declare(RehearsalParameters)
        origins = np.reshape(parameters.origins, (-1, 4))
        self._vehicles = [
            _Mavros(node, name, airframe, origins[k], turning=bool(parameters.turning[k]))
            for k, (name, airframe) in enumerate(
                zip(scenario.names, make_airframes(scenario), strict=True)
            )
        ]
        self._steps: list[float] = []  # their times
        node.resources.callback(lambda: print(overload(self._steps, 1 / _TELEMETRY_HZ), flush=True))
        mountings = np.reshape(parameters.mountings, (-1, 3))
        self._sensors = RehearsalSensors(node, mountings, _TELEMETRY_HZ)
        node.subscribe(DiagnosticArray, topics.STATUS, self._on_swarm, LATCHED)
        node.create_timer(1 / _TELEMETRY_HZ, self._on_clock)
        node.mute_qos_warnings()

    def _on_swarm(self, message: DiagnosticArray) -> None:
        if swarm := to_swarm_status(message):
            self._recorder.follow(swarm)

    def _on_clock(self) -> None:
        now = self._node.ros_time()
        self._steps.append(now / SECOND)
        if self._recorder.began is None:
            del self._steps[:-_STEPS_BEFORE]  # Any computer is busy while the nodes start.
        for vehicle in self._vehicles:
            vehicle.publish(now)
        bodies = [vehicle.airframe for vehicle in self._vehicles]
        position = np.array([body.position for body in bodies])
        self._sensors.measure(now, position, np.array([body.attitude for body in bodies]))

        d, swarm = self._node.scenario.dimension, self._recorder.swarm
        velocity = np.array([body.velocity[:d] for body in bodies])
        setpoint = np.array([body.setpoint[:d] for body in bodies])
        self._recorder.add(now, position[:, :d], velocity, setpoint)
        if ended := ending(swarm, now):
            self._recorder.finish(*ended)
            self._node.end()


class _Mavros:
    """One vehicle, which speaks in its own local frame and shares no code with the bridge."""

    def __init__(
        self, node: SwarmNode, name: str, airframe: Airframe, origin: Floats, *, turning: bool
    ) -> None:
        self.airframe = airframe
        self._node, self._origin = node, origin[:3]
        self._to_local = Rotation.from_euler("z", -origin[3], degrees=True)
        self._matrix = self._to_local.as_matrix()
        self._time: int | None = None
        self._pose, self._twist = PoseStamped(), TwistStamped()
        # MAVROS labels the velocity so, though it is in the local frame.
        self._pose.header.frame_id, self._twist.header.frame_id = "map", "base_link"
        prefix = f"{name}/mavros"
        self._poses = node.publisher(PoseStamped, f"{prefix}/local_position/pose", BEST_EFFORT)
        self._twists = node.publisher(
            TwistStamped, f"{prefix}/local_position/velocity_local", BEST_EFFORT
        )
        listen = partial(node.subscribe, qos=NEWEST)
        listen(TwistStamped, f"{prefix}/setpoint_velocity/cmd_vel", self._on_setpoint)
        self._yaw_rate = 0.0
        if node.scenario.double_integrator:
            listen(Vector3Stamped, f"{prefix}/setpoint_accel/accel", self._on_acceleration)
            if turning:  # In flight it comes in MAVROS's own type, which need not be installed.
                listen(AccelStamped, f"{name}/{topics.CMD_ACCEL}", self._on_yaw_rate)

    def publish(self, now: int) -> None:
        self._advance(now)
        body, pose = self.airframe, self._pose.pose
        messages.put(pose.position, (self._matrix @ (body.position - self._origin)).tolist())
        q, attitude = pose.orientation, self._to_local * body.reported_attitude
        q.x, q.y, q.z, q.w = attitude.as_quat().tolist()
        messages.put(self._twist.twist.linear, (self._matrix @ body.reported_velocity).tolist())
        self._pose.header.stamp = self._twist.header.stamp = messages.to_time(now)
        self._poses.publish(self._pose)
        self._twists.publish(self._twist)

    def _on_setpoint(self, message: TwistStamped) -> None:
        self._advance(self._node.ros_time())
        velocity = np.array(xyz(message.twist.linear)) @ self._matrix
        self.airframe.command(velocity, message.twist.angular.z)

    def _on_acceleration(self, message: Vector3Stamped) -> None:
        self._advance(self._node.ros_time())
        acceleration = np.array(xyz(message.vector)) @ self._matrix
        self.airframe.command(acceleration, self._yaw_rate, acceleration=True)

    def _on_yaw_rate(self, message: AccelStamped) -> None:
        self._yaw_rate = message.accel.angular.z

    def _advance(self, now: int) -> None:
        if self._time is not None:
            self.airframe.advance((now - self._time) / SECOND)
        self._time = now
