"""A deployment, turned to the vehicles and sensors that the rehearsal plays."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from bpe_formation.core import topics
from bpe_formation.record.folder import RunFolder
from bpe_formation.scenario.model import Scenario
from bpe_formation.sim.rehearsal.pinhole import is_captured, is_filmed

from ..deployment.model import Deployment, Drone, Settings
from ..parameters.bridge import BARE_ACCELERATIONS, NO_YAW_RATE, BridgeParameters, MavrosParameters
from ..processes import Process

# With relative topics only, so that no setpoint can reach a real vehicle.
NAMESPACE = topics.REHEARSAL
_MAVROS: Settings = {"vehicle": "mavros", "use_state": False, "engaged": True}
# The keys of `simulation` that are played. Those of a sensor do not apply to motion capture.
_PLAYED = {
    "vehicle": ("heading_deg", "velocity_bias", "velocity_scale", "frame_yaw_deg", "wind", "delay"),
    "sensor": ("noise_deg", "latency", "dropout", "rate_hz", "yaw_error_deg", "yaw_spread_deg"),
}


class Rehearsal(ABC):
    """A deployment on one of the simulators."""

    plan: Deployment  # as it is flown there
    how: str  # for the result's headline

    @abstractmethod
    def caveats(self) -> Iterator[str]:
        """What the flight lacks, and what the simulator leaves out."""

    @abstractmethod
    def simulator(self, plan: Deployment, folder: RunFolder) -> Process:
        """Write whatever the simulator reads. `plan` names the scenario that is in the folder."""

    def refuse_to_lose(self, out: Path | None) -> None:  # noqa: B027
        """Raise if the simulator's files would replace any that must be kept."""

    def environment(self, environment: Mapping[str, str]) -> dict[str, str]:
        """What to add for the simulator."""
        return {}

    def notes(self, folder: RunFolder) -> list[str]:
        """What else the flight has left behind."""
        return []


class RotorPyRehearsal(Rehearsal):
    how = "rehearsed on RotorPy's quadrotors"

    def __init__(self, deployment: Deployment) -> None:
        self._real, self.plan = deployment, rehearsed(deployment)

    def caveats(self) -> Iterator[str]:
        return caveats(self._real)

    def simulator(self, plan: Deployment, folder: RunFolder) -> Process:
        return simulator_of(plan, folder, self._real)


def rehearsed(deployment: Deployment) -> Deployment:
    """It keeps the scenario, origins, fences, holds and mountings, and the kind of setpoint."""
    drones = {}
    for k, (name, drone) in enumerate(deployment.drones.items()):
        control = deployment.scenario.control_of(k)
        kept = {k: v for k, v in drone.bridge.items() if k in BridgeParameters.declared()}
        adapters: list[Settings] = [{"input": "mocap"}]
        if is_filmed(control):
            pixel = {"input": "pixel", **_mounting(drone)}
            adapters = [{**pixel, "camera": n} for n in range(len(control.cameras))]
        elif not is_captured(deployment.scenario, k):
            adapters = [{"input": "pose", "axes": "body"}]
        kept["acceleration_setpoints"] = _mavros_has(drone, "acceleration_setpoints")
        drones[name] = Drone({**kept, **_MAVROS}, tuple(adapters))
    return replace(deployment, namespace=NAMESPACE, drones=drones, use_sim_time=False)


def _mounting(drone: Drone) -> Settings:
    """What the deployment has in place of the scenario's. Only a single camera can have that."""
    return {k: v for own in drone.adapters[:1] for k, v in own.items() if k == "camera_rpy_deg"}


def _mavros_has(drone: Drone, switch: str) -> bool:
    default = MavrosParameters.declared()[switch].default
    return drone.bridge.get("vehicle") == "mavros" and bool(drone.bridge.get(switch, default))


def caveats(deployment: Deployment) -> Iterator[str]:
    """What the flight lacks, and what the rehearsal leaves out."""
    scenario = deployment.scenario
    drones = dict(enumerate(deployment.drones.values()))
    bare = [k for k in drones if _mavros_has(drones[k], "acceleration_setpoints")]
    if bare and scenario.double_integrator:
        yield BARE_ACCELERATIONS
        if any(
            scenario.control_of(k).cameras for k in bare if not _mavros_has(drones[k], "use_state")
        ):
            yield NO_YAW_RATE
    yield from ignored_keys(scenario, _PLAYED, lambda k: not is_captured(scenario, k))


def ignored_keys(
    scenario: Scenario, played: Mapping[str, Collection[str]], has_sensor: Callable[[int], bool]
) -> Iterator[str]:
    """A sentence on the keys of `simulation` that are set and not `played`, if there are any."""
    ignored = {"faults": None} if scenario.faults else {}
    for k in scenario.distinct_agents():
        for section, model in (
            ("sensor", scenario.sensor_of(k)),
            ("vehicle", scenario.vehicle_of(k)),
        ):
            present = section == "vehicle" or has_sensor(k)
            for field in fields(model):
                is_set = getattr(model, field.name) != field.default
                if is_set and not (present and field.name in played[section]):
                    ignored[f"{section}.{field.name}"] = None
    if ignored:
        yield (
            "the rehearsal has vehicles and sensors of its own, and ignores these keys of "
            f"`simulation`: {', '.join(ignored)}."
        )


def simulator_of(
    deployment: Deployment, folder: RunFolder, real: Deployment | None = None
) -> Process:
    """`real` is the deployment that `deployment` rehearses, if it is another."""
    frames = [
        np.append(drone.bridge.get("origin", [0.0] * 3), drone.bridge.get("origin_yaw_deg", 0.0))
        for drone in deployment.drones.values()
    ]
    origins = np.ravel(frames).tolist()
    turning = [
        int(_mavros_has(drone, "use_state")) for drone in (real or deployment).drones.values()
    ]
    mountings = []
    for k, drone in enumerate(deployment.drones.values()):
        cameras = deployment.scenario.control_of(k).cameras
        rpy = _mounting(drone).get("camera_rpy_deg", cameras[0].rpy_deg if cameras else (0, 0, 0))
        mountings += np.array(rpy, dtype=float).tolist()
    return deployment.on_ground(
        "bpe_rehearsal_simulator",
        origins=origins,
        turning=turning,
        mountings=mountings,
        out=str(folder.path.absolute()),
    )
