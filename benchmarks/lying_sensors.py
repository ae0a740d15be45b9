"""Prints the figures on sensors that lie in docs/results.md. Give the number of honest seeds."""

import logging
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from support import lying_sensors as cases
from support.lying_sensors import FAULTS, ONSETS, SPIKES, swarm, victim

from bpe_formation import make_scenario, simulate
from bpe_formation.analysis import check
from bpe_formation.sim.sweep.batch import batch_size, fly_seeds

logging.disable(logging.WARNING)  # Flights that end out of shape are expected.
SWARMS = ("lab", "cube_realistic", "double")


def trials(name, fault):
    """Each onset with and without avoidance, each with a seed and an agent of its own."""
    for avoids, (k, onset) in product((False, True), enumerate(ONSETS)):
        data = swarm(name, avoids=avoids, seed=k)
        yield data, victim(data, fault, k), onset


def lasting(name, fault):
    if not cases.uses(name, fault):
        return "not used"
    found = [(a, cases.response(data, fault, a, t)) for data, a, t in trials(name, fault)]
    wrong = sum(not cases.names_the_cause(r, agent, fault) for agent, r in found)
    cell = f"{max(r.delay for _, r in found):.2f} s, {min(r.closest for _, r in found):.2f} m"
    return f"{cell}, {wrong} wrong" if wrong else cell


def spikes(name, source):
    effects = [
        cases.spike_effect(data, source, SPIKES[k % len(SPIKES)], agent, onset)
        for k, (data, agent, onset) in enumerate(trials(name, {"input": source}))
    ]
    holds = sum(bool(held) for _, held in effects)
    return f"{1000 * max(moved for moved, _ in effects):.0f} mm, {holds} holds"


def dead(name, avoids):
    found = [
        cases.dead_pass(data, agent, onset)
        for data, agent, onset in trials(name, {})
        if ("safety_distance" in data["control"]) == avoids
    ]
    foretold = check(swarm(name, avoids=avoids), effort=0)["dead_agent"]["distance"]
    return f"{min(found):.2f} m, and `check` gave {foretold:.2f} m"


def honest(name, seeds):
    failures = 0
    for avoids, spread in product((False, True), (0, 3)):
        data = swarm(name, avoids=avoids)
        data["simulation"]["sensor"]["yaw_spread_deg"] = spread
        scenario = make_scenario(data)
        size = batch_size(scenario)
        for first in range(0, seeds, size):
            results = fly_seeds(scenario, range(first, min(first + size, seeds)))
            failures += sum(r.held_at is not None or r.outcome != "completed" for r in results)
    return f"{failures} of {4 * seeds:,}"


def delayed(delay):
    data = swarm("lab", avoids=False, duration=60)
    data["simulation"]["vehicle"]["delay"] = delay
    run = simulate(data)
    acceleration = np.linalg.norm(np.diff(run.velocities, axis=0), axis=-1) * data["rate_hz"]
    error = 1000 * run.shape_error[run.t >= 50].mean()
    return f"{error:.0f} mm, {acceleration[run.t[1:] >= 10].max():.2f} m/s²"


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if sys.argv[1:] else 1000
    rows = {
        **{label: (lasting, fault) for label, fault in FAULTS.items()},
        **{f"a spike in the {source}": (spikes, source) for source in ("velocity", "pose")},
        "dead": (dead, False),
        "dead, with avoidance": (dead, True),
        "honest flights that were held": (honest, seeds),
    }
    print(f"| fault | {' | '.join(SWARMS)} |\n{'|---' * 4}|")
    with ProcessPoolExecutor() as pool:
        jobs = {k: [pool.submit(f, name, x) for name in SWARMS] for k, (f, x) in rows.items()}
        for label, cells in jobs.items():
            print(f"| {label} | {' | '.join(cell.result() for cell in cells)} |", flush=True)
        for delay in (0, 0.05, 0.1, 0.15, 0.2):
            print(f"lab with {delay} s of delay: {delayed(delay)}")
