"""What the rehearsal's sensors publish: pixels, relative poses, or motion capture."""

from collections import deque
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import PointStamped, PoseStamped
from sensor_msgs.msg import CameraInfo

from bpe_formation.core.units import Floats, nanoseconds
from bpe_formation.sim.optics import yaw_errors
from bpe_formation.sim.rehearsal.airframe import PLANAR_HEIGHT
from bpe_formation.sim.rehearsal.pinhole import Pinhole, RangeSensor, is_captured, is_filmed

from ..conversions import messages
from ..node import BEST_EFFORT, SwarmNode

_INFO_PERIOD = 0.5


class _Detector(NamedTuple):
    agent: int
    frame: str
    sensor: Pinhole | RangeSensor
    outputs: dict[int, Any]  # a publisher for each target


class RehearsalSensors:
    """`mountings` is (n, 3): how each drone's first camera is turned, in degrees.

    `measure` is called `rate_hz` times a second, which is the most for any sensor.
    """

    def __init__(self, node: SwarmNode, mountings: Floats, rate_hz: float) -> None:
        scenario, names = node.scenario, node.scenario.names
        self._node, self._rate_hz = node, rate_hz
        self._sensors = [scenario.sensor_of(k) for k in range(len(names))]
        self._landmarks = [
            np.append(point, PLANAR_HEIGHT)[:3] for point in scenario.graph.landmarks
        ]
        self._random = scenario.random_stream("rehearsal")
        self._detectors: list[_Detector] = []
        self._infos: list[tuple[Any, CameraInfo]] = []
        self._due = np.zeros(len(names))  # frames that each agent's sensor is owed
        self._in_transit: list[deque[tuple[int, Any, Any]]] = [deque() for _ in names]
        captured = [is_captured(scenario, k) for k in range(len(names))]
        for k, yaw in enumerate(yaw_errors(scenario).tolist()):
            if is_filmed(scenario.control_of(k)):
                self._add_cameras(k, tuple(mountings[k]), yaw)
            elif not captured[k]:
                self._add_range_sensor(k, yaw)
        self._captured = [
            node.publisher(PoseStamped, f"vrpn_mocap/{name}/pose", BEST_EFFORT)
            for name in (names if any(captured) else ())
        ]
        node.steady_timer(
            _INFO_PERIOD, lambda: [output.publish(info) for output, info in self._infos]
        )

    def _add_cameras(self, agent: int, mounting: tuple[float, ...], yaw_error: float) -> None:
        scenario = self._node.scenario
        first, *others = scenario.control_of(agent).cameras
        for number, camera in enumerate([replace(first, rpy_deg=mounting), *others]):
            frame, pinhole = f"{scenario.names[agent]}/camera{number}", Pinhole(camera, yaw_error)
            outputs = self._outputs(
                PointStamped, f"{frame}/pixels", scenario.graph.neighbours(agent)
            )
            self._detectors.append(_Detector(agent, frame, pinhole, outputs))
            output = self._node.publisher(CameraInfo, f"{frame}/camera_info", BEST_EFFORT)
            self._infos.append((output, _camera_info(pinhole, frame)))

    def _add_range_sensor(self, agent: int, yaw_error: float) -> None:
        scenario = self._node.scenario
        frame, targets = f"{scenario.names[agent]}/camera0", scenario.graph.neighbours(agent)
        if scenario.control_of(agent).safety_distance:
            targets = sorted({*targets, *range(scenario.graph.n)} - {agent})
        outputs = self._outputs(PoseStamped, f"{frame}/poses", targets)
        self._detectors.append(_Detector(agent, frame, RangeSensor(yaw_error), outputs))

    def _outputs(self, kind: Any, prefix: str, targets: list[int]) -> dict[int, Any]:
        names = self._node.scenario.vertex_names
        return {j: self._node.publisher(kind, f"{prefix}/{names[j]}", BEST_EFFORT) for j in targets}

    def measure(self, now: int, position: Floats, attitude: Floats) -> None:
        sensors, rate_hz = self._sensors, self._rate_hz
        self._due += [min((sensor.rate_hz or rate_hz) / rate_hz, 1.0) for sensor in sensors]
        sampled = self._due >= 1
        self._due -= sampled
        targets = [*position, *self._landmarks]
        for detector in self._detectors:
            k = detector.agent
            for j, output in detector.outputs.items() if sampled[k] else ():
                message = self._detect(detector, now, attitude[k], targets[j] - position[k])
                if message and self._random.random() >= sensors[k].dropout:
                    arrival = now + nanoseconds(sensors[k].latency)
                    self._in_transit[k].append((arrival, output, message))
        # To the nearest tick.
        soon = now + nanoseconds(0.5 / rate_hz)
        for waiting in self._in_transit:
            while waiting and waiting[0][0] <= soon:
                _, output, message = waiting.popleft()
                output.publish(message)
        for output, point in zip(self._captured, position.tolist(), strict=False):
            output.publish(_pose(now, "world", point))

    def _detect(self, detector: _Detector, now: int, attitude: Floats, offset: Floats) -> Any:
        """The message, or None for a target that is out of view."""
        agent, frame, sensor, _ = detector
        spread = np.radians(self._sensors[agent].noise_deg)
        if isinstance(sensor, RangeSensor):
            noise = spread * self._random.normal(size=3)
            return _pose(now, frame, sensor.offset(attitude, offset, noise))
        if not (pixel := sensor.pixel(attitude, offset, spread * self._random.normal(size=2))):
            return None
        message = PointStamped(header=messages.header(now, frame))
        messages.put(message.point, pixel)
        return message


def _pose(stamp: int, frame: str, point: list[float]) -> PoseStamped:
    message = PoseStamped(header=messages.header(stamp, frame))
    messages.put(message.pose.position, point)
    return message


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
