"""trace.csv: a row per agent and recorded step."""

import math
from collections.abc import Sequence
from itertools import repeat
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bpe_formation.core.health import STATE_NAMES
from bpe_formation.core.units import Floats, Ints
from bpe_formation.scenario.document import decode
from bpe_formation.scenario.table import Row, Table
from bpe_formation.writing import writing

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
    # These are not in the trace.
    alarm: Ints | None = None
    step: str = ""  # of a mission or an operator
    refused: tuple[str, ...] = ()  # why steps were left out


def columns(d: int) -> list[str]:
    axes = list("xyz"[:d]) if d <= 3 else [f"x{k}" for k in range(d)]
    vectors = [form.format(axis) for form in ("{}", "{}_des", "v{}", "u{}") for axis in axes]
    return ["t", "agent", *vectors, "state"]


class TraceWriter:
    """Hands the system whole steps, so that the file is readable however the process ends."""

    def __init__(self, path: Path, names: Sequence[str], d: int, *, bearings: bool = False) -> None:
        self._names = names
        self._numbers, self._end = "%.12g," * (4 * d), ",%.6g\n" if bearings else "\n"
        self._path = path
        self._states: list[int] = []
        self._rows: list[str] = []  # the format of each, for those states, without its time
        with writing(path):
            self._file = path.open("wb", buffering=0)
        self._put(",".join([*columns(d), BEARING_ERROR] if bearings else columns(d)) + "\n")

    def write(self, frame: Frame) -> None:
        # Adding 0 turns -0 into 0.
        numbers = np.concatenate(frame[1:5], axis=1) + 0.0
        if frame.bearing_error is not None:
            numbers = np.column_stack([numbers, frame.bearing_error])
        if (states := frame.state.tolist()) != self._states:
            self._states, rows = states, zip(self._names, states, strict=True)
            self._rows = [f",{name},{self._numbers}{STATE_NAMES[k]}{self._end}" for name, k in rows]
        t = f"{frame.t:.12g}"
        self._put((t + t.join(self._rows)) % tuple(numbers.ravel().tolist()))

    def close(self) -> None:
        self._file.close()

    def _put(self, text: str) -> None:
        rest = text.encode()
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError:
            with writing(self._path):  # Entering it for every step would cost more than the write.
                raise


def has_own_header(path: Path) -> bool:
    """Whether the file begins as a TraceWriter begins it, which empties it for a moment."""
    with path.open("rb") as file:
        cells = decode(file.readline()).strip().removesuffix(f",{BEARING_ERROR}").split(",")
    return cells in (columns(len(cells) // 4), [""])


def read_trace(path: Path, names: Sequence[str], d: int) -> list[Frame]:
    """The whole steps of a trace. One that was cut off in mid-write is left out."""
    table = Table(decode(path.read_bytes()), str(path), header=("t", "agent"))
    frames, states = [], []
    rows: list[list[float]] = []
    row = table.above[-1] if table.above else Row(1, [])
    header = [cell.lower() for cell in row.cells]
    try:
        numeric = _numeric_columns(header, d)
        places = [header.index(name) for name in ("agent", "state", *numeric)]
        for row in table:
            if row.line == len(table.lines) and row.cells[-1] not in STATE_NAMES:
                break  # It has no line end, so it may be cut.
            if len(row.cells) <= max(places) or any(row.cells[len(header) :]):
                raise ValueError(f"this row has {len(row.cells)} cells, not {len(header)}")
            agent, state, *cells = (row.cells[k] for k in places)
            if agent != names[len(rows)]:
                raise ValueError(
                    f"the row is for {agent[:70]!r}, where the scenario has {names[len(rows)]} "
                    "next. Rows go by time, and then in the order of `agents`"
                )
            if (state := state.lower()) not in STATE_NAMES:
                raise ValueError(f"the state {state[:40]!r} is none of {', '.join(STATE_NAMES)}")
            rows.append(list(map(_number, cells, numeric, repeat(table.separator))))
            states.append(STATE_NAMES.index(state))
            if (t := rows[-1][0]) != rows[0][0] or not math.isfinite(t):
                raise ValueError(f"t is {t:g}, but a step's rows must share one finite time")
            if len(rows) == len(names):
                block = np.array(rows)
                p, desired, v, u = np.hsplit(block[:, 1 : 4 * d + 1], 4)
                errors = block[:, -1] if BEARING_ERROR in header else None
                frames.append(Frame(t, p, desired, v, u, np.array(states), errors))
                rows, states = [], []
    except ValueError as error:
        raise table.error(row, f"damaged trace: {error}.") from None
    return frames


def _numeric_columns(header: list[str], d: int) -> list[str]:
    wanted = columns(d)
    if not header:
        raise ValueError(f"it has no header. A run's trace begins {','.join(wanted[: d + 2])}")
    if any(header.count(name) != 1 for name in wanted) or columns(d + 1)[d + 2] in header:
        raise ValueError(
            f"the scenario has {d} dimensions, so the header should name {','.join(wanted)}"
        )
    return [name for name in ("t", *wanted[2:-1], BEARING_ERROR) if name in header]


def _number(cell: str, name: str, separator: str) -> float:
    try:
        # Where commas part the cells, one inside a cell may as well group thousands.
        return float(cell if separator == "," else cell.replace(",", "."))
    except ValueError:
        raise ValueError(
            f"{name} is {cell[:40]!r}, not a plain number such as -1.5, or nan"
        ) from None
