"""Prints the time and memory of `check` on large swarms, and how good its estimated rate is."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from support import paper
from support.formations import FAMILIES, large_formation
from support.helpers import CLI, write


def measure(data):
    """The whole command: its fields, seconds and peak MB."""
    command, began = [*CLI, "check", write(data), "--json"], time.perf_counter()
    with subprocess.Popen(["timeout", "300", *command], stdout=subprocess.PIPE) as process:
        fields = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    return fields, time.perf_counter() - began, usage.ru_maxrss / 1024


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for n, dynamics in ((1000, "single"), (1000, "double"), (10_000, "single")):
            for family in FAMILIES:
                data = large_formation(family, n, dynamics=f"{dynamics}_integrator")
                _, seconds, memory = measure(data)
                print(
                    f"{n} {dynamics} {family}: {seconds:.1f} s, {memory:.0f} MB",
                    flush=True,
                )
        for family in FAMILIES:
            data = large_formation(family, 500)
            ratio = measure(data)[0]["sampled_decay_rate"] / paper.slowest_mode(data)[0]
            print(
                f"500 single {family}: estimated rate / dense eigenvalue = {ratio:.5f}", flush=True
            )
