"""The inputs `detection2d` and `pixel_array`: all that an image shows, with no names."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseArray
from trajectory_msgs.msg import MultiDOFJointTrajectory

from bpe_formation.core import cameras, rotations, topics
from bpe_formation.core.rows import in_space, unit
from bpe_formation.core.units import Bools, Floats
from bpe_formation.deploy.parameters.adapter import AnonymousParameters, Detection2DParameters
from bpe_formation.errors import InputError
from bpe_formation.flight.decoding import Trajectory, time_of
from bpe_formation.flight.sensing.association import Association
from bpe_formation.flight.sensing.attitude_transform import Detection
from bpe_formation.flight.sensing.checks import Unusable
from bpe_formation.flight.sensing.desired_offsets import DesiredOffsets

from .adapter import Adapter
from .pixels import CalibratedCamera

Pixel = tuple[float, float]

_DOUBTFUL = Unusable("ambiguous", "it cannot be told from something else in view")


class AnonymousCamera:
    """Names the neighbours among each image's pixels, and publishes their bearings."""

    def __init__(self, adapter: Adapter, parameters: AnonymousParameters) -> None:
        node = adapter.node
        self._adapter, self._parameters = adapter, parameters
        self._agent = node.agent_number()
        self.camera = CalibratedCamera(adapter, parameters, self._match)
        self._desired = DesiredOffsets(node.scenario, self._agent)
        known = parameters.control.cameras[parameters.camera :]
        self._view = cameras.Camera(known[0].fov_deg if known else (360.0, 180.0))
        self._forget()
        node.receive(MultiDOFJointTrajectory, topics.REFERENCE, self._on_reference)
        adapter.on_rewind.append(self._forget)
        adapter.health.checks.append(lambda now: self._desired.problem)

    def add(self, now: int, header: Any, pixels: Iterable[Pixel]) -> None:
        """Take all of one image's (u, v), also if there are none. `header` is the image's."""
        directions = []
        for u, v in pixels:
            try:
                directions.append(self.camera.direction(header.frame_id, u, v))
            except Unusable as error:
                self._adapter.health.drop("pixel", error, f"on {self._parameters.topic}")
        self.add_directions(now, header, directions)

    def add_directions(self, now: int, header: Any, directions: Iterable[Floats]) -> None:
        """Likewise, once they are in the body frame."""
        # The camera's own axes go first, to be turned into the world with the directions.
        columns = np.column_stack([self.camera.mounting @ rotations.OPTICAL.T, *directions])
        self.camera.add(now, Detection(time_of(header.stamp), self._agent, columns))

    def _forget(self) -> None:
        self._desired.clear()
        scenario, gate = self._adapter.node.scenario, self._parameters.gate_deg
        self._association = Association(scenario, [self._agent], gate)

    def _on_reference(self, message: Trajectory) -> None:
        node = self._adapter.node
        if node.is_world_frame(message.frame_id):
            self._desired.receive(node.ros_time(), message)

    def _match(self, image: Detection) -> None:
        adapter, neighbours = self._adapter, self._parameters.neighbours
        if (desired := self._desired.at(image.stamp)) is None:
            return
        axes, directions = image.vector[:, :3], image.vector[:, 3:].T

        def in_view(offsets: Floats) -> Bools:
            return self._view.margin(in_space(offsets) @ axes) > 0

        owners = np.zeros(len(directions), dtype=np.int64)
        flat = unit(directions[:, : desired.shape[1]])
        found = self._association.match(image.stamp, desired, owners, flat, in_view)
        for arc, bearing in zip(found.arcs.tolist(), in_space(found.bearings), strict=True):
            adapter.publish_bearing(Detection(image.stamp, neighbours[arc], bearing))
        for arc in found.doubtful.tolist():
            adapter.health.drop("bearing", _DOUBTFUL, f"of {adapter.names[neighbours[arc]]}")


class PixelArrayInput:
    def __init__(self, adapter: Adapter, parameters: AnonymousParameters) -> None:
        self._camera = AnonymousCamera(adapter, parameters)
        adapter.subscribe(PoseArray, parameters.full_topic("topic"), "pixel", self._on_pixels)

    def _on_pixels(self, now: int, stamp: int, message: PoseArray) -> None:
        pixels = ((pose.position.x, pose.position.y) for pose in message.poses)
        self._camera.add(now, message.header, pixels)


class Detection2DInput:
    def __init__(self, adapter: Adapter, parameters: Detection2DParameters) -> None:
        try:
            from vision_msgs.msg import Detection2DArray
        except ImportError:
            raise InputError(
                "input:=detection2d needs the package vision_msgs. Install that, or publish the "
                "pixels as a PoseArray for input:=pixel_array."
            ) from None
        self._class_id, self._min_score = parameters.class_id, parameters.min_score
        self._camera = AnonymousCamera(adapter, parameters)
        topic = parameters.full_topic("topic")
        adapter.subscribe(Detection2DArray, topic, "pixel", self._on_detections)

    def _on_detections(self, now: int, stamp: int, message: Any) -> None:
        self._camera.add(now, message.header, self._centres(message.detections))

    def _centres(self, detections: Iterable[Any]) -> Iterator[Pixel]:
        for detection in detections:
            # A detector that classifies nothing gives no results.
            guesses = [(r.hypothesis.score, r.hypothesis.class_id) for r in detection.results]
            score, name = max(guesses, default=(self._min_score, ""))
            if score >= self._min_score and self._class_id in ("", name):
                centre = detection.bbox.center.position
                yield centre.x, centre.y
