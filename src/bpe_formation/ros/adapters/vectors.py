"""The inputs `direction` and `pose`: a vector to each neighbour, in a frame on the vehicle."""

from geometry_msgs.msg import PoseStamped, Vector3Stamped

from bpe_formation.errors import InputError
from bpe_formation.flight.decoding import xyz
from bpe_formation.flight.sensing.attitude_transform import Detection
from bpe_formation.flight.sensing.checks import finite, unit
from bpe_formation.flight.sensing.proximity import ProximitySensor

from .adapter import Adapter
from .onboard import OnboardSensor
from .parameters import choice, triple


def _axes(adapter: Adapter) -> str:
    return choice(
        adapter.node,
        "axes",
        "optical",
        ("optical", "camera", "body"),
        "The measurement's axes: the camera's with z or with x forward, or the vehicle's own.",
    )


class DirectionInput:
    def __init__(self, adapter: Adapter) -> None:
        self._sensor = OnboardSensor(adapter, _axes(adapter), adapter.publish_bearing)
        self._sensor.subscribe_to_each(
            Vector3Stamped, "direction", "directions", self._on_direction
        )

    def _on_direction(self, target: int, now: int, stamp: int, message: Vector3Stamped) -> None:
        self._sensor.check_frame(message.header)
        direction = unit(finite(xyz(message.vector)))
        self._sensor.add(now, Detection(stamp, target, self._sensor.mounting @ direction))


class PoseInput:
    def __init__(self, adapter: Adapter) -> None:
        self._adapter = adapter
        axes = _axes(adapter)
        self._sensor = OnboardSensor(adapter, axes, self._on_turned)
        self._position = triple(
            adapter.node,
            "camera_position",
            "Where the camera is on the body: forward, left and up of its centre, in m.",
        )
        if axes == "body" and self._position.any():
            raise InputError("camera_position has no effect with axes:=body. Use axes:=camera.")
        self._proximity = None
        # One of several cameras would deny, with each cloud, what the others see.
        if adapter.offer_nearby(default=axes == "body" or len(adapter.control.cameras) < 2):
            self._proximity = ProximitySensor(
                adapter.max_gap, adapter.spacing, adapter.publish_nearby
            )
            adapter.on_rewind.append(self._proximity.clear)
        self._sensor.subscribe_to_each(PoseStamped, "pose", "poses", self._on_pose)

    def _on_pose(self, target: int, now: int, stamp: int, message: PoseStamped) -> None:
        self._sensor.check_frame(message.header)
        position = finite(xyz(message.pose.position))
        unit(position)  # an empty pose would otherwise be a target at the camera
        self._sensor.add(
            now, Detection(stamp, target, self._position + self._sensor.mounting @ position)
        )

    def _on_turned(self, seen: Detection) -> None:
        self._adapter.publish_bearing(seen)
        if self._proximity:
            self._proximity.add(seen)
