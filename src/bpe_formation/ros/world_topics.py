"""What a simulator publishes and where it records, in lock-step or not."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from geometry_msgs.msg import PoseStamped, QuaternionStamped, TwistStamped, Vector3Stamped
from sensor_msgs.msg import PointCloud2

from ..core.surroundings import Glimpse
from ..errors import InputError
from ..options import ROLES
from ..record.folder import RunFolder
from ..record.recorder import Recorder
from ..record.summary import FAILURES
from ..scenario.load import find_scenario
from ..scenario.wiring import needs_of
from ..sim.sensors import Sighting
from ..sim.vehicles import Vehicles
from . import messages
from .clouds import to_cloud
from .node import SwarmNode
from .plain import in_space

_UNTURNED = (0.0, 0.0, 0.0, 1.0)


class BearingTopics:
    def __init__(self, node: SwarmNode) -> None:
        names = node.scenario.names
        self._frame_id = node.frame_id
        self._outputs = [
            node.sender(Vector3Stamped, f"{names[i]}/bearings/{names[j]}")
            for i, j in node.scenario.graph.arcs.tolist()
        ]

    def publish(self, sightings: Iterable[Sighting]) -> None:
        for stamp, arcs, bearings in sightings:
            for arc, bearing in zip(arcs.tolist(), bearings.tolist(), strict=True):
                self._outputs[arc]((stamp, self._frame_id, in_space(bearing)))


class NearbyTopics:
    def __init__(self, node: SwarmNode) -> None:
        self._frame_id = node.frame_id
        self._outputs = {
            k: node.output(PointCloud2, f"{node.scenario.names[k]}/nearby")
            for k in np.flatnonzero(needs_of(node.scenario).nearby).tolist()
        }

    def publish(self, glimpses: Iterable[Glimpse]) -> None:
        for stamp, agents, rows, bearings, sizes in glimpses:
            header = messages.header(stamp, self._frame_id)
            for row, agent in enumerate(agents.tolist()):
                own = rows == row
                self._outputs[agent].publish(to_cloud(header, bearings[own], sizes[own]))


class VehicleTopics:
    def __init__(self, node: SwarmNode) -> None:
        names = node.scenario.names
        self._frame_id = node.frame_id
        self.needs = needs_of(node.scenario)
        self._poses = [node.sender(PoseStamped, f"{name}/pose") for name in names]
        self._velocities = [node.sender(TwistStamped, f"{name}/velocity") for name in names]
        self._attitudes = {
            k: node.sender(QuaternionStamped, f"{names[k]}/attitude")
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
    role = node.setting(
        "play", "both", "What to simulate: vehicles, sensors or both. Lock-step needs both."
    ).lower()
    if role not in ROLES or (node.lockstep and role != "both"):
        raise InputError(
            f"the parameter play is {role!r}. Give both, or with lockstep:=false also vehicles "
            "or sensors."
        )
    return role


def declare_recorder(node: SwarmNode) -> Recorder:
    out = node.setting("out", "", "The folder to write the run to. Empty: write none.")
    overwrite = node.setting("overwrite", False, "Replace a run that is already in that folder.")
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
