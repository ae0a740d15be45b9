"""A sensor that turns with its vehicle: its mounting, its topics, and the vehicle's attitude."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import QuaternionStamped

from bpe_formation.core import rotations
from bpe_formation.core.units import SECOND, Floats
from bpe_formation.deploy.parameters.adapter import OnboardParameters
from bpe_formation.flight.decoding import xyzw
from bpe_formation.flight.sensing.attitude_transform import AttitudeTransform, Detection
from bpe_formation.flight.sensing.checks import Unusable, unit_quaternion

from .adapter import Adapter


class OnboardSensor:
    """`axes` is `optical`, `camera` or `body`. `output` gets measurements in the world frame."""

    def __init__(
        self,
        adapter: Adapter,
        parameters: OnboardParameters,
        axes: str,
        output: Callable[[Detection], None],
    ) -> None:
        self._adapter, self._parameters = adapter, parameters
        self.mounting = np.eye(3) if axes == "body" else self._camera_mounting(axes)
        self._transform = AttitudeTransform(adapter.max_gap, output, self._lost)
        self.add = self._transform.add
        adapter.subscribe(
            QuaternionStamped, parameters.attitude_input, "attitude", self._on_attitude
        )
        adapter.on_rewind.append(self._transform.clear)
        adapter.health.checks.append(self._lack)

    def subscribe_to_each(
        self, kind: Any, source: str, take: Callable[[int, int, int, Any], None]
    ) -> None:
        """`take` gets the target's number, the time, the stamp and the message."""
        for target, topic in self._parameters.inputs.items():
            self._adapter.subscribe(kind, topic, source, partial(take, target))

    def check_frame(self, header: Any) -> None:
        if header.frame_id == self._adapter.node.frame_id:
            raise Unusable("wrong_frame", f"it is already in the world frame, {header.frame_id!r}")

    def _camera_mounting(self, axes: str) -> Floats:
        """From the measurement's axes into the body's."""
        k, cameras = self._parameters.camera, self._parameters.control.cameras
        rpy = self._parameters.camera_rpy_deg or list(cameras[k].rpy_deg if cameras else [0.0] * 3)
        self._adapter.node.get_logger().info(f"camera {k} has roll, pitch and yaw {rpy} degrees")
        mounting = rotations.matrix(rotations.from_rpy(*np.radians(rpy)))
        return mounting @ rotations.OPTICAL if axes == "optical" else mounting

    def _on_attitude(self, now: int, stamp: int, message: QuaternionStamped) -> None:
        frame, world, q = message.header.frame_id, self._adapter.node.frame_id, message.quaternion
        if frame not in ("", world):
            raise Unusable("wrong_frame", f"it is in {frame!r}, and frame_id is {world!r}")
        self._transform.add_attitude(now, stamp, unit_quaternion(xyzw(q)))

    def _lost(self, seen: Detection) -> None:
        adapter = self._adapter
        why = f"no attitudes within max_gap, {adapter.max_gap / SECOND:g} s, enclose its stamp"
        where = f"of {adapter.names[seen.target]}"
        adapter.health.drop("bearing", Unusable("no_attitude", why), where)

    def _lack(self, now: int) -> str:
        self._transform.expire(now)
        silent = now - self._transform.newest > SECOND
        return f"no attitude on {self._parameters.attitude_input}" if silent else ""
