"""The units and axes that a trajectory file may be in, and the words for them."""

from typing import Any

import numpy as np

from bpe_formation.core.units import Floats

# How many make a second, or a metre.
TIME_UNITS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "min": 1 / 60, "h": 1 / 3600}
LENGTH_UNITS = {"m": 1.0, "cm": 1e2, "mm": 1e3, "km": 1e-3, "ft": 1 / 0.3048, "in": 1 / 0.0254}
FRAMES = "frames"  # in place of a unit of time
# The file's axis for east, north and up, and its sign.
AXES = {
    "enu": ([0, 1, 2], [1, 1, 1]),
    "ned": ([1, 0, 2], [1, 1, -1]),
    "y_up": ([0, 2, 1], [1, -1, 1]),
}

_SPELLINGS = {
    "s": "sec secs second seconds",
    "ms": "msec millis millisecond milliseconds",
    "us": "usec µs μs micros microsecond microseconds",
    "ns": "nsec nanosecond nanoseconds",
    "min": "minutes",
    "h": "hours",
    FRAMES: "frame",
    "m": "metre metres meter meters",
    "cm": "centimetre centimetres centimeter centimeters",
    "mm": "millimetre millimetres millimeter millimeters",
    "km": "kilometre kilometres kilometer kilometers",
    "ft": "foot feet",
    "in": "inch inches",
}
UNIT_WORDS = {word: unit for unit, words in _SPELLINGS.items() for word in [unit, *words.split()]}

# By the keys of `motion`: time_unit, frame_rate, length_unit and axes.
Conventions = dict[str, Any]


def how_to_set(key: str, value: str = "") -> str:
    flag = f"--{key.replace('_', '-')} {value}".strip()
    return f"motion.{key}{': ' + value if value else ''} (for init, {flag})"


def to_enu(vectors: Floats, axes: str) -> Floats:
    """From (..., 2) or (..., 3)."""
    order, signs = (np.array(part[: vectors.shape[-1]]) for part in AXES[axes])
    return vectors[..., order] * signs + 0.0  # no negative zero, which would change the hash
