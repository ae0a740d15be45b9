"""The inputs `direction` and `pose`: a vector to each neighbour, in a frame on the vehicle."""

from collections.abc import Sequence

from geometry_msgs.msg import PoseStamped, Vector3Stamped

from bpe_formation.deploy.parameters.adapter import DirectionParameters, PoseParameters
from bpe_formation.flight.sensing.attitude_transform import Detection
from bpe_formation.flight.sensing.checks import finite, unit
from bpe_formation.flight.sensing.proximity import ProximitySensor

from .adapter import Adapter
from .onboard import OnboardSensor


class DirectionInput:
    def __init__(self, adapter: Adapter, parameters: DirectionParameters) -> None:
        self._sensor = OnboardSensor(adapter, parameters, parameters.axes, adapter.publish_bearing)
        self._sensor.subscribe_to_each(Vector3Stamped, "direction", self._on_direction)

    def _on_direction(
        self, target: int, now: int, stamp: int, frame: str, vector: Sequence[float]
    ) -> None:
        self._sensor.check_frame(frame)
        direction = unit(finite(vector))
        self._sensor.add(now, Detection(stamp, target, self._sensor.mounting @ direction))


class PoseInput:
    def __init__(self, adapter: Adapter, parameters: PoseParameters) -> None:
        self._adapter, self._position = adapter, parameters.camera_position
        self._sensor = OnboardSensor(adapter, parameters, parameters.axes, self._on_detection)
        self._proximity = None
        if parameters.nearby:
            self._proximity = ProximitySensor(
                adapter.max_gap, adapter.spacing, adapter.publish_nearby
            )
            adapter.on_rewind.append(self._proximity.clear)
        self._sensor.subscribe_to_each(PoseStamped, "pose", self._on_pose)

    def _on_pose(
        self, target: int, now: int, stamp: int, frame: str, pose: Sequence[float]
    ) -> None:
        self._sensor.check_frame(frame)
        position = finite(pose[:3])
        unit(position)  # an empty pose would otherwise be a target at the camera
        self._sensor.add(
            now, Detection(stamp, target, self._position + self._sensor.mounting @ position)
        )

    def _on_detection(self, seen: Detection) -> None:
        self._adapter.publish_offset(seen)
        if self._proximity and seen.target < self._adapter.node.scenario.graph.n:
            self._proximity.add(seen)
