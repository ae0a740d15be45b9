"""A short flight from the floor to the floor, for Gazebo, and how it is scored."""

import subprocess

import numpy as np

from support.helpers import CLI, write

SIGNS = [(1, -1, 1), (1, 1, 1), (-1, -1, -1), (-1, 1, -1), (1, 1, -1)]
ADAPTERS = {
    "balls": {"input": "image", "marker": "ball"},
    "tags": {"input": "image", "marker": "aruco_4x4"},
    "alike": {"input": "image", "marker": "ball", "ball_hues_deg": [0]},
}
_OWN_NETWORK = ["unshare", "--map-root-user", "--net", "sh", "-c"]
_OWN_NETWORK += ['ip link set lo up && exec "$@"', "-"]


def crossing(flight):
    """Three drones, whose cameras are 10 cm forward and, unknown to them, turned by 3 degrees."""
    places = {"a1": [0.4, 0], "a2": [-1.4, 1.04], "a3": [-1.4, -1.04]}
    return {
        "dynamics": "single_integrator",
        "gains": {"kp": 0.5},
        "rate_hz": 20,
        "seed": flight,
        "agents": {name: [*place, 1.0] for name, place in places.items()},
        "edges": "ring",
        "motion": {
            "rotation": {"axis": [0, 0, 1], "angular_speed": 0.7},
            "center": [-0.8, 0, 1.0],
            "ramp": 2,
        },
        "room": {"min": [-4, -3, 0], "max": [4, 3, 3]},
        "mission": [{"takeoff": 1.0}, "gather", {"fly": 20}, {"goto": [0.7, 0, 1.0]}, "land"],
        "control": {
            "cameras": [{"fov_deg": [100, 60], "position": [0.1, 0, 0]}],
            "calibrate": True,
            "hold_height": True,
            "compensate_lag": True,
            "bearing_noise_deg": 1,
            "bearing_timeout": 0.5,
            "max_speed": 2,
            "max_accel": 4,
        },
        "simulation": {"sensor": {"latency": 0.05}, "collision_distance": 0.5},
        "overrides": {
            name: {"simulation": {"sensor": {"yaw_error_deg": 3 * sign}}}
            for name, sign in zip(places, SIGNS[flight % len(SIGNS)], strict=True)
        },
    }


def deployment(flight, markers):
    scenario = write(crossing(flight), "crossing.yaml")
    return write({"scenario": scenario, "adapter": ADAPTERS[markers]}, "site.yaml")


def rehearsal(flight, markers):
    """The command, in a network namespace of its own if this user may make one."""
    allowed = subprocess.run([*_OWN_NETWORK, "true"], capture_output=True).returncode == 0
    arguments = deployment(flight, markers), "--simulator", "gazebo", "--out", "run", "--overwrite"
    return [*(_OWN_NETWORK if allowed else []), *CLI, "rehearse", *arguments]


def steps_of(run):
    return {step["step"].split()[0]: step for step in run.summary["mission"] if step["step"]}


def calibrated_errors(run):
    """The shape error in m at each step from the `goto` on, down to the floor."""
    error = (run.positions - run.desired)[run.t >= steps_of(run)["goto"]["from"]]
    return np.sqrt(error.var(axis=1).sum(axis=1))
