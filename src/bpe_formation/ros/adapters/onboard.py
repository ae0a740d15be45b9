"""A sensor that turns with its vehicle: its mounting, its topics, and the vehicle's attitude."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from bpe_formation.core import rotations
from bpe_formation.core.units import SECOND, Floats
from bpe_formation.deploy.parameters.adapter import OnboardParameters
from bpe_formation.flight.sensing.attitude_transform import AttitudeTransform, Detection
from bpe_formation.flight.sensing.checks import Unusable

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
        adapter.subscribe_to_attitude(parameters.attitude_input, self._transform.add_attitude)
        adapter.on_rewind.append(self._transform.clear)
        adapter.health.checks.append(self._expire)

    def subscribe_to_each(
        self, kind: Any, source: str, take: Callable[[int, int, int, str, Sequence[float]], None]
    ) -> None:
        """`take` gets the target's number, the time, and the stamp, frame and numbers."""
        for target, topic in self._parameters.inputs.items():
            self._adapter.receive(kind, topic, source, partial(take, target))

    def check_frame(self, frame: str) -> None:
        if frame == self._adapter.node.frame_id:
            raise Unusable("wrong_frame", f"it is already in the world frame, {frame!r}")

    def _camera_mounting(self, axes: str) -> Floats:
        """From the measurement's axes into the body's."""
        k, cameras = self._parameters.camera, self._parameters.control.cameras
        rpy = self._parameters.camera_rpy_deg or list(cameras[k].rpy_deg if cameras else [0.0] * 3)
        self._adapter.node.get_logger().info(f"camera {k} has roll, pitch and yaw {rpy} degrees")
        mounting = rotations.matrix(rotations.from_rpy(*np.radians(rpy)))
        return mounting @ rotations.OPTICAL if axes == "optical" else mounting

    def _lost(self, seen: Detection) -> None:
        adapter = self._adapter
        why = f"no attitudes within max_gap, {adapter.max_gap / SECOND:g} s, enclose its stamp"
        where = f"of {adapter.names[seen.target]}"
        adapter.health.drop("bearing", Unusable("no_attitude", why), where)

    def _expire(self, now: int) -> str:
        """So that what waits in vain is counted even if nothing more comes."""
        self._transform.expire(now)
        return ""
