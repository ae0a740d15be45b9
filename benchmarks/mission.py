"""Prints the figures in docs/missions.md. Name `seeds`, `commands` or `planning`."""

import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

import numpy as np
from support.missions import Flights, shuffled
from support.operated import fly_at_random, hall, require_sound

from bpe_formation import make_scenario

ORDERS, SEEDS = 20, 10


def seeds():
    figures, faults = [], []
    for order in range(ORDERS):
        flights = Flights(shuffled(order), range(order * SEEDS, (order + 1) * SEEDS))
        figures.append([flights.closest, flights.wall, flights.worst_error])
        faults += [(order, text) for text in (flights.hold, *flights.refused) if text]
    closest, wall, error = np.concatenate(figures, axis=1)
    print(
        f"{len(error)} flights: closest pair {closest.min():.2f} m, wall {wall.min():.2f} m; "
        f"the largest shape error has the median {1e3 * np.median(error):.0f} mm, and is at most "
        f"{1e3 * error.max():.0f} mm; holds and refusals: {faults}"
    )


def commands():
    accepted = 0
    for seed in range(100):
        swarm, count = fly_at_random(seed, 40)
        require_sound(swarm.t, np.array(swarm.flown))
        accepted += count
    print(f"100 flights of 40 random commands, of which {accepted} were accepted: all are sound")


def planning():
    for n in (5, 20, 50):
        order = np.random.default_rng(0).permutation(n).tolist()
        spots = {f"a{k + 1}": [j % 10 - 4.5, j // 10 - 2, 0] for j, k in enumerate(order)}
        data = hall(mission=["takeoff", "gather", "land"], start={"positions": spots}, room=None)
        data["agents"] = {"shape": "ring", "count": n, "spacing": 1.4, "center": [0, 0, 1.5]}
        began = time.process_time()
        duration = make_scenario(data).duration
        print(f"{n} drones: planned in {time.process_time() - began:.2f} s, for {duration:.0f} s")


if __name__ == "__main__":
    for name in sys.argv[1:] or ["seeds", "commands", "planning"]:
        {"seeds": seeds, "commands": commands, "planning": planning}[name]()
