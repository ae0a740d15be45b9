"""A sensor that turns with its vehicle: its mounting, its topics, and the vehicle's attitude."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import QuaternionStamped

from bpe_formation.core import rotations, topics
from bpe_formation.core.units import SECOND, Floats
from bpe_formation.errors import InputError
from bpe_formation.flight.decoding import xyzw
from bpe_formation.flight.sensing.attitude_transform import AttitudeTransform, Detection
from bpe_formation.flight.sensing.checks import Unusable, unit_quaternion

from .adapter import Adapter
from .parameters import given_triple, index


class OnboardSensor:
    """`axes` is `optical`, `camera` or `body`. `turned` gets measurements in the world frame."""

    def __init__(self, adapter: Adapter, axes: str, turned: Callable[[Detection], None]) -> None:
        self._adapter = adapter
        node = adapter.node
        self._camera = index(node, "camera", "Which of the agent's control.cameras, from 0.")
        self.mounting = self._mounting(axes)
        self._transform = AttitudeTransform(adapter.max_gap, turned, self._lost)
        self.add = self._transform.add
        pattern = node.parameter(
            "attitude_topic", topics.ATTITUDE, "The vehicle's attitude, from body FLU to world ENU."
        )
        self._attitude_topic = adapter.resolve("attitude_topic", pattern)
        adapter.subscribe(QuaternionStamped, self._attitude_topic, "attitude", self._on_attitude)
        adapter.on_rewind.append(self._transform.clear)
        adapter.health.checks.append(self._lack)

    def topic(self, parameter: str, default: str, text: str) -> str:
        """Each camera has its own defaults, so that none is turned by another's mounting."""
        return self._adapter.node.parameter(parameter, f"camera{self._camera}/{default}", text)

    def subscribe_to_each(
        self, kind: Any, source: str, default: str, take: Callable[[int, int, int, Any], None]
    ) -> None:
        """`take` gets the target's number, the time, the stamp and the message."""
        adapter = self._adapter
        pattern = self.topic(
            "topic", default + "/{neighbour}", f"The {kind.__name__} of each {{neighbour}}."
        )
        for target in adapter.targets():
            topic = adapter.resolve("topic", pattern, adapter.names[target])
            adapter.subscribe(kind, topic, source, partial(take, target))

    def check_frame(self, header: Any) -> None:
        if header.frame_id == self._adapter.node.frame_id:
            raise Unusable("wrong_frame", f"it is already in the world frame, {header.frame_id!r}")

    def _mounting(self, axes: str) -> Floats:
        """From the measurement's axes into the body's."""
        adapter, k = self._adapter, self._camera
        node, cameras = adapter.node, adapter.control.cameras
        text = "The camera's roll, pitch and yaw on the body, in place of the scenario's."
        rpy = given_triple(node, "camera_rpy_deg", text)
        if axes == "body":
            if rpy is not None and rpy.any():
                raise InputError("camera_rpy_deg has no effect with axes:=body. Use axes:=camera.")
            return np.eye(3)
        if rpy is None:
            if k >= max(len(cameras), 1):
                raise InputError(
                    f"the parameter camera is {k}, counted from 0, but {adapter.name} has "
                    f"{len(cameras)} in control.cameras. Add it there, or give camera_rpy_deg."
                )
            rpy = np.array(cameras[k].rpy_deg if cameras else (0, 0, 0), dtype=float)
        node.get_logger().info(f"camera {k} has roll, pitch and yaw {rpy.tolist()} degrees")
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
        return f"no attitude on {self._attitude_topic}" if silent else ""
