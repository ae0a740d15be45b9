"""The rehearsal's world: quadrotors behind MAVROS's topics, their sensors, and the record."""

from collections import deque
from functools import partial
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import AccelStamped, PointStamped, PoseStamped, TwistStamped, Vector3Stamped
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo

from bpe_formation.core import topics
from bpe_formation.core.units import SECOND, Floats, nanoseconds
from bpe_formation.deploy.parameters.nodes import RehearsalParameters
from bpe_formation.deploy.rehearsal.verdict import HOLD, overload
from bpe_formation.flight.decoding import xyz
from bpe_formation.flight.reference.coordinator import Phase
from bpe_formation.flight.status import to_swarm_status
from bpe_formation.record.summary import Outcome
from bpe_formation.scenario.agents import neighbour_names
from bpe_formation.sim.rehearsal.airframe import PLANAR_HEIGHT, Airframe, make_airframes
from bpe_formation.sim.rehearsal.pinhole import Pinhole, is_filmed

from ..conversions import messages
from ..node import BEST_EFFORT, LATCHED, NEWEST, SwarmNode
from ..recording import RealTimeRecorder

_TELEMETRY_HZ = 20.0  # also the most for a camera
_INFO_PERIOD = 0.5
_STEPS_BEFORE = 20  # how many from before the flight are judged for lateness
_HOLD = nanoseconds(HOLD)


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
        self._sensors = _Sensors(node)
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
        if swarm and swarm.state is Phase.FINISHED and now >= swarm.scaling.rest + _HOLD:
            self._recorder.finish(Outcome.COMPLETED, "the scenario's duration is over")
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
        q, attitude = pose.orientation, self._to_local * Rotation.from_quat(body.attitude)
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


class _Sensors:
    """A detector for each camera, and motion capture if some drone has no use for those."""

    def __init__(self, node: SwarmNode) -> None:
        scenario, names = node.scenario, node.scenario.names
        self._scenario = scenario
        self._landmarks = [
            np.append(point, PLANAR_HEIGHT)[:3] for point in scenario.graph.landmarks
        ]
        self._random = scenario.random_stream("rehearsal")
        self._cameras: list[tuple[int, str, Pinhole, dict[int, Any]]] = []
        self._infos: list[tuple[Any, CameraInfo]] = []
        self._due = np.zeros(len(names))  # frames that each agent's sensor is owed
        self._in_transit: list[deque[tuple[int, Any, Any]]] = [deque() for _ in names]
        filmed = [is_filmed(scenario.control_of(k)) for k in range(len(names))]
        for k in np.flatnonzero(filmed).tolist():
            for number, camera in enumerate(scenario.control_of(k).cameras):
                prefix, pinhole = f"{names[k]}/camera{number}", Pinhole(camera)
                outputs = {
                    j: node.publisher(PointStamped, f"{prefix}/pixels/{name}", BEST_EFFORT)
                    for j, name in zip(
                        scenario.graph.neighbours(k), neighbour_names(scenario, k), strict=True
                    )
                }
                self._cameras.append((k, prefix, pinhole, outputs))
                output = node.publisher(CameraInfo, f"{prefix}/camera_info", BEST_EFFORT)
                self._infos.append((output, _camera_info(pinhole, prefix)))
        self._captured = [
            node.publisher(PoseStamped, f"vrpn_mocap/{name}/pose", BEST_EFFORT)
            for name in (() if all(filmed) else names)
        ]
        node.steady_timer(
            _INFO_PERIOD, lambda: [output.publish(info) for output, info in self._infos]
        )

    def measure(self, now: int, position: Floats, attitude: Floats) -> None:
        sensors = [self._scenario.sensor_of(k) for k in range(len(position))]
        self._due += [min((s.rate_hz or _TELEMETRY_HZ) / _TELEMETRY_HZ, 1.0) for s in sensors]
        sampled = self._due >= 1
        self._due -= sampled
        targets = [*position, *self._landmarks]
        for k, frame, pinhole, outputs in self._cameras:
            for j, output in outputs.items() if sampled[k] else ():
                noise = np.radians(sensors[k].noise_deg) * self._random.normal(size=2)
                pixel = pinhole.pixel(attitude[k], targets[j] - position[k], noise)
                if pixel and self._random.random() >= sensors[k].dropout:
                    message = PointStamped(header=messages.header(now, frame))
                    messages.put(message.point, pixel)
                    arrival = now + nanoseconds(sensors[k].latency)
                    self._in_transit[k].append((arrival, output, message))
        # To the nearest tick.
        soon = now + nanoseconds(0.5 / _TELEMETRY_HZ)
        for waiting in self._in_transit:
            while waiting and waiting[0][0] <= soon:
                _, output, message = waiting.popleft()
                output.publish(message)
        for output, point in zip(self._captured, position.tolist(), strict=False):
            pose = PoseStamped(header=messages.header(now, "world"))
            messages.put(pose.pose.position, point)
            output.publish(pose)


def _camera_info(pinhole: Pinhole, frame: str) -> CameraInfo:
    return CameraInfo(
        header=messages.header(0, frame),
        width=int(pinhole.size[0]),
        height=int(pinhole.size[1]),
        distortion_model="plumb_bob",
        d=[0.0] * 5,
        k=pinhole.matrix.ravel(),
        r=np.eye(3).ravel(),
        p=np.column_stack([pinhole.matrix, np.zeros(3)]).ravel(),
    )
