"""The one command, as a user runs it, with its figures worked out again from the trace."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from support.clock import put_every_node_on_simulated_time
from support.helpers import cli, shipped, write

from bpe_formation import read_run


@pytest.mark.dds
def test_four_quadrotors_fly_from_hover_to_their_shape_and_then_hold(clock, monkeypatch):
    put_every_node_on_simulated_time(monkeypatch)
    rehearse()


@pytest.mark.dds
def test_double_integrators_fly_on_bare_accelerations(clock, monkeypatch):
    put_every_node_on_simulated_time(monkeypatch)
    pair = shipped("lab", agents={"a1": [1, 0, 1.5], "a2": [-1, 0, 1.5]}, edges="path", duration=8)
    pair |= {"dynamics": "double_integrator", "gains": {"kp": 1.5, "kd": 3}}
    scenario = write(pair | {"start": None, "overrides": None})
    site = write({"scenario": scenario, "bridge": {"vehicle": "mavros"}}, "site.yaml")
    done = cli("rehearse", site, "--out", "run")
    assert done.returncode == 0, done.stdout + done.stderr
    assert "bare accelerations" in done.stderr and "too busy" not in done.stderr
    # On a circle a velocity setpoint would lie along it. This one points inwards, by r ω² = 0.25.
    run = read_run("run")
    circling = (run.t > 4) & (run.t < 6)
    outwards = run.positions[circling, 0] - run.positions[circling].mean(axis=1)
    assert (run.commands[circling, 0] * outwards).sum(axis=1).mean() == pytest.approx(
        -0.25, abs=0.1
    )


@pytest.mark.dds
def test_the_estimator_finds_the_errors_that_the_rehearsal_plays(clock, monkeypatch):
    """a1 has a camera ahead of its centre, and a2 has a range sensor and leads."""
    put_every_node_on_simulated_time(monkeypatch)
    camera = {"cameras": [{"fov_deg": [140, 90], "position": [0.15, 0, 0]}]}
    frame = {"frame_yaw_deg": 4, "velocity_scale": 1.05}
    data = shipped("lab", duration=11, start=None, simulation=None, directed=True, leaders=["a2"])
    data |= {
        "agents": {"a1": [1.5, 0, 1.5], "a2": [-0.7, 1.3, 1.5]},
        "landmarks": {"post": [0, 0, 1.5]},
        "edges": [["a1", "a2"], ["a1", "post"], ["a2", "post"]],
        "motion": {"rotation": {"axis": [0, 0, 1], "angular_speed": 0.6}, "ramp": 2},
        "control": {"calibrate": True, "compensate_lag": True, "bearing_noise_deg": 0.3},
        "overrides": {
            "a1": {"control": camera, "simulation": {"sensor": {"yaw_error_deg": 6}}},
            "a2": {"simulation": {"sensor": {"yaw_error_deg": -5}, "vehicle": frame}},
        },
    }
    keys = {
        "bridge": {"vehicle": "mavros"},
        "adapter": {"input": "pixel", "camera_rpy_deg": [0, 9, 0]},
    }
    done = cli("rehearse", write({"scenario": write(data), **keys}, "site.yaml"), "--out", "run")
    assert done.returncode == 0, done.stdout + done.stderr
    assert "ignores" not in done.stderr and "The estimator found" in done.stdout
    a1, a2 = read_run("run").summary["calibration"].values()
    found = [a1["yaw_deg"], a1["frame_yaw_deg"], a2["yaw_deg"], a2["frame_yaw_deg"]]
    assert found == pytest.approx([6, 0, -5, 4], abs=1)
    assert [a1["velocity_scale"], a2["velocity_scale"]] == pytest.approx([1, 1.05], abs=0.02)


@pytest.mark.dds
def test_a_pair_flies_a_mission_from_the_floor_to_the_floor(clock, monkeypatch):
    put_every_node_on_simulated_time(monkeypatch)
    pair = shipped("lab", agents={"a1": [1, 0, 0.6], "a2": [-1, 0, 0.6]}, edges="path")
    pair |= {"start": None, "overrides": None, "duration": None}
    scenario = write(pair | {"mission": [{"takeoff": 0.6}, "gather", {"fly": 1}, "land"]})
    bridge = {"vehicle": "mavros", "fence_min": [-3, -3, 0.3]}
    done = cli(
        "rehearse", write({"scenario": scenario, "bridge": bridge}, "site.yaml"), "--out", "run"
    )
    assert done.returncode == 0 and "before the landing" in done.stdout, done.stdout + done.stderr
    run = read_run("run")
    heights = run.positions[:, :, 2]
    assert not heights[[0, -1]].any() and heights.max(axis=0) == pytest.approx([0.6] * 2, abs=0.1)
    assert run.velocities[:, :, 2].min() > -0.6 and set(run.states[-1]) == {"landed"}


@pytest.mark.real_time
def test_they_do_so_in_real_time():
    rehearse()


def rehearse():
    done = cli("rehearse", "--out", "run")
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.startswith("Preflight passed") and "Rehearsal passed" in done.stdout
    run, lab = read_run("run"), shipped("lab")
    assert run.summary["outcome"] == "completed" and not run.summary["holds"]

    # Leaving rest and braking each cost half of their time, of 3 s and 1.5 s.
    turn = lab["motion"]["rotation"]["angular_speed"] * (lab["duration"] - 1.5 - 0.75)
    angles = turn + np.pi / 2 * np.arange(4)
    square = 1.5 * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(4)])
    held = run.positions[run.t >= lab["duration"]]
    error = held - held.mean(axis=1, keepdims=True) - square
    assert np.linalg.norm(run.velocities[0], axis=1).max() < 0.05 and run.shape_error[0] > 0.3
    assert np.sqrt((error**2).sum(axis=2).mean(axis=1)).max() < 0.1
    assert np.abs(held[:, :, 2] - 1.5).max() < 0.1
    assert min(pdist(positions).min() for positions in run.positions) > 1.8

    # Left alone, a3's bias would carry it off at its full speed. It is being pushed against.
    bias = np.array(lab["overrides"]["a3"]["simulation"]["vehicle"]["velocity_bias"])
    assert run.t[-1] > lab["duration"] + 5.5
    assert np.linalg.norm(held[-1] - held[0], axis=1).max() < 5.5 * np.linalg.norm(bias) / 3
    assert np.linalg.norm(run.commands[-20:, 2].mean(axis=0) + bias) < 0.5 * np.linalg.norm(bias)
