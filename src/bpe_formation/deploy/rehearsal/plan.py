"""A deployment, turned to the vehicles and sensors that the rehearsal plays."""

from dataclasses import replace

import numpy as np

from bpe_formation.record.folder import RunFolder
from bpe_formation.sim.rehearsal.pinhole import is_filmed

from ..deployment.model import Deployment, Drone, Settings
from ..parameters.bridge import BridgeParameters
from ..processes import Process

# With relative topics only, so that no setpoint can reach a real vehicle.
NAMESPACE = "/rehearsal"
_MAVROS: Settings = {
    "vehicle": "mavros",
    "use_state": False,
    "acceleration_setpoints": False,
    "engaged": True,
}


def rehearsed(deployment: Deployment) -> Deployment:
    """It keeps the scenario, the origins, the fences and the holds."""
    drones = {}
    for k, (name, drone) in enumerate(deployment.drones.items()):
        control = deployment.scenario.control_of(k)
        kept = {k: v for k, v in drone.bridge.items() if k in BridgeParameters.declared()}
        adapters: list[Settings] = [{"input": "mocap"}]
        if is_filmed(control):
            adapters = [{"input": "pixel", "camera": n} for n in range(len(control.cameras))]
        drones[name] = Drone({**kept, **_MAVROS}, tuple(adapters))
    return replace(deployment, namespace=NAMESPACE, drones=drones)


def simulator_of(deployment: Deployment, folder: RunFolder) -> Process:
    frames = [
        np.append(drone.bridge.get("origin", [0.0] * 3), drone.bridge.get("origin_yaw_deg", 0.0))
        for drone in deployment.drones.values()
    ]
    origins = np.ravel(frames).tolist()
    return deployment.on_ground(
        "bpe_rehearsal_simulator", origins=origins, out=str(folder.path.absolute())
    )
