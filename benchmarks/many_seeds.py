"""Prints the figures on `sweep` in docs/speed.md. Give the number of solve_ivp runs to time."""

import csv
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # both sides have a process a core
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

import numpy as np
from baselines import dense_run
from support.helpers import cli, steady, write

from bpe_formation.sim.sweep.workers import cores

SEEDS = 1000
NOISY = steady("cube", duration=30, start={"random": 0.3}, simulation={"sensor": {"noise_deg": 2}})


def report(name, seconds, errors):
    spread = f"{1000 * np.mean(errors):.1f} +- {1000 * np.std(errors):.1f} mm"
    print(f"{name}: {seconds:.2f} s, shape error {spread}")


if __name__ == "__main__":
    sample = int(sys.argv[1]) if sys.argv[1:] else 20 * cores()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        began = time.perf_counter()
        cli("sweep", write(NOISY), "--seeds", str(SEEDS), "--out", "out").check_returncode()
        ours = time.perf_counter() - began
        with open("out/sweep.csv") as table:
            errors = [float(row["shape_error"]) for row in csv.DictReader(table)]
        report(f"sweep, {SEEDS} seeds on {cores()} cores, the whole command", ours, errors)
        with ProcessPoolExecutor(cores()) as pool:
            list(pool.map(partial(dense_run, {**NOISY, "duration": 1}), range(cores())))
            began = time.perf_counter()
            errors = list(pool.map(partial(dense_run, NOISY), range(sample)))
            theirs = (time.perf_counter() - began) * SEEDS / sample
    report(f"solve_ivp, from {sample} runs, without start-up", theirs, errors)
    print(f"sweep is {theirs / ours:.0f} times as fast")
