"""Gazebo as the rehearsal's world: its odometry and images out, setpoints in, and the record."""

import os
from array import array
from collections import deque
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo, Image

from bpe_formation.core import topics
from bpe_formation.core.rows import in_space
from bpe_formation.core.units import NEVER, SECOND, Floats, nanoseconds
from bpe_formation.deploy.deployment.load import load_deployment
from bpe_formation.deploy.idleness import ProcessTree
from bpe_formation.deploy.parameters.nodes import GazeboParameters
from bpe_formation.deploy.rehearsal import gazebo
from bpe_formation.deploy.rehearsal.verdict import ending
from bpe_formation.flight.decoding import xyz
from bpe_formation.flight.status import to_swarm_status
from bpe_formation.sim.gazebo.layout import Imager
from bpe_formation.sim.gazebo.server import GazeboServer, GazeboState
from bpe_formation.sim.gazebo.world import WORLD_FILE
from bpe_formation.viz.report.film import Film

from ..conversions import messages
from ..node import BEST_EFFORT, LATCHED, NEWEST, SwarmNode
from ..recording import RealTimeRecorder

_FAILSAFE = SECOND  # without a setpoint, after which a vehicle stops
_SEARCH_PERIOD = 2.0  # s between searches for new processes
_POLL = 0.1  # s for which a wait blocks


class GazeboSimulator:
    """Internal: only `rehearse` runs it. It ends when the swarm has been at rest for HOLD.

    It takes each step once the nodes have done their work for the last, so a slow computer makes
    the flight take longer and changes nothing else.
    """

    def __init__(self, node: SwarmNode) -> None:
        self._node, self._recorder = node, RealTimeRecorder(node)
        parameters, names = node.declare(GazeboParameters), node.scenario.names
        folder = Path(node.source).with_name(gazebo.FOLDER)
        plan = load_deployment(str(folder / gazebo.DEPLOYMENT))
        world = gazebo.world_of(plan, film=parameters.film)
        self._vehicles = [_GazeboVehicle(node, k) for k in range(len(names))]
        random = node.scenario.random_stream("rehearsal")
        self._cameras = [
            _GazeboCamera(node, k, imager, random)
            for k, own in enumerate(world.imagers)
            for imager in own
        ]
        self._imagers = [camera.imager for camera in self._cameras]
        self._captured = [
            node.publisher(PoseStamped, gazebo.MOCAP.format(name), BEST_EFFORT)
            for name in (() if all(world.imagers) else names)
        ]
        self._film = None
        if parameters.film:
            self._film = Film(world, folder / gazebo.FILM)
            self._imagers.append(world.overview)
            node.resources.callback(self._film.save)
        self._server = GazeboServer(folder / WORLD_FILE, parameters.python, gui=parameters.gui)
        node.resources.callback(self._server.close)
        # Gazebo never rests, even while it is paused.
        self._nodes = ProcessTree(
            os.getppid(), [p.pid for p in self._server.processes], _SEARCH_PERIOD
        )
        self._clock = node.publisher(Clock, f"/{topics.CLOCK}", BEST_EFFORT)
        node.subscribe(DiagnosticArray, topics.STATUS, self._on_swarm, LATCHED)
        node.mute_qos_warnings()
        # Each `yield` lets the executor deliver messages, and end the node if it is asked to.
        node.steady_timer(1e-4, partial(next, self._fly(), None))

    def _on_swarm(self, message: DiagnosticArray) -> None:
        if swarm := to_swarm_status(message):
            self._recorder.follow(swarm)

    def _fly(self) -> Iterator[None]:
        calibrations = yield from self._server.connect(self._node.scenario, self._imagers)
        for camera in self._cameras:
            camera.calibrate(calibrations[camera.imager.info_topic])
        twists = np.zeros((len(self._vehicles), 6))
        state = yield from self._server.step(twists)
        yield from self._tick(state.stamp)
        print("running", flush=True)
        while True:
            state = yield from self._server.step(twists)
            attitudes = Rotation.from_quat(state.attitude)
            # The measurements go first, so that the timers which the clock sets off find them.
            self._publish(state, attitudes)
            yield from self._tick(state.stamp)
            # The executor calls a timer before the subscriptions that are ready with it.
            yield from (None, None)
            twists = np.array([vehicle.twist(state.stamp) for vehicle in self._vehicles])
            self._record(state, attitudes)

    def _tick(self, now: int) -> Iterator[None]:
        yield from self._wait_for_nodes()
        self._clock.publish(Clock(clock=messages.to_time(now)))
        yield from self._wait_for_nodes()

    def _wait_for_nodes(self) -> Iterator[None]:
        while not self._nodes.wait_until_idle(_POLL):
            yield

    def _publish(self, state: GazeboState, attitudes: Rotation) -> None:
        for k, vehicle in enumerate(self._vehicles):
            vehicle.publish(state.stamp, state.position[k], attitudes[k], state.body_velocity[k])
        for camera in self._cameras:
            camera.publish(state)
        for output, point in zip(self._captured, state.position.tolist(), strict=False):
            pose = PoseStamped(header=messages.header(state.stamp, "world"))
            messages.put(pose.pose.position, point)
            output.publish(pose)

    def _record(self, state: GazeboState, attitudes: Rotation) -> None:
        d, recorder, now = self._node.scenario.dimension, self._recorder, state.stamp
        velocity = attitudes.apply(state.body_velocity)
        setpoint = attitudes.apply([vehicle.setpoint[:3] for vehicle in self._vehicles])
        recorder.add(now, state.position[:, :d], velocity[:, :d], setpoint[:, :d])
        if self._film and recorder.began is not None:
            self._film.add((now - recorder.began) / SECOND, state.images)
        if ended := ending(recorder.swarm, now):
            recorder.finish(*ended)
            self._node.end()


class _GazeboVehicle:
    """One drone's odometry and setpoints, with the errors that the scenario gives it."""

    def __init__(self, node: SwarmNode, k: int) -> None:
        name, errors = node.scenario.names[k], node.scenario.vehicle_of(k)
        self.setpoint = np.zeros(6)  # the one that acts, as it was sent
        self._scale, self._delay = errors.velocity_scale, nanoseconds(errors.delay)
        self._bias, self._body_bias = in_space(errors.velocity_bias or (0, 0)), np.zeros(3)
        self._to_believed = Rotation.from_euler("z", -errors.frame_yaw_deg, degrees=True)
        self._received: Floats | None = None
        self._on_the_way: deque[tuple[int, Floats]] = deque()
        self._acted = NEVER
        self._odometry = Odometry(
            header=messages.header(0, "odom"), child_frame_id=f"{name}/base_link"
        )
        self._output = node.publisher(Odometry, f"{name}/{gazebo.ODOMETRY}", BEST_EFFORT)
        node.subscribe(Twist, f"{name}/{gazebo.TWIST}", self._on_twist, NEWEST)

    def publish(self, now: int, position: Floats, attitude: Rotation, velocity: Floats) -> None:
        message, pose = self._odometry, self._odometry.pose.pose
        message.header.stamp = messages.to_time(now)
        messages.put(pose.position, position.tolist())
        q = pose.orientation
        q.x, q.y, q.z, q.w = (self._to_believed * attitude).as_quat().tolist()
        self._body_bias = self._bias @ attitude.as_matrix()
        believed = (velocity - self._body_bias) / self._scale
        messages.put(message.twist.twist.linear, believed.tolist())
        self._output.publish(message)

    def twist(self, now: int) -> Floats:
        """For Gazebo's controller, which knows the true velocity."""
        if self._received is not None:
            self._on_the_way.append((now + self._delay, self._received))
            self._received = None
        while self._on_the_way and self._on_the_way[0][0] <= now:
            self._acted, self.setpoint = self._on_the_way.popleft()
        if now - self._acted > _FAILSAFE:
            self.setpoint = np.zeros(6)
            return self.setpoint
        return np.append(self._scale * self.setpoint[:3] + self._body_bias, self.setpoint[3:])

    def _on_twist(self, message: Twist) -> None:
        self._received = np.array([*xyz(message.linear), *xyz(message.angular)])


class _GazeboCamera:
    """One camera's images, as late and as lossy as the scenario's sensor."""

    def __init__(
        self, node: SwarmNode, k: int, imager: Imager, random: np.random.Generator
    ) -> None:
        self.imager, self._sensor, self._random = imager, node.scenario.sensor_of(k), random
        width, height = imager.size
        encoding, depth = ("mono8", 1) if imager.grey else ("rgb8", 3)
        header = messages.header(0, imager.prefix)
        self._image = Image(
            header=header, width=width, height=height, encoding=encoding, step=width * depth
        )
        self._info = CameraInfo(header=header, distortion_model="plumb_bob")
        self._images = node.publisher(Image, imager.image_topic[1:], BEST_EFFORT)
        self._infos = node.publisher(CameraInfo, imager.info_topic[1:], BEST_EFFORT)
        self._in_transit: deque[tuple[int, bytes]] = deque()
        self._informed = NEVER

    def calibrate(self, fields: dict[str, Any]) -> None:
        for name, value in fields.items():
            setattr(self._info, name, value)

    def publish(self, state: GazeboState) -> None:
        frame = state.images.get(self.imager.image_topic)
        if frame and self._random.random() >= self._sensor.dropout:
            self._in_transit.append(frame)
        taken_by = state.stamp - nanoseconds(self._sensor.latency)
        while self._in_transit and self._in_transit[0][0] <= taken_by:
            stamp, pixels = self._in_transit.popleft()
            self._image.header.stamp, self._image.data = messages.to_time(stamp), array("B", pixels)
            if stamp - self._informed >= SECOND // 2:
                self._informed = stamp
                self._infos.publish(self._info)
            self._images.publish(self._image)
