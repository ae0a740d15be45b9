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
