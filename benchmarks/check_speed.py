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


def extended(n):
    """A tree, or a ring for the cycle, with each of the keys that the paper does not have."""
    tree = large_formation("tree", n)
    edges, own = tree["edges"], {"a1": {"rotation": {"angular_speed": 0.25}}}
    ring = [[f"a{k}", f"a{(k + 1) % n}"] for k in range(n)]
    return {
        "one-way tree": {**tree, "directed": True, "edges": [edge[::-1] for edge in edges]},
        "one-way ring": {**large_formation("ring", n), "directed": True, "edges": ring},
        "landmark": {**tree, "landmarks": {"post": [1, 2, 3]}, "edges": [*edges, ["a0", "post"]]},
        "schedule": {**tree, "schedule": {"dwell": 1, "phases": [edges[::2], edges[1::2]]}},
        "motion.agents": {**tree, "motion": {**tree["motion"], "agents": own}},
    }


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
        for name, data in extended(1000).items():
            fields, seconds, memory = measure(data)
            rate = fields["sampled_decay_rate"]
            print(f"1000 single {name}: {seconds:.1f} s, {memory:.0f} MB, rate {rate}", flush=True)
        for family in FAMILIES:
            data = large_formation(family, 500)
            ratio = measure(data)[0]["sampled_decay_rate"] / paper.slowest_mode(data)[0]
            print(
                f"500 single {family}: estimated rate / dense eigenvalue = {ratio:.5f}", flush=True
            )
