"""Prints lock-steps a second of `run` and of stock_swarm.py, which take turns at one flight.

Name some of the cases to run only those.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

import numpy as np
from support.helpers import cli, localhost_only, ring, write
from support.processes import Bench

from bpe_formation import load_scenario, read_run

STOCK = [sys.executable, str(Path(__file__).resolve().with_name("stock_swarm.py"))]
ROUNDS = int(os.environ.get("ROUNDS", 3))
LIMIT = 120  # s for one flight


def ring_in_space(n, **changes):
    data = ring(n, motion={"rotation": {"axis": [0, 0, 1], "angular_speed": 0.5}}, **changes)
    return {**data, "agents": {name: [*point, 0] for name, point in data["agents"].items()}}


# The scenario, and the agents in each process.
CASES = {
    "ring8": (ring_in_space(8, duration=10), 1),
    "ring100": (ring_in_space(100, duration=4), 50),
}


def ours(scenario, hosted):
    """The loop's seconds and the last positions."""
    options = ["--speed", "max", "--agents-per-process", str(hosted), "--overwrite"]
    cli("run", scenario, "--out", "run", *options, timeout=LIMIT).check_returncode()
    run = read_run("run")
    return run.summary["loop_seconds"], run.positions[-1]


def stock(scenario, hosted):
    names = load_scenario(scenario).names
    roles = [["reference"], *(names[k : k + hosted] for k in range(0, len(names), hosted))]
    with Bench() as bench:
        for role in roles:
            bench.start(*STOCK, scenario, *role)
        result = json.loads(subprocess.check_output([*STOCK, scenario, "simulator"], timeout=LIMIT))
    return result["loop_seconds"], np.array(result["positions"])


def compare(name):
    data, hosted = CASES[name]
    scenario, rates = write(data), []
    for _ in range(ROUNDS):
        seconds, positions = zip(stock(scenario, hosted), ours(scenario, hosted), strict=True)
        np.testing.assert_allclose(*positions, rtol=0, atol=1e-8)
        rates.append(data["duration"] * data["rate_hz"] / np.array(seconds))
    slow, fast = np.median(rates, axis=0)
    ratios = [b / a for a, b in rates]
    print(
        f"{name}, {hosted} a process: stock {slow:.0f}, run {fast:.0f} steps a second; "
        f"{median(ratios):.1f}x ({min(ratios):.1f} to {max(ratios):.1f})",
        flush=True,
    )


if __name__ == "__main__":
    os.environ.update({**localhost_only(os.getpid()), **os.environ})
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in sys.argv[1:] or CASES:
            compare(name)
