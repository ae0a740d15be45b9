"""trace.csv: a row per agent and recorded step."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..core.controller import STATE_NAMES
from ..core.units import Floats, Ints
from ..errors import InputError


class Frame(NamedTuple):
    """The swarm at one time: (n, d) arrays, and a state an agent."""

    t: float
    position: Floats
    desired: Floats
    velocity: Floats
    command: Floats
    state: Ints


def columns(d: int) -> list[str]:
    axes = list("xyz"[:d]) if d <= 3 else [f"x{k}" for k in range(d)]
    vectors = [form.format(axis) for form in ("{}", "{}_des", "v{}", "u{}") for axis in axes]
    return ["t", "agent", *vectors, "state"]


class TraceWriter:
    """Hands the system whole steps, so that the file is readable however the process ends."""

    def __init__(self, path: Path, names: Sequence[str], d: int) -> None:
        self._names = names
        self._row = "%.12g,%s," + "%.12g," * (4 * d) + "%s\n"
        self._file = path.open("w", encoding="utf-8", newline="")
        self._put(",".join(columns(d)) + "\n")

    def write(self, frame: Frame) -> None:
        # Adding 0 turns -0 into 0.
        vectors = (np.hstack(frame[1:5]) + 0.0).tolist()
        rows = zip(self._names, vectors, frame.state.tolist(), strict=True)
        self._put("".join(self._row % (frame.t, a, *v, STATE_NAMES[s]) for a, v, s in rows))

    def close(self) -> None:
        self._file.close()

    def _put(self, text: str) -> None:
        self._file.write(text)
        self._file.flush()


def read_trace(path: Path, names: Sequence[str], d: int) -> list[Frame]:
    """The whole steps of a trace. One that was cut off in mid-write is left out."""
    frames: list[Frame] = []
    vectors: list[list[float]] = []
    states: list[int] = []
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        endings = ("\n", "\r", *STATE_NAMES)
        rows = csv.reader((line for line in file if line.endswith(endings)), skipinitialspace=True)
        try:
            if next(rows, [])[: 4 * d + 3] != columns(d):
                raise ValueError(f"the header should begin {','.join(columns(d))}")
            for row in filter(any, rows):
                if len(row) < 4 * d + 3 or row[1] != names[len(states)]:
                    raise ValueError(f"a whole row for {names[len(states)]} should be here")
                if (state := row[4 * d + 2].strip()) not in STATE_NAMES:
                    raise ValueError(f"the state {state[:40]!r} is unknown")
                vectors.append([float(cell) for cell in row[2 : 4 * d + 2]])
                states.append(STATE_NAMES.index(state))
                if len(states) == len(names):
                    p, desired, v, u = np.hsplit(np.array(vectors), 4)
                    frames.append(Frame(float(row[0]), p, desired, v, u, np.array(states)))
                    vectors, states = [], []
        except (ValueError, csv.Error) as error:
            raise InputError(f"{path}:{rows.line_num}: damaged trace: {error}.") from None
    return frames
