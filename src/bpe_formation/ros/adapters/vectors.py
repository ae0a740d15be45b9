"""The inputs `direction` and `pose`: a vector to each neighbour, in a frame on the vehicle."""

from geometry_msgs.msg import PoseStamped, Vector3Stamped

from ...errors import InputError
from ...sensing.checks import finite, unit
from ...sensing.nearby import Lookout
from ...sensing.turning import Seen
from .. import messages
from .adapter import Adapter
from .onboard import Onboard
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
        self._sensor = Onboard(adapter, _axes(adapter), adapter.publish_bearing)
        self._sensor.listen_to_each(Vector3Stamped, "direction", "directions", self._on_direction)

    def _on_direction(self, target: int, now: int, stamp: int, message: Vector3Stamped) -> None:
        self._sensor.check_frame(message.header)
        direction = unit(finite(messages.get(message.vector, 3)))
        self._sensor.add(now, Seen(stamp, target, self._sensor.mounting @ direction))


class PoseInput:
    def __init__(self, adapter: Adapter) -> None:
        self._adapter = adapter
        axes = _axes(adapter)
        self._sensor = Onboard(adapter, axes, self._on_turned)
        self._position = triple(
            adapter.node,
            "camera_position",
            "Where the camera is on the body: forward, left and up of its centre, in m.",
        )
        if axes == "body" and self._position.any():
            raise InputError("camera_position has no effect with axes:=body. Use axes:=camera.")
        self._lookout = None
        # One of several cameras would deny, with each cloud, what the others see.
        if adapter.offer_nearby(default=axes == "body" or len(adapter.control.cameras) < 2):
            self._lookout = Lookout(adapter.max_gap, adapter.spacing, adapter.publish_nearby)
            adapter.on_rewind.append(self._lookout.clear)
        self._sensor.listen_to_each(PoseStamped, "pose", "poses", self._on_pose)

    def _on_pose(self, target: int, now: int, stamp: int, message: PoseStamped) -> None:
        self._sensor.check_frame(message.header)
        position = finite(messages.get(message.pose.position, 3))
        unit(position)  # an empty pose would otherwise be a target at the camera
        self._sensor.add(
            now, Seen(stamp, target, self._position + self._sensor.mounting @ position)
        )

    def _on_turned(self, seen: Seen) -> None:
        self._adapter.publish_bearing(seen)
        if self._lookout:
            self._lookout.add(seen)
