"""Times `check` on twelve trajectory files of ten minutes, beside release 0.1.0."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

import numpy as np
from release import release_source
from support.helpers import CLI, ROOT, write
from support.tracks import flying, folder, table

COMPARED = ("mu", "decay_rate", "sampled_decay_rate", "best_kp", "closest_approach", "peak_speed")


def show():
    """Twelve drones circle at 0.5 rad/s from rest to rest, while they bob and swerve."""
    t = np.arange(6001) / 10
    ramp = np.minimum(np.minimum(t, 600 - t) / 4, 1)
    turn, files = 0.05 * np.cumsum(ramp**2 * (3 - 2 * ramp)), {}
    for k in range(12):
        angle, radius = turn + np.pi * k / 6, 4 + 0.5 * np.sin(turn / 7 + k)
        path = radius * np.cos(angle), radius * np.sin(angle), 3 + 0.8 * np.sin(turn / 2 + k)
        files[f"d{k}.csv"] = table(np.column_stack([t, *path]))
    return write(flying(folder(files), {"gains": {"kp": 0.5}, "rate_hz": 50, "duration": 600}))


def measure(source, *arguments):
    """The whole command's fields and CPU seconds."""
    environment = {**os.environ, "PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"}
    command = ["timeout", "3600", *CLI, "check", *arguments, "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env=environment, **pipes) as process:
        fields = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    return fields, usage.ru_utime + usage.ru_stime


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        scenario, released = show(), release_source()
        for source in (released, ROOT / "src"):
            subprocess.run(
                [sys.executable, "-m", "compileall", "-q", source], check=True, timeout=300
            )
        for name in ("cube", scenario):
            old, before = measure(released, name)
            print(f"{Path(name).stem}, release 0.1.0: {before:.1f} CPU s", flush=True)
            for options in ([], ["--effort", "0"]):
                new, after = measure(ROOT / "src", name, *options)
                label = " ".join(["now", *options])
                print(
                    f"  {label}: {after:.1f} CPU s, {before / after:.2g} times as fast", flush=True
                )
        for key in COMPARED:
            print(f"  {key}: {old[key]} and {new[key]}")
