"""trace.csv: a row per agent and recorded step."""

import codecs
import csv
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bpe_formation.core.health import STATE_NAMES
from bpe_formation.core.units import Floats, Ints
from bpe_formation.errors import InputError

from .table import NamedColumns

BEARING_ERROR = "bearing_error"  # a last column, in runs made from recordings


class Frame(NamedTuple):
    """The swarm at one time: (n, d) arrays, and a state an agent."""

    t: float
    position: Floats
    desired: Floats
    velocity: Floats
    command: Floats
    state: Ints
    bearing_error: Floats | None = None


def columns(d: int) -> list[str]:
    axes = list("xyz"[:d]) if d <= 3 else [f"x{k}" for k in range(d)]
    vectors = [form.format(axis) for form in ("{}", "{}_des", "v{}", "u{}") for axis in axes]
    return ["t", "agent", *vectors, "state"]


class TraceWriter:
    """Hands the system whole steps, so that the file is readable however the process ends."""

    def __init__(self, path: Path, names: Sequence[str], d: int, *, bearings: bool = False) -> None:
        self._names = names
        self._numbers = "%.12g," * (4 * d)
        self._file = path.open("w", encoding="utf-8", newline="")
        self._put(",".join(columns(d) + [BEARING_ERROR] * bearings) + "\n")

    def write(self, frame: Frame) -> None:
        # Adding 0 turns -0 into 0.
        numbers = tuple((np.hstack(frame[1:5]) + 0.0).ravel().tolist())
        ends = [STATE_NAMES[state] for state in frame.state.tolist()]
        if frame.bearing_error is not None:
            ends = [f"{s},{e:.6g}" for s, e in zip(ends, frame.bearing_error, strict=True)]
        t, rows = f"{frame.t:.12g}", zip(self._names, ends, strict=True)
        self._put("".join(f"{t},{name},{self._numbers}{end}\n" for name, end in rows) % numbers)

    def close(self) -> None:
        self._file.close()

    def _put(self, text: str) -> None:
        self._file.write(text)
        self._file.flush()


def read_trace(path: Path, names: Sequence[str], d: int) -> list[Frame]:
    """The whole steps of a trace. One that was cut off in mid-write is left out."""
    with path.open("rb") as raw:
        wide = raw.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    with path.open(encoding="utf-16" if wide else "utf-8-sig", errors="replace") as file:
        table = NamedColumns(file, {"t", "agent"})
        try:
            return list(_frames(table, names, d))
        except (ValueError, csv.Error) as error:
            raise InputError(f"{path}:{table.line}: damaged trace: {error}.") from None


def _frames(table: NamedColumns, names: Sequence[str], d: int) -> Iterator[Frame]:
    wanted = columns(d)
    if not table.header:
        raise ValueError(f"it has no header. A run's trace begins {','.join(wanted[: d + 2])}")
    if any(table.header.count(name) != 1 for name in wanted) or (
        columns(d + 1)[d + 2] in table.header
    ):
        raise ValueError(
            f"the scenario has {d} dimensions, so the header should name {','.join(wanted)}"
        )
    extra = [BEARING_ERROR] if BEARING_ERROR in table.header else []
    rows: list[list[float]] = []
    states: list[int] = []
    numeric = ["t", *wanted[2:-1], *extra]
    for agent, state, *cells in table.rows(["agent", "state", *numeric], STATE_NAMES):
        if agent.strip() != names[len(rows)]:
            raise ValueError(
                f"the row is for {agent[:70]!r}, where the scenario has {names[len(rows)]} next. "
                "Rows go by time, and then in the order of `agents`"
            )
        if (state := state.strip().lower()) not in STATE_NAMES:
            raise ValueError(f"the state {state[:40]!r} is none of {', '.join(STATE_NAMES)}")
        rows.append(table.numbers(cells, numeric))
        states.append(STATE_NAMES.index(state))
        if (t := rows[-1][0]) != rows[0][0] or not math.isfinite(t):
            raise ValueError(f"t is {t:g}, but a step's rows must share one finite time")
        if len(rows) == len(names):
            block = np.array(rows)
            p, desired, v, u = np.hsplit(block[:, 1 : 4 * d + 1], 4)
            yield Frame(t, p, desired, v, u, np.array(states), block[:, -1] if extra else None)
            rows, states = [], []
