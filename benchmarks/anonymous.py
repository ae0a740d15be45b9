"""Prints the figures in docs/anonymous.md. Name shipped scenarios to fly only those."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

import numpy as np
from support.helpers import shipped

from bpe_formation import make_scenario
from bpe_formation.record.summary import Outcome
from bpe_formation.sim.sweep.batch import fly_seeds

SEEDS = range(200)


def flown(name, **sensor):
    data = shipped(name)
    data["simulation"]["sensor"] |= sensor
    return sorted(fly_seeds(make_scenario(data), SEEDS), key=lambda result: result.seed)


def row(name):
    named, unnamed = flown(name), flown(name, anonymous=True, clutter=1)
    # A run that has ended early has no steady error, and counts as the worst.
    errors = 1e3 * np.array([[r.steady_error or np.inf for r in rs] for rs in (named, unnamed)])
    before, after = np.median(errors, axis=1)
    collided = sum(result.outcome == Outcome.COLLISION for result in unnamed)
    held = sum(result.held_at is not None for result in unnamed)
    return (
        f"| `{name}` | {before:.1f} mm | {after:.1f} mm | {after / before:.2f} "
        f"| {(errors[1] / errors[0]).max():.2f} | {collided} | {held} "
        f"| {min(result.min_distance for result in unnamed):.2f} m |"
    )


if __name__ == "__main__":
    print("| scenario | named | anonymous | ratio | worst ratio | collisions | holds | closest |")
    print("|---" * 8 + "|")
    for name in sys.argv[1:] or ("lab", "mission"):
        print(row(name), flush=True)
