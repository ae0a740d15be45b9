"""Prints the CPU time of plain `simulate` and `sweep` commands, beside that of release 0.1.0.

The two run at once and share a core, so that a machine whose speed varies slows both alike.
Name some of the cases to run only those.
"""

import os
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


def cpu_seconds(sources, command, data, options):
    """Each source's, with that of its workers."""
    line, core = [*CLI, command, write(data), *options, "--overwrite"], min(os.sched_getaffinity(0))
    programs = [
        subprocess.Popen(
            ["taskset", "--cpu-list", str(core), "timeout", "900", *line, f"--out={command}{k}"],
            env={**os.environ, "PYTHONPATH": str(source)},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        for k, source in enumerate(sources)
    ]
    seconds = []
    for program in programs:
        _, status, usage = os.wait4(program.pid, 0)
        assert status == 0, program.args
        seconds.append(usage.ru_utime + usage.ru_stime)
    return seconds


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
            times = np.array([cpu_seconds(sources, *CASES[name]) for _ in range(ROUNDS)])
            (before, now), ratios = np.median(times, axis=0), times[:, 1] / times[:, 0]
            print(
                f"{name}: {RELEASE} {before:.1f} s, now {now:.1f} s; {np.median(ratios):.2f} of "
                f"its time ({ratios.min():.2f} to {ratios.max():.2f})",
                flush=True,
            )
