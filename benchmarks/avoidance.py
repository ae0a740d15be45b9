"""Prints the figures on collision avoidance in docs/results.md. Give the number of starts."""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from support.helpers import steady
from support.wild_starts import fly_wild_starts

DISTANCE = 0.3
CONVERGED = 0.01  # m of shape error at 60 s
SWARMS = {
    "cube, single": steady("cube"),
    "cube, double": steady("cube", dynamics="double_integrator", gains={"kp": 4, "kd": 7.5}),
    "pyramid, double": steady("pyramid"),
}
WORLDS = {
    "no avoidance": {},
    "avoidance": {"control": {"safety_distance": DISTANCE}},
    "avoidance, 100 ms late, 0.25 s lag": {
        "control": {"safety_distance": DISTANCE, "compensate_lag": True},
        "simulation": {"sensor": {"latency": 0.1}, "vehicle": {"model": "lag", "lag": 0.25}},
    },
}


def row(swarm, world, starts):
    tally = fly_wild_starts({**SWARMS[swarm], **WORLDS[world]}, range(starts), 2 * DISTANCE)
    return (
        f"| {swarm} | {world} | {(tally.closest < DISTANCE).sum()} | {tally.closest.min():.3f} m "
        f"| {(tally.shape_error < CONVERGED).sum()} | {tally.first_error.min():.1f} m |"
    )


if __name__ == "__main__":
    starts = int(sys.argv[1]) if sys.argv[1:] else 1000
    print(f"| swarm | case | of {starts}, inside | closest | converged | least start error |")
    print("|---" * 6 + "|")
    with ProcessPoolExecutor() as pool:
        for job in [pool.submit(row, swarm, world, starts) for swarm in SWARMS for world in WORLDS]:
            print(job.result(), flush=True)
