"""Prints the figures on large swarms in docs/speed.md. Give shapes to try only those."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # one core for each side
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

import numpy as np
from baselines import bare_law, bare_law_tuned
from support.helpers import CLI, summary_of, triangle, write

from bpe_formation import make_scenario


def swarm(shape, count, duration):
    motion = {"rotation": {"axis": [0, 0, 1], "angular_speed": 0.5}}
    keys = {"agents": {"shape": shape, "count": count}, "edges": None, "start": {"random": 0.1}}
    return triangle(**keys, motion=motion, duration=duration)


def command(data):
    """The whole of `simulate`: its summary, seconds and peak MB."""
    line, began = (
        [*CLI, "simulate", write(data), "--out", "run", "--overwrite"],
        time.perf_counter(),
    )
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(["timeout", "300", *line], **quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return summary_of("run"), time.perf_counter() - began, usage.ru_maxrss / 1024


def compare(shape):
    small = swarm(shape, 10_000, 20)
    scenario, seconds = make_scenario(small), []
    summary, whole, memory = command(small)
    for law in (bare_law, bare_law_tuned):
        position, took = law(scenario)
        error = position - scenario.motion.at(scenario.duration).position
        assert abs(np.sqrt(error.var(axis=0).sum()) - summary["shape_error"]) < 1e-6
        seconds.append(took)
    loop, steps = summary["loop_seconds"], summary["steps"]
    print(
        f"{shape}, 10,000 agents, {scenario.graph.m:,} edges: {1000 * loop / steps:.2f} ms a step, "
        f"{whole:.1f} s in all, {memory:.0f} MB"
    )
    for name, took in zip(("bare law", "tuned bare law"), seconds, strict=True):
        print(
            f"  {name}: {1000 * took / steps:.2f} ms a step. The steps run at {took / loop:.2f} of "
            f"its speed, and the whole command at {took / whole:.2f}"
        )
    summary, large, memory = command(swarm(shape, 100_000, 20))
    print(
        f"{shape}, 100,000 agents: {1000 * summary['loop_seconds'] / steps:.1f} ms a step, "
        f"{large:.1f} s in all, {memory:.0f} MB. The steps take "
        f"{summary['loop_seconds'] / loop:.1f} "
        f"times as long as for 10,000, and the whole command {large / whole:.1f} times",
        flush=True,
    )


if __name__ == "__main__":
    # As in `simulate`: glibc then keeps freed memory, which speeds the baselines up too.
    np.empty(31 << 20, dtype=np.uint8)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for duration in (20, 200):
            print(
                f"1,000 agents for {duration} s: {command(swarm('ring', 1000, duration))[2]:.0f} MB"
            )
        for shape in sys.argv[1:] or ("ring", "sphere"):
            compare(shape)
