"""A deployment, turned to Gazebo's quadrotors and cameras, and the files that are kept of that."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import yaml

from bpe_formation.core.markers import BALL
from bpe_formation.errors import InputError, listed
from bpe_formation.record.folder import RunFolder
from bpe_formation.sim.gazebo import layout
from bpe_formation.sim.gazebo.installation import find_gazebo
from bpe_formation.sim.gazebo.world import GazeboWorld
from bpe_formation.sim.rehearsal.pinhole import is_filmed
from bpe_formation.viz.report.output import is_ours
from bpe_formation.writing import write_file

from ..deployment.markers import marker_settings, markers_of
from ..deployment.model import Deployment, Drone, Settings
from ..environment import dds_profile
from ..parameters.bridge import BridgeParameters, GenericParameters
from ..processes import Process
from .plan import NAMESPACE, Rehearsal, ignored_keys

FOLDER, DEPLOYMENT, FILM = "gazebo", "deployment.yaml", "flight.gif"  # in the run's folder
ODOMETRY, TWIST = (
    GenericParameters.declared()[k].default for k in ("odometry_topic", "twist_topic")
)
MOCAP = "vrpn_mocap/{}/pose"
_CHECKSUMS = ".written.json"
_KEPT = ("camera_rpy_deg", "gate_deg", "hue_tolerance_deg", "min_saturation", "min_brightness")
_PLAYED = {
    "vehicle": (
        "heading_deg",
        "velocity_bias",
        "velocity_scale",
        "frame_yaw_deg",
        "delay",
        "radius",
    ),
    "sensor": ("latency", "dropout", "rate_hz", "yaw_error_deg", "yaw_spread_deg", "occlusion"),
}


class GazeboRehearsal(Rehearsal):
    """`python` has Gazebo's bindings. With `film`, the flight is also written as an animation."""

    how = "rehearsed in Gazebo"

    def __init__(
        self, deployment: Deployment, python: str, *, gui: bool = False, film: bool = False
    ) -> None:
        self.plan = _rehearsed(deployment)
        self.world = world_of(self.plan, film=film)
        self._options: Settings = {"python": python, "gui": gui, "film": film}
        self._files = self.world.files()
        self._files["bridge.yaml"] = _yaml(list(_bridged_topics(self.world)), "For ros_gz_bridge.")
        self._files[DEPLOYMENT] = _yaml(_as_data(self.plan), "The nodes that flew this world.")

    def caveats(self) -> Iterator[str]:
        scenario = self.plan.scenario
        if captured := [
            n for n, own in zip(scenario.names, self.world.imagers, strict=True) if not own
        ]:
            yield (
                f"motion capture stands in for the sensors of {listed(captured)}. Images serve an "
                "agent that has cameras of less than 180 degrees, and no safety_distance."
            )
        yield from ignored_keys(scenario, _PLAYED, lambda k: bool(self.world.imagers[k]))

    def refuse_to_lose(self, out: Path | None) -> None:
        """Users are invited to go on with these files, so those that they have edited stay."""
        folder = Path(os.path.expanduser(out), FOLDER) if out else None
        if folder is None or not os.path.lexists(folder):
            return
        written = _checksums(folder)
        found = [file for name in self._files if os.path.lexists(file := folder / name)]
        changed = [
            f for f in found if not f.is_file() or _digest(f.read_bytes()) != written.get(f.name)
        ]
        if self.world.filmed and os.path.lexists(folder / FILM) and not is_ours(folder / FILM):
            changed.append(folder / FILM)
        if changed or not folder.is_dir():
            raise InputError(
                f"{(changed or [folder])[0]} is not part of a run or has been edited, so it will "
                "not be replaced. Choose another folder."
            )

    def simulator(self, plan: Deployment, folder: RunFolder) -> Process:
        own = folder.path / FOLDER
        for name, digest in _checksums(own).items():
            if (file := own / Path(name).name).is_file() and _digest(file.read_bytes()) == digest:
                file.unlink()
        if is_ours(own / FILM):
            (own / FILM).unlink()
        digests = {name: _digest(content) for name, content in self._files.items()}
        for name, content in {_CHECKSUMS: json.dumps(digests).encode(), **self._files}.items():
            write_file(own / name, content, sync=False)
        return plan.on_ground("bpe_gazebo", out=str(folder.path.absolute()), **self._options)

    def environment(self, environment: Mapping[str, str]) -> dict[str, str]:
        return dds_profile(environment, "images.xml")

    def notes(self, folder: RunFolder) -> list[str]:
        own = folder.path / FOLDER
        filmed = self.world.filmed and (own / FILM).exists()
        notes = [f"Gazebo's world and a configuration for ros_gz_bridge are in {own}"]
        return notes + ([f"The animation is {own / FILM}"] if filmed else [])


def require_gazebo(environment: Mapping[str, str], *, gui: bool) -> str:
    """Raise unless all that the rehearsal needs is there. Returns a Python with the bindings."""
    python = find_gazebo(environment)
    if missing := [name for name in ("cv2", "psutil") if not find_spec(name)]:
        raise InputError(
            f"the rehearsal in Gazebo needs {' and '.join(missing)}. Install python3-opencv and "
            "python3-psutil, or this package's extra `gazebo`."
        )
    if gui and not (environment.get("DISPLAY") or environment.get("WAYLAND_DISPLAY")):
        raise InputError("Gazebo's window needs a display, and DISPLAY is not set. Fly without it.")
    return python


def world_of(plan: Deployment, *, film: bool) -> GazeboWorld:
    """That of a deployment which has been turned to Gazebo."""
    scenario, markers = plan.scenario, markers_of(plan, BALL)
    imagers = []
    for k, drone in enumerate(plan.drones.values()):
        adapter = drone.adapters[0]
        mounting = np.array(adapter["camera_rpy_deg"]) if "camera_rpy_deg" in adapter else None
        seeing = adapter["input"] == "image"
        imagers.append(layout.imagers_of(scenario, k, markers, mounting) if seeing else [])
    return GazeboWorld(scenario, markers, imagers, film)


def _rehearsed(deployment: Deployment) -> Deployment:
    """It keeps the scenario, fences, holds, mountings and markers. Gazebo has no local frames."""
    drones, shared = {}, marker_settings(markers_of(deployment, BALL), deployment.scenario)
    kept = BridgeParameters.declared().keys() - {"origin", "origin_yaw_deg"}
    for k, (name, drone) in enumerate(deployment.drones.items()):
        control = deployment.scenario.control_of(k)
        bridge = {key: value for key, value in drone.bridge.items() if key in kept}
        adapters: list[Settings] = [{"input": "mocap"}]
        if is_filmed(control):
            own = {key: v for a in drone.adapters[:1] for key, v in a.items() if key in _KEPT}
            image = {"input": "image", **shared, **own, "corner_origin": True}
            adapters = [{**image, "camera": n} for n in range(len(control.cameras))]
        drones[name] = Drone({"vehicle": "generic", **bridge, "engaged": True}, tuple(adapters))
    return replace(deployment, namespace=NAMESPACE, drones=drones, use_sim_time=True)


def _as_data(plan: Deployment) -> dict[str, object]:
    drones = {
        name: {
            "bridge": dict(drone.bridge),
            "adapter": {key: value for key, value in drone.adapters[0].items() if key != "camera"},
        }
        for name, drone in plan.drones.items()
    }
    return {
        "version": 1,
        "scenario": "../scenario.yaml",
        "namespace": plan.namespace,
        "frame_id": plan.frame_id,
        "use_sim_time": True,
        "drones": drones,
        "preflight": vars(plan.tolerances),
    }


def _bridged_topics(world: GazeboWorld) -> Iterator[dict[str, str]]:
    """The topics that the rehearsal's simulator carries between Gazebo and the nodes."""

    def entry(
        ros: str, gz: str, ros_type: str, gz_type: str, direction: str = "GZ_TO_ROS"
    ) -> dict[str, str]:
        return {
            "ros_topic_name": ros if ros.startswith("/") else f"{NAMESPACE}/{ros}",
            "gz_topic_name": gz,
            "ros_type_name": ros_type.replace("/", "/msg/"),
            "gz_type_name": f"gz.msgs.{gz_type}",
            "direction": direction,
        }

    yield entry("/clock", f"/world/{layout.WORLD}/clock", "rosgraph_msgs/Clock", "Clock")
    for name, imagers in zip(world.scenario.names, world.imagers, strict=True):
        yield entry(
            f"{name}/{ODOMETRY}", layout.odometry_topic(name), "nav_msgs/Odometry", "Odometry"
        )
        yield entry(
            f"{name}/{TWIST}", layout.twist_topic(name), "geometry_msgs/Twist", "Twist", "ROS_TO_GZ"
        )
        for imager in imagers:
            for gz, kind in ((imager.image_topic, "Image"), (imager.info_topic, "CameraInfo")):
                yield entry(gz[1:], gz, f"sensor_msgs/{kind}", kind)
        if not all(world.imagers):
            yield entry(
                MOCAP.format(name), layout.pose_topic(name), "geometry_msgs/PoseStamped", "Pose"
            )


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True


def _yaml(data: object, comment: str) -> bytes:
    flow = None if isinstance(data, dict) else False
    text = yaml.dump(data, Dumper=_Dumper, sort_keys=False, default_flow_style=flow)
    return f"# {comment}\n{text}".encode()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _checksums(folder: Path) -> dict[str, str]:
    try:
        return dict(json.loads((folder / _CHECKSUMS).read_bytes()))
    except (OSError, TypeError, ValueError):
        return {}
