"""Finding a Gazebo that is installed, and the environment that it runs in."""

import os
import shutil
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

from bpe_formation.errors import InputError

_OLDEST = 8  # of gz-sim, which is Harmonic
_PATIENCE = 120  # s for an answer, on a busy machine
_HOW = (
    "Install Gazebo Harmonic or later with its Python bindings, as the package gz-harmonic has "
    "them, or from conda-forge: `conda create -n gazebo -c conda-forge gz-sim8 "
    "gz-transport14-python`, and activate that. In a clone, `make gazebo` does it all."
)


def relay_command(python: str) -> list[str]:
    return [python, str(Path(__file__).with_name("relay.py"))]


def find_gazebo(environment: Mapping[str, str]) -> str:
    """Check that `gz sim` runs, and return a Python that can talk to it."""
    if sys.platform != "linux":
        raise InputError("the rehearsal in Gazebo needs Linux.")
    own = gazebo_environment(environment)
    if not (gz := shutil.which("gz", path=own.get("PATH"))):
        raise InputError(f"there is no Gazebo: `gz` is not on the PATH. {_HOW}")
    version = (_output([gz, "sim", "--versions"], own) or "").partition(".")[0]
    if not version.isdigit() or int(version) < _OLDEST:
        raise InputError(f"{gz} has no `gz sim` of version {_OLDEST} or later. {_HOW}")
    pythons = dict.fromkeys(
        [str(Path(gz).with_name("python3")), sys.executable, "/usr/bin/python3"]
    )
    for python in pythons:
        if _output(relay_command(python), own) is not None:
            return python
    raise InputError(
        f"{gz} is there, but none of {', '.join(pythons)} imports gz.transport and gz.msgs. {_HOW}"
    )


def gazebo_environment(environment: Mapping[str, str]) -> dict[str, str]:
    """On this machine alone, and apart from any other Gazebo on it."""
    own = {"GZ_IP": "127.0.0.1", **environment}
    own["GZ_PARTITION"] = f"rehearsal{environment.get('ROS_DOMAIN_ID') or 0}"
    if own.pop("_ROS_WHEELS_BOOTSTRAP_COMPLETE", None):
        # The wheels bring libraries of the same names as Gazebo's.
        folders = own.get("LD_LIBRARY_PATH", "").split(os.pathsep)
        kept = [
            folder for folder in folders if folder and not Path(folder).is_relative_to(sys.prefix)
        ]
        own["LD_LIBRARY_PATH"] = os.pathsep.join(kept)
    return own


def _output(command: list[str], environment: Mapping[str, str]) -> str | None:
    """None if it fails."""
    try:
        done = subprocess.run(
            command, env=environment, capture_output=True, text=True, timeout=_PATIENCE, check=True
        )
    except (OSError, subprocess.SubprocessError):
        return None
    return done.stdout
