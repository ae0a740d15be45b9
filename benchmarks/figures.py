"""Prints the figures in docs/results.md. It takes a few minutes, and needs ROS 2 for the last."""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from sim.test_against_paper import CASES, gaps
from support.helpers import cli, localhost_only, shipped, write

from bpe_formation import make_scenario, read_run, simulate

IMPERFECT = {"sensor": {"latency": 0.1, "dropout": 0.3}}


def against_the_continuous_loop():
    print("largest gap at 50 Hz in mm, and the range of (gap at 100 Hz) / (gap at 50 Hz)")
    for group in ("cube", "pyramid", "single", "double"):
        found = np.array([gaps(data) for name, data in CASES.items() if name.startswith(group)])
        ratio = found[:, 1] / found[:, 0]
        print(f"  {group}: {1000 * found[:, 0].max():.2f}, {ratio.min():.3f} to {ratio.max():.3f}")


def convergence(seeds=100):
    print(f"cube from offsets within 0.5 m, median and worst of {seeds} seeds")
    for label, world in (("ideal", None), ("late and lost", IMPERFECT)):
        cube = shipped("cube", duration=60, start={"random": 0.5}, simulation=world)
        runs = (simulate(make_scenario({**cube, "seed": k}), trace_every=500) for k in range(seeds))
        errors = np.array([run.shape_error for run in runs])
        share, last = errors[:, 1] / errors[:, 0], 1000 * errors[:, -1]
        print(
            f"  {label}: at 10 s {np.median(share):.1%}, {share.max():.1%} of the start "
            f"({(share >= 0.1).sum()} at 10% or more); at 60 s {np.median(last):.2g}, "
            f"{last.max():.2g} mm"
        )


def over_dds():
    print("run against simulate: largest difference in m")
    slower = {"sensor": {**IMPERFECT["sensor"], "rate_hz": 20}}
    for name in ("cube", "pyramid"):
        for label, world in (("ideal", None), ("late, lost and slower", slower)):
            scenario = write(shipped(name, simulation=world))
            cli("run", scenario, "--speed", "max", "--out", "run", "--overwrite").check_returncode()
            runs = read_run("run"), simulate(scenario)
            gap = np.abs(runs[0].positions - runs[1].positions).max()
            print(f"  {name}, {label}: {gap:.1g}")


if __name__ == "__main__":
    os.environ.update(localhost_only(os.getpid()))
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        against_the_continuous_loop()
        convergence()
        over_dds()
