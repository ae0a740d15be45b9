"""Prints what excitation buys, for docs/laws.md: a rigid square that starts at the wrong size."""

import numpy as np

from bpe_formation import simulate

POINTS = np.array([[1.0, 1], [-1, 1], [-1, -1], [1, -1]])
BENT = np.array([[0.3, -0.1], [0, 0.2], [-0.2, 0.1], [0.1, -0.3]])
NAMES = ["a1", "a2", "a3", "a4"]
TURNING = {"rotation": {"angular_speed": 0.8}}
CASES = {
    "Zhao and Zelazo's, still": {"law": {"name": "zhao_zelazo", "params": {"length": 2}}},
    "the paper's, still": {},
    "the paper's, turning at 0.8 rad/s": {"motion": TURNING},
}


def size(points):
    return np.sqrt(points.var(axis=0).sum())


def flown(start, changes):
    """The last size, as a share of the desired one, and the shape error once that is taken off."""
    run = simulate(
        {
            "dynamics": "single_integrator",
            "gains": {"kp": 0.5},
            "rate_hz": 50,
            "duration": 40,
            "agents": dict(zip(NAMES, POINTS.tolist(), strict=True)),
            "edges": "complete",
            "start": {"positions": dict(zip(NAMES, start.tolist(), strict=True))},
            **changes,
        }
    )
    share = size(run.positions[-1]) / size(POINTS)
    return share, size(run.positions[-1] / share - run.desired[-1])


if __name__ == "__main__":
    starts = [(POINTS + BENT) * k * size(POINTS) / size(POINTS + BENT) for k in (0.6, 1.5)]
    print(
        "| law | from 0.6 times the size | from 1.5 times | error in shape alone |\n"
        + "|---" * 4
        + "|"
    )
    for label, changes in CASES.items():
        (small, first), (large, second) = (flown(start, changes) for start in starts)
        print(f"| {label} | {small:.3f} | {large:.3f} | {max(first, second):.0e} m |")
