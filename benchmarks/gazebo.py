"""The figures of docs/gazebo.md. Each flight takes some minutes, and is kept in runs/.

scripts/with-gazebo.sh .venv/bin/python benchmarks/gazebo.py [balls|tags|alike [FLIGHT ...]]
"""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from support.gazebo import SIGNS, calibrated_errors, rehearsal
from support.helpers import summary_of

from bpe_formation import read_run

FLIGHTS = {"balls": range(5), "tags": [0], "alike": [0]}


def report(markers, flight, run):
    errors = 1000 * calibrated_errors(run)
    found = np.array([own["yaw_deg"] for own in run.summary["calibration"].values()])
    missed = np.abs(found - 3 * np.array(SIGNS[flight % len(SIGNS)])).max()
    print(
        f"{markers} {flight}: up to {1000 * run.shape_error.max():.0f} mm while it learns, then "
        f"{errors.mean():.0f} mm on average and {errors.max():.0f} mm at most. The mountings were "
        f"found to {missed:.2f} degrees."
    )


def main(markers=None, *flights):
    runs = Path("runs").absolute()
    for kind in [markers] if markers else FLIGHTS:
        for flight in map(int, flights or FLIGHTS[kind]):
            (folder := runs / f"gazebo-{kind}-{flight}").mkdir(parents=True, exist_ok=True)
            os.chdir(folder)
            done = subprocess.run(rehearsal(flight, kind), capture_output=True, text=True)
            # One that misses the rehearsal's limits still has its figures.
            if summary_of("run").get("outcome") != "completed":
                print(f"{kind} {flight} failed:\n{done.stdout}{done.stderr}")
            else:
                report(kind, flight, read_run("run"))


if __name__ == "__main__":
    main(*sys.argv[1:])
