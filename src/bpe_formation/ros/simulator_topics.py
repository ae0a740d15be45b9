"""What a simulator publishes, in lock-step or not."""

import time
from collections.abc import Iterable

import numpy as np
from geometry_msgs.msg import PoseStamped, QuaternionStamped, TwistStamped, Vector3Stamped
from sensor_msgs.msg import PointCloud2

from bpe_formation.core import topics
from bpe_formation.core.measurements import BearingMeasurement, ProximityScan
from bpe_formation.scenario.agents import bearing_topics, required_inputs
from bpe_formation.sim.faults import OwnState

from .conversions import messages
from .conversions.clouds import to_cloud
from .conversions.tuples import in_space
from .node import SwarmNode

_IDENTITY = (0.0, 0.0, 0.0, 1.0)
_COUNTING = 0.05  # s between counts of the listeners, which cost as much as the messages


class SensorTopics:
    """Each agent's bearings, and the proximity scans of the agents that use them."""

    def __init__(self, node: SwarmNode) -> None:
        names = node.scenario.names
        self._frame_id = node.frame_id
        self._bearings = [node.sender(Vector3Stamped, t) for t in bearing_topics(node.scenario)]
        self._scans = {
            k: node.publisher(PointCloud2, f"{names[k]}/{topics.NEARBY}")
            for k in np.flatnonzero(required_inputs(node.scenario).nearby).tolist()
        }

    def publish(
        self, measurements: Iterable[BearingMeasurement], scans: Iterable[ProximityScan]
    ) -> None:
        for stamp, arcs, bearings in measurements:
            for arc, bearing in zip(arcs.tolist(), bearings.tolist(), strict=True):
                self._bearings[arc]((stamp, self._frame_id, in_space(bearing)))
        for stamp, agents, rows, bearings, sizes in scans:
            header = messages.header(stamp, self._frame_id)
            for row, agent in enumerate(agents.tolist()):
                own = rows == row
                self._scans[agent].publish(to_cloud(header, bearings[own], sizes[own]))


class VehicleTopics:
    """Each vehicle's pose and velocity, and the attitude of those with cameras."""

    def __init__(self, node: SwarmNode) -> None:
        names = node.scenario.names
        self._frame_id = node.frame_id
        self.needs = required_inputs(node.scenario)
        self._poses = [node.sender(PoseStamped, f"{name}/{topics.POSE}") for name in names]
        self._velocities = [
            node.sender(TwistStamped, f"{name}/{topics.VELOCITY}") for name in names
        ]
        self._wanted: list[list[int]] = []  # the agents whose velocity is, and whose pose
        self._counted = -_COUNTING
        self._attitudes = {
            k: node.sender(QuaternionStamped, f"{names[k]}/{topics.ATTITUDE}")
            for k in np.flatnonzero(self.needs.attitude).tolist()
        }

    def publish(self, now: int, own: OwnState) -> None:
        """Stamped `now`, in ns. What only displays and records use is sent only to a listener."""
        if time.monotonic() - self._counted > _COUNTING:
            self._count_listeners()
        frame, turned = self._frame_id, own.heading.any()
        for k in self._wanted[0]:
            self._velocities[k]((now, frame, (*in_space(own.velocity[k].tolist()), 0.0, 0.0, 0.0)))
        for k in self._wanted[1]:
            attitude = messages.level(own.heading[k]) if turned else _IDENTITY
            self._poses[k]((now, frame, (*in_space(own.position[k].tolist()), *attitude)))
        for k, output in self._attitudes.items():
            output((now, frame, messages.level(own.heading[k])))

    def _count_listeners(self) -> None:
        kinds = (self.needs.velocity, self._velocities), (self.needs.pose, self._poses)
        self._counted = time.monotonic()
        self._wanted = [
            [k for k, output in enumerate(outputs) if needed[k] or output.listeners()]
            for needed, outputs in kinds
        ]
