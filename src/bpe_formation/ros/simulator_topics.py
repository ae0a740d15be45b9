"""What a simulator publishes and where it records, in lock-step or not."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from geometry_msgs.msg import PoseStamped, QuaternionStamped, TwistStamped, Vector3Stamped
from sensor_msgs.msg import PointCloud2

from bpe_formation.core import topics
from bpe_formation.core.measurements import BearingMeasurement, ProximityScan
from bpe_formation.errors import InputError
from bpe_formation.options import ROLES
from bpe_formation.record.folder import RunFolder
from bpe_formation.record.recorder import Recorder
from bpe_formation.record.summary import FAILURES
from bpe_formation.scenario.agents import required_inputs
from bpe_formation.scenario.load import find_scenario
from bpe_formation.sim.vehicles import Vehicles

from .conversions import messages
from .conversions.clouds import to_cloud
from .conversions.tuples import in_space
from .node import SwarmNode

_UNTURNED = (0.0, 0.0, 0.0, 1.0)


class BearingTopics:
    def __init__(self, node: SwarmNode) -> None:
        names = node.scenario.names
        self._frame_id = node.frame_id
        self._outputs = [
            node.sender(Vector3Stamped, f"{names[i]}/{topics.bearing(names[j])}")
            for i, j in node.scenario.graph.arcs.tolist()
        ]

    def publish(self, measurements: Iterable[BearingMeasurement]) -> None:
        for stamp, arcs, bearings in measurements:
            for arc, bearing in zip(arcs.tolist(), bearings.tolist(), strict=True):
                self._outputs[arc]((stamp, self._frame_id, in_space(bearing)))


class NearbyTopics:
    def __init__(self, node: SwarmNode) -> None:
        self._frame_id = node.frame_id
        self._outputs = {
            k: node.publisher(PointCloud2, f"{node.scenario.names[k]}/{topics.NEARBY}")
            for k in np.flatnonzero(required_inputs(node.scenario).nearby).tolist()
        }

    def publish(self, scans: Iterable[ProximityScan]) -> None:
        for stamp, agents, rows, bearings, sizes in scans:
            header = messages.header(stamp, self._frame_id)
            for row, agent in enumerate(agents.tolist()):
                own = rows == row
                self._outputs[agent].publish(to_cloud(header, bearings[own], sizes[own]))


class VehicleTopics:
    def __init__(self, node: SwarmNode) -> None:
        names = node.scenario.names
        self._frame_id = node.frame_id
        self.needs = required_inputs(node.scenario)
        self._poses = [node.sender(PoseStamped, f"{name}/{topics.POSE}") for name in names]
        self._velocities = [
            node.sender(TwistStamped, f"{name}/{topics.VELOCITY}") for name in names
        ]
        self._attitudes = {
            k: node.sender(QuaternionStamped, f"{names[k]}/{topics.ATTITUDE}")
            for k in np.flatnonzero(self.needs.attitude).tolist()
        }

    def publish(self, now: int, vehicles: Vehicles) -> None:
        """What only displays and records use is left out while none listens."""
        frame, needs = self._frame_id, self.needs
        for k, velocity in enumerate(vehicles.reported_velocity.tolist()):
            if needs.velocity[k] or self._velocities[k].listeners():
                self._velocities[k]((now, frame, (*in_space(velocity), 0.0, 0.0, 0.0)))
        turned = vehicles.heading.any()
        for k, position in enumerate(vehicles.position.tolist()):
            if needs.pose[k] or self._poses[k].listeners():
                attitude = messages.level(vehicles.heading[k]) if turned else _UNTURNED
                self._poses[k]((now, frame, (*in_space(position), *attitude)))
        for k, output in self._attitudes.items():
            output((now, frame, messages.level(vehicles.heading[k])))


def declare_role(node: SwarmNode) -> str:
    role = node.parameter(
        "play", "both", "What to simulate: vehicles, sensors or both. Lock-step needs both."
    ).lower()
    if role not in ROLES or (node.lockstep and role != "both"):
        raise InputError(
            f"the parameter play is {role!r}. Give both, or with lockstep:=false also vehicles "
            "or sensors."
        )
    return role


def declare_recorder(node: SwarmNode) -> Recorder:
    out = node.parameter("out", "", "The folder to write the run to. Empty: write none.")
    overwrite = node.parameter("overwrite", False, "Replace a run that is already in that folder.")
    every = node.quantity(
        "trace_every",
        Recorder.default_thinning(node.scenario),
        "Write one step in this many to the trace.",
    )
    if not every.is_integer():
        raise InputError(f"the parameter trace_every is {every:g}. Give a whole number.")
    folder = RunFolder(Path(out)) if out else None
    # `run` and the launch file create the folder, and fly the scenario that is in it.
    if folder and not (find_scenario(node.source) == folder.scenario and folder.is_unflown):
        folder = RunFolder.create(folder.path, node.scenario, overwrite=overwrite)
    return Recorder(node.scenario, folder, int(every))


def log_result(node: SwarmNode, recorder: Recorder) -> str:
    """Log the figures of a finished run. Returns its failure, if it is one."""
    summary = recorder.summary
    if summary.shape_error is not None:
        node.get_logger().info(
            f"{summary.outcome.value} at t = {summary.time:.2f} s: the shape error went from "
            f"{summary.shape_error_history[0][1]:.3g} m to {summary.shape_error:.3g} m"
        )
    return summary.reason if summary.outcome in FAILURES else ""
