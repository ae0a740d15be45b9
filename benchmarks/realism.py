"""Prints the table of the law as printed against this package, in docs/results.md.

Give the number of seeds. The last row needs the extra `rotorpy`.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from support.helpers import steady

from bpe_formation import make_scenario, simulate
from bpe_formation.sim.sensors import Sensors
from bpe_formation.sim.vehicles import Vehicles

LATE = {"noise_deg": 2, "latency": 0.1, "dropout": 0.3, "outliers": 0.02}
LEARN = {"compensate_lag": True}
CASES = {
    "ideal, at 50 Hz": ({}, {}),
    "bearings 100 ms late": ({"sensor": {"latency": 0.1}}, {}),
    "5° of noise": ({"sensor": {"noise_deg": 5}}, {"bearing_noise_deg": 5}),
    **{f"{lag} s of lag": ({"vehicle": {"lag": lag}}, LEARN) for lag in (0.1, 0.2, 0.3, 0.4, 0.5)},
    "2°, 100 ms, 30% lost, 2% outliers, 0.25 s of lag": (
        {"sensor": LATE, "vehicle": {"lag": 0.25}},
        {"bearing_noise_deg": 2, **LEARN},
    ),
    "RotorPy's Hummingbird": ({"vehicle": {"model": "rotorpy"}}, LEARN),
}
START = {"random": 0.1}


def as_printed(data):
    """The paper's equations on each edge's newest bearing, in the same simulated world."""
    scenario = make_scenario(data)
    vehicles, sensors = Vehicles(scenario, scenario.motion, from_rest=False), Sensors(scenario)
    (i, j), gains, errors = scenario.graph.arcs.T, scenario.gains, []
    g, seen = np.zeros((len(i), 3)), np.zeros((len(i), 1))
    for step in range(scenario.steps + 1):
        now = scenario.step_time(step)
        p, v, a = scenario.motion.at(now / 1e9)
        sensors.measure(now, vehicles.position)
        for _, arcs, bearings in sensors.deliver(now):
            g[arcs], seen[arcs] = bearings, 1
        offset, pull = p[j] - p[i], np.zeros_like(p)
        np.add.at(pull, i, gains.kp * seen * (offset - g * (g * offset).sum(1, keepdims=True)))
        errors.append(np.sqrt((vehicles.position - p).var(axis=0).sum()))
        double = a - pull - gains.kd * (vehicles.velocity - v)
        vehicles.advance(double if scenario.double_integrator else v - pull, 1 / scenario.rate_hz)
    return np.mean(errors[-501:])


def this_package(data):
    run = simulate(data)
    return run.shape_error[-501:].mean() if run.summary["outcome"] == "completed" else np.inf


def table(pool, seeds):
    print("| case | cube, as printed | this package | pyramid, as printed | this package |")
    print("|---" * 5 + "|")
    for label, (world, control) in CASES.items():
        count = seeds if "noise_deg" in world.get("sensor", {}) else 1
        cells = [
            pool.map(
                law,
                [
                    steady(name, simulation=world, control=control, start=START, seed=seed)
                    for seed in range(count)
                ],
            )
            for name in ("cube", "pyramid")
            for law in (as_printed, this_package)
        ]
        figures = [f"{1000 * np.median(list(cell)):,.1f}" for cell in cells]
        print(f"| {label} | {' | '.join(figures)} |", flush=True)


def position_error(data):
    run = simulate(data, trace_every=50)
    return 1000 * np.sqrt(((run.positions - run.desired) ** 2).sum(axis=2).mean(axis=1))


def with_a_leader(pool, seeds):
    print("\nRMS error in position in mm, with a1 leading, from offsets within 0.3 m")
    for name in ("cube", "pyramid"):
        led = steady(name, leaders=["a1"], start={"random": 0.3})
        last = [e[-1] for e in pool.map(position_error, [{**led, "seed": k} for k in range(seeds)])]
        print(f"  {name} at 60 s: median {np.median(last):.2g}, worst {max(last):.2g}")
        windy = {**led, "duration": 180, "simulation": {"vehicle": {"wind": [0.05, 0, 0]}}}
        cases = {"": windy, ", compensate_lag": {**windy, "control": LEARN}}
        cases[", no leader"] = {**windy, "leaders": []}
        for label, errors in zip(cases, pool.map(position_error, cases.values()), strict=True):
            print(
                f"  {name} in 0.05 m/s of wind{label}, at 60, 120, 180 s: {errors[60::60].round(1)}"
            )


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if sys.argv[1:] else 20
    with ProcessPoolExecutor() as pool:
        table(pool, seeds)
        with_a_leader(pool, seeds)
