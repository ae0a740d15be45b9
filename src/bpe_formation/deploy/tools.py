"""ROS's own programs beside a launched swarm: rviz2, and rosbag2's recorder."""

import os
import re
import shutil
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path

import yaml

from bpe_formation.core import topics
from bpe_formation.errors import InputError
from bpe_formation.scenario.agents import bearing_topics
from bpe_formation.scenario.model import Scenario
from bpe_formation.viz.live.view import rviz_configuration

BAG = "bag"  # in the run's folder

# rosbag2 names its files bag_0.mcap or, in newer releases, 0_bag_2026_10_08-05_46_28.mcap.
_BAG_FILE = re.compile(r"metadata\.yaml|(bag_\d+|\d+_bag_[\d_-]+)\.(mcap|db3(-wal|-shm|-journal)?)")
# As the nodes publish in lock-step. rosbag2's own queue of 10 would overflow at a high speed.
_LOCKSTEP_QOS = {
    "history": "keep_last",
    "depth": 1000,
    "reliability": "reliable",
    "durability": "transient_local",
}


def require_rviz(environment: Mapping[str, str]) -> None:
    if not shutil.which("rviz2", path=environment.get("PATH")):
        raise InputError(
            f"rviz:=true needs rviz2, which is not on the PATH. {_install('rviz2', environment)} "
            "visualizer:=true publishes the markers without it."
        )


def require_rosbag(environment: Mapping[str, str]) -> None:
    if not (shutil.which("ros2", path=environment.get("PATH")) and find_spec("ros2bag")):
        raise InputError(
            "record:=true needs `ros2 bag`, which is not installed. "
            f"{_install('rosbag2', environment)} The run's folder is written without it."
        )


def _install(package: str, environment: Mapping[str, str]) -> str:
    return f"Install ros-{environment.get('ROS_DISTRO') or '<distro>'}-{package}."


def refuse_to_lose_bag(out: Path | None, overwrite: bool) -> None:
    """A recorded run replaces the earlier recording, since rosbag2 refuses a folder that exists."""
    bag = Path(os.path.expanduser(out), BAG) if out else None
    if bag is None or not os.path.lexists(bag):
        return
    plain = bag.is_dir() and not bag.is_symlink()
    if not (plain and all(_BAG_FILE.fullmatch(file.name) for file in bag.iterdir())):
        raise InputError(
            f"{bag} is not a run's recording, so it will not be replaced. Choose another folder."
        )
    if not overwrite:
        raise InputError(
            f"{bag} already holds a recording. Choose another folder, or add overwrite:=true."
        )


def rviz_command(
    scenario: Scenario, namespace: str, frame_id: str, use_sim_time: bool, scratch: Path
) -> list[str]:
    configuration = scratch / "swarm.rviz"
    configuration.write_text(rviz_configuration(scenario, frame_id), encoding="utf-8")
    command = ["rviz2", "-d", str(configuration), "--ros-args", "-r", f"__ns:={namespace}"]
    return tethered([*command, "-p", "use_sim_time:=true"] if use_sim_time else command)


def recorded_topics(scenario: Scenario, namespace: str, lockstep: bool) -> list[str]:
    """Listed in full, since a pattern would also match a swarm in a namespace below this one."""
    names = scenario.names
    own = [topics.POSE, topics.VELOCITY, topics.ATTITUDE, topics.NEARBY, topics.REFERENCE]
    own += [topics.command(scenario.double_integrator), topics.STATUS, topics.VEHICLE]
    own += [topics.ESTIMATE]
    listed = [topics.STATUS, *(f"{name}/{topic}" for name in names for topic in own)]
    listed += bearing_topics(scenario)
    if scenario.calibrates:
        own = [topics.CALIBRATION, topics.ESTIMATED_POSE]
        listed += [topics.CALIBRATION, *(f"{name}/{topic}" for name in names for topic in own)]
    prefix = namespace.rstrip("/")
    clock = f"{prefix if lockstep else ''}/{topics.CLOCK}"
    return [clock, *(f"{prefix}/{topic}" for topic in listed)]


def record_command(
    recorded: list[str], bag: Path, lockstep: bool, scratch: Path, environment: Mapping[str, str]
) -> list[str]:
    # Some of the topics never appear, so it looks for them throughout: let it look less often.
    command = ["ros2", "bag", "record", "--output", str(bag), "--polling-interval", "500"]
    if lockstep:
        overrides = scratch / "qos.yaml"
        overrides.write_text(
            yaml.safe_dump(dict.fromkeys(recorded, _LOCKSTEP_QOS)), encoding="utf-8"
        )
        command += ["--qos-profile-overrides-path", str(overrides)]
    if environment.get("ROS_DISTRO") not in ("humble", "iron"):
        command += ["--disable-keyboard-controls", "--topics"]
    return tethered(command + recorded)


def tethered(command: list[str]) -> list[str]:
    """So that it ends with a launch that is killed, as the nodes do."""
    return ["setpriv", "--pdeathsig", "TERM", *command] if shutil.which("setpriv") else command
