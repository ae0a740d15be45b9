"""Trajectory files of known motions, and scenarios that fly them."""

from pathlib import Path

import numpy as np

from bpe_formation import make_scenario

BASE = {"dynamics": "single_integrator", "gains": {"kp": 1}, "rate_hz": 25, "duration": 2}
PERIOD = 4.0
SPIN = 2 * np.pi / PERIOD
POLYNOMIAL_HEADER = ",".join(
    ["duration", *(f"{axis}^{k}" for axis in ("x", "y", "z", "yaw") for k in range(8))]
)


def circle(t, agent, order=0):
    """Agent 0, 1 or 2 of a level triangle that turns about z, or a derivative of it."""
    angle = SPIN * np.asarray(t, dtype=float) + 2 * np.pi * agent / 3 + order * np.pi / 2
    height = np.full_like(angle, 0.0 if order else 1.5)
    return np.stack([SPIN**order * np.cos(angle), SPIN**order * np.sin(angle), height], axis=-1)


def circles(t, order=0):
    return np.stack([circle(t, agent, order) for agent in range(3)], axis=-2)


def table(rows, header="t,x,y,z", separator=","):
    lines = [separator.join(f"{x:.15g}" for x in row) for row in rows]
    return "\n".join([header] * bool(header) + lines) + "\n"


def polynomials(*pieces):
    """From (duration, x, y, z), each axis as ascending coefficients."""
    rows = [
        [time, *np.ravel([np.pad(c, (0, 8 - len(c))) for c in axes]), *[0] * 8]
        for time, *axes in pieces
    ]
    return table(rows, POLYNOMIAL_HEADER).replace("\n", ",\n")


def folder(files, name="paths"):
    Path(name).mkdir(parents=True, exist_ok=True)
    for file, text in files.items():
        Path(name, file).write_bytes(text.encode() if isinstance(text, str) else text)
    return name


def turning(times=None, name="paths"):
    times = np.linspace(0, PERIOD, 81) if times is None else times
    texts = {f"a{k}.csv": table(np.column_stack([times, circle(times, k)])) for k in range(3)}
    return folder(texts, name)


def flying(files, changes=None, **motion):
    return {**BASE, "edges": "ring", "motion": {"files": files, **motion}, **(changes or {})}


def beside_a_still_one(text, **motion):
    """A scenario whose first agent flies this file."""
    files = folder({"a.csv": text, "b.csv": "t,x,y,z\n0,90,90,90\n"})
    return make_scenario(flying(files, **motion))
