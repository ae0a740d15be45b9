"""Prints the CPU time of plain `simulate` and `sweep` commands, beside that of release 0.1.0.

The two take turns. Name some of the cases to run only those.
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

import numpy as np
from large_swarms import swarm
from many_seeds import NOISY
from release import RELEASE, release_source
from support.helpers import CLI, ROOT, steady, write

ROUNDS = int(os.environ.get("ROUNDS", 3))
CASES = {
    "cube": ("simulate", steady("cube"), []),
    "10,000": ("simulate", swarm("ring", 10_000, 20), []),
    "sweep": ("sweep", NOISY, ["--seeds", "500", "--workers", "1"]),
}


def cpu_seconds(source, command, data, options):
    line = [*CLI, command, write(data), *options, "--out", command, "--overwrite"]
    env, before = {**os.environ, "PYTHONPATH": str(source)}, used_by_children()
    subprocess.run(line, env=env, capture_output=True, check=True, timeout=900)
    return used_by_children() - before


def used_by_children():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


if __name__ == "__main__":
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        sources = release_source(), ROOT / "src"
        for source in sources:
            subprocess.run(
                [sys.executable, "-m", "compileall", "-q", source], check=True, timeout=300
            )
        for name in sys.argv[1:] or CASES:
            times = np.array(
                [[cpu_seconds(s, *CASES[name]) for s in sources] for _ in range(ROUNDS)]
            )
            (before, now), ratios = np.median(times, axis=0), times[:, 1] / times[:, 0]
            print(
                f"{name}: {RELEASE} {before:.1f} s, now {now:.1f} s; {np.median(ratios):.2f} of "
                f"its time ({ratios.min():.2f} to {ratios.max():.2f})",
                flush=True,
            )
