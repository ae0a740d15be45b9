"""Prints the figures in docs/calibration.md. Name some of `table`, `room`, `shipped` and `cost`."""

import os
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

import numpy as np
from support.helpers import localhost_only, shipped, summary_of, wait_until, write
from support.uncalibrated import FORMATIONS, Flights, formation, pentagon, random_errors

from bpe_formation import simulate, sweep

SEEDS = range(20)
FORWARD = [{"fov_deg": [360, 180], "position": [0.1, 0, 0]}]


def table():
    print("median steady shape error in mm, and the largest error of a yaw in degrees")
    for name, keys in FORMATIONS.items():

        def fly(level, name=name, keys=keys, **control):
            errors = random_errors(SEEDS, len(keys["agents"]), level)
            return Flights(formation(name, control), SEEDS, errors), errors

        floor = fly(0)[0]
        forward = np.median(fly(0, cameras=FORWARD)[0].steady)
        print(f"{name}: floor {1e3 * np.median(floor.steady):.1f}, forward {1e3 * forward:.1f}")
        for level in range(3):
            (flights, errors), plain = fly(level, calibrate=True), fly(level)[0] if level else floor
            missed = flights.learned.yaw_deg - errors.yaw_deg
            print(
                f"  level {level}: {1e3 * np.median(flights.steady):.1f}, "
                f"without {1e3 * np.median(plain.steady):.1f}; a seed is at worst "
                f"{1e3 * (flights.steady - plain.steady).max():+.1f}; "
                f"yaw {np.abs(missed).max():.2f} (RMS {np.sqrt((missed**2).mean()):.2f}); "
                f"{flights.alarmed.sum()} alarms",
                flush=True,
            )


def room():
    run = simulate(pentagon(duration=600))
    errors = 1e3 * run.shape_error[run.t > 30]
    print(
        f"pentagon, from 30 s to 10 min: mean {errors.mean():.0f} mm, at most {errors.max():.0f}; "
        f"{run.summary['wall_distance']:.2f} m from a wall; holds: {run.summary['holds']}"
    )


def as_shipped():
    for calibrate in (True, False):
        data = shipped("uncalibrated")
        data["control"] |= {"calibrate": calibrate}
        errors = sweep(data, seeds=len(SEEDS))["steady_error"]
        print(f"uncalibrated, calibrate {calibrate}: median {1e3 * np.median(errors):.0f} mm")


def cost():
    """The node's own CPU time for each second of flight, messages included."""
    from support.processes import Bench

    for count in (5, 50, 100):
        agents = {"shape": "ring", "count": count, "spacing": 1.76}
        data = formation("ring", {"calibrate": True}, agents=agents, rate_hz=10, duration=12)
        with Bench() as bench:
            folder = f"ring{count}"
            program = bench.run(write(data), folder, "--speed", "max", "--agents-per-process", "50")
            estimator, marks = program.until_flying(folder).child("bpe_estimator"), []
            for t in (3, 10):
                wait_until(lambda t=t, folder=folder: summary_of(folder)["time"] >= t, 600)
                marks.append((summary_of(folder)["time"], sum(estimator.cpu_times()[:2])))
            flown, used = np.diff(marks, axis=0)[0]
            print(f"{count} agents: {used / flown:.0%} of a core", flush=True)


if __name__ == "__main__":
    os.environ.update(localhost_only(os.getpid()))
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        measures = {"table": table, "room": room, "shipped": as_shipped, "cost": cost}
        for word, measure in measures.items():
            if word in sys.argv[1:] or not sys.argv[1:]:
                measure()
