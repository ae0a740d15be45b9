"""Scenarios to vary, and the command line as a user runs it."""

import copy
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import yaml

ROOT = Path(__file__).resolve().parents[2]
CLI = [sys.executable, "-m", "bpe_formation"]
DOMAINS = range(10, 100)
PATIENCE = 400  # s of real time for anything that should happen, however busy the machine is

TRIANGLE = {
    "dynamics": "single_integrator",
    "gains": {"kp": 1},
    "rate_hz": 50,
    "duration": 2,
    "agents": {"a1": [1, 0, 0.2], "a2": [-0.5, 0.9, 0], "a3": [-0.5, -0.9, -0.3]},
    "edges": "ring",
    "motion": {"rotation": {"axis": [0, 0, 1], "angular_speed": 1.0}},
    "start": {"offsets": {"a1": [0.2, -0.1, 0.1], "a3": [-0.1, 0.15, 0.05]}},
}
DOUBLE = {"dynamics": "double_integrator", "gains": {"kp": 2, "kd": 4}}


def triangle(**changes):
    return copy.deepcopy({**TRIANGLE, **changes})


def shipped(name, **changes):
    return {**yaml.safe_load((ROOT / "config" / f"{name}.yaml").read_text()), **changes}


def steady(name, **changes):
    """A shipped formation at a constant scale, for a minute."""
    data = shipped(name, **{"duration": 60, **changes})
    data["motion"].pop("scale", None)
    return data


def everything(**changes):
    """Every effect, remedy and fault at once. It avoids at the start, and is held from 4 s."""
    sensor = {"noise_deg": 2, "latency": 0.1, "dropout": 0.2, "burst": 0.05, "rate_hz": 20}
    sensor |= {"outliers": 0.02, "yaw_error_deg": 1, "yaw_spread_deg": 1, "size_noise": 0.02}
    sensor |= {"range": 9, "nearby_range": 2, "occlusion": True}
    control = {"bearing_noise_deg": 2, "compensate_lag": True, "bearing_timeout": 0.4}
    control |= {"max_speed": 3, "max_accel": 6, "safety_distance": 0.6, "vertical_distance": 0.7}
    faults = [
        {"kind": "edge_lost", "edge": ["a1", "a3"], "from": 0.5, "to": 1.5},
        {"kind": "reference_silent", "from": 1, "to": 1.5},
        {"kind": "blind", "agent": "a2", "from": 2.5},
    ]
    vehicle = {"lag": 0.2, "wind": [0.05, 0, 0], "radius": 0.11}
    keys = {
        "duration": 7,
        "rate_hz": 25,
        "leaders": ["a1"],
        "start": {"positions": {"a2": [-0.5, -0.3, -0.3]}},
        "control": control,
        "simulation": {"sensor": sensor, "vehicle": vehicle, "faults": faults},
        "overrides": {
            "a2": {"control": {"hold_height": True, "compensate_lag": False}},
            "a3": {"simulation": {"vehicle": {"lag": 0.4, "velocity_bias": [0, 0.02, 0]}}},
        },
        "scenery": {"gap": {"center": [0, 3, 0], "normal": [0, 1, 0], "width": 2, "height": 2}},
    }
    return triangle(**{**keys, **changes})


def ring(n, **changes):
    angles = 2 * np.pi * np.arange(n) / n
    points = (n / 4 * np.column_stack([np.cos(angles), np.sin(angles)])).tolist()
    base = {
        "agents": {f"a{k}": point for k, point in enumerate(points)},
        "motion": {"rotation": {"angular_speed": 0.5}},
        "start": {"random": 0.1},
    }
    return triangle(**{**base, **changes})


def with_cameras(fov=(120, 70), **control_and_keys):
    """A square in space, whose neighbours are 90 degrees apart."""
    control = {"cameras": [{"fov_deg": list(fov)}], **control_and_keys.pop("control", {})}
    agents = {"a1": [1.5, 0, 2], "a2": [0, 1.5, 2.3], "a3": [-1.5, 0, 2], "a4": [0, -1.5, 1.8]}
    motion = {"rotation": {"axis": [0, 0, 1], "angular_speed": 0.6}}
    keys = {"agents": agents, "motion": motion, "control": control, "rate_hz": 20}
    return triangle(**{**keys, **control_and_keys})


def install_laws(monkeypatch):
    """As pip would, for this process and those that it starts."""
    record = Path("site", "lab_laws-1.dist-info").absolute()
    record.mkdir(parents=True)
    shutil.copy(ROOT / "test" / "data" / "lab_laws.py", "site")
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: lab-laws\nVersion: 1\n")
    laws = [
        f"{name.lower()} = lab_laws:{name}" for name in ("Again", "Broken", "Touchy", "Ramming")
    ]
    lines = ["[bpe_formation.laws]", *laws, "missing = nowhere:Law", "no_law = lab_laws:np"]
    (record / "entry_points.txt").write_text("\n".join(lines))
    monkeypatch.syspath_prepend(record.parent)
    monkeypatch.setenv("PYTHONPATH", str(record.parent), prepend=os.pathsep)


def write(data, name="scenario_in.yaml"):
    Path(name).write_text(yaml.safe_dump(data, sort_keys=False))
    return str(Path(name).absolute())


def python_module(name):
    """The command that runs one of these modules as a program."""
    return ["env", f"PYTHONPATH={os.pathsep.join(sys.path)}", sys.executable, "-m", name]


def cli(*arguments, timeout=4 * PATIENCE):
    return subprocess.run([*CLI, *arguments], capture_output=True, text=True, timeout=timeout)


def summary_of(folder):
    path = Path(folder, "summary.json")
    return json.loads(path.read_text()) if path.exists() else {"steps": 0, "reason": ""}


def wait_until(condition, timeout=PATIENCE, idle=lambda: time.sleep(0.05)):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"not so after {timeout} s"
        idle()
    return result


def localhost_only(number):
    """The environment for a ROS domain of one's own, on this machine."""
    domain = {"ROS_DOMAIN_ID": str(DOMAINS[number % len(DOMAINS)])}
    if os.environ.get("ROS_DISTRO") == "humble":
        return {**domain, "ROS_LOCALHOST_ONLY": "1"}
    return {**domain, "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": ""}
