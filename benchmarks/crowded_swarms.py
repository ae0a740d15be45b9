"""Prints what avoidance and occlusion add to a step of a large swarm. Name shapes to try.

The times are CPU times of whole flights, with the first search for what is near.
"""

import logging
import os
import sys
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

import numpy as np
from support.helpers import triangle

from bpe_formation import make_scenario, simulate

logging.disable(logging.WARNING)
SIZES = 5000, 50_000
SPEED = 1.0  # m/s of the outermost agent
CASES = {
    "plain": {},
    "avoidance": {"control": {"safety_distance": 0.3}},
    "occlusion": {"simulation": {"sensor": {"occlusion": True}}},
}


def swarm(shape, count, keys, duration=4):
    data = triangle(agents={"shape": shape, "count": count}, edges=None, start={"random": 0.1})
    radius = np.linalg.norm(make_scenario(data).points, axis=1).max()
    motion = {"rotation": {"axis": [0, 0, 1], "angular_speed": float(SPEED / radius)}}
    return make_scenario({**data, **keys, "motion": motion, "duration": duration})


def milliseconds_a_step(scenario):
    began = time.process_time()
    summary = simulate(scenario, trace_every=scenario.steps).summary
    assert summary["outcome"] == "completed", summary["reason"]
    return 1000 * (time.process_time() - began) / summary["steps"]


if __name__ == "__main__":
    print("| shape | case | ms a step at 5,000 | against plain | at 50,000 | against 5,000 |")
    print("|---" * 6 + "|")
    milliseconds_a_step(swarm("ring", 200, {}, 0.1))  # for its imports
    for shape in sys.argv[1:] or ("ring", "sphere"):
        for case, keys in CASES.items():
            small, large = (milliseconds_a_step(swarm(shape, count, keys)) for count in SIZES)
            if case == "plain":
                plain = small
            print(
                f"| {shape} | {case} | {small:.1f} | {small / plain:.1f} "
                f"| {large:.0f} | {large / small:.1f} |",
                flush=True,
            )
