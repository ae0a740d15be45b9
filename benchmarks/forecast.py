"""Compares `check`'s `expected` with the medians of 100 other seeds, each flown to its end."""

import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

import numpy as np
from support.helpers import ring, shipped
from support.uncalibrated import as_overrides, formation, random_errors

from bpe_formation import make_scenario
from bpe_formation.analysis import check
from bpe_formation.sim.sweep.variants import fly_variants

SEEDS = range(1000, 1100)
FIGURES = ("shape_error", "size", "drift", "min_distance")


def world(sensor=(), vehicle=(), faults=()):
    sensor = {"noise_deg": 2, **dict(sensor)}
    return {"sensor": sensor, "vehicle": dict(vehicle), "faults": list(faults)}


def plain(name, simulation, **changes):
    return formation(name, {"compensate_lag": False}, simulation=simulation, **changes)


WRONG = as_overrides(random_errors([0], 5, level=2))
BLIND = {"kind": "blind", "agent": "a2", "from": 8}
SCENARIOS = {
    "lab": shipped("lab"),
    "a noisy cube": plain("cube", world({"latency": 0.1}), duration=30),
    "random compasses": plain("ring", world({"yaw_spread_deg": 3}), duration=30),
    "a lossy path": plain("path", world({"dropout": 0.3, "outliers": 0.02}), duration=30),
    "lagging double integrators": formation("double", duration=30),
    "a leader in wind": plain(
        "ring", world({}, {"wind": [0.05, 0, 0]}), duration=30, leaders=["a1"]
    ),
    "calibrating": formation("ring", {"calibrate": True}, duration=30, overrides=WRONG),
    "ten biased minutes": plain("ring", world(), duration=600, rate_hz=10, overrides=WRONG),
    "a drone goes blind": plain("ring", world(faults=[BLIND]), duration=20),
    "twenty in the plane": ring(20, rate_hz=10, duration=40, simulation=world()),
}

if __name__ == "__main__":
    for name, data in SCENARIOS.items():
        scenario = make_scenario(data)
        fields = check(scenario)
        seeds = [replace(scenario, seed=seed) for seed in SEEDS]
        flights = fly_variants(seeds, scenario.motion, lambda _: None, lambda _: True)
        expected, (seeds, duration, *_) = fields["expected"], fields["flights"].values()
        outcomes = dict(Counter(flight.outcome for flight in flights))
        print(f"{name}: {expected['outcome']} from {seeds} seeds of {duration:.0f} s; {outcomes}")
        for figure in FIGURES:
            flown = np.median([getattr(flight, figure) for flight in flights])
            miss = expected[figure] / flown - 1
            print(f"  {figure}: {expected[figure]:.4g} and {flown:.4g}, {miss:+.1%}", flush=True)
