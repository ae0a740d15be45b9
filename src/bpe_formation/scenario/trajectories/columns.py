"""Which of a table's columns hold what, and in which unit."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bpe_formation.core.bearings import lengths
from bpe_formation.core.piecewise import TERMS

from ..table import Row, Table

# How many make a second, or a metre.
TIME_UNITS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
LENGTH_UNITS = {"m": 1.0, "cm": 1e2, "mm": 1e3}

POLYNOMIAL_COLUMNS = 1 + 3 * TERMS  # those of yaw follow, and are not used
_POLYNOMIAL_WIDTH = POLYNOMIAL_COLUMNS + TERMS
_SPELLINGS = {
    "s": "sec secs second seconds",
    "ms": "msec millis milliseconds",
    "us": "usec µs μs microseconds",
    "ns": "nsec nanoseconds",
    "m": "metre metres meter meters",
    "cm": "",
    "mm": "",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in [unit, *words.split()]}
_NAMES = {
    "t": r"t|time|(time_?)?stamp",
    **{axis: rf"(t|p_?|pos_?|(.*_)?position_)?{axis}" for axis in "xyz"},
}


class ColumnLayout(NamedTuple):
    """`columns` are time and coordinates, or a duration and coefficients."""

    columns: list[int]
    units: list[str | None]  # of each, where the file says
    width: int
    row: Row  # that says so


def find_layout(table: Table) -> ColumnLayout:
    for row in reversed(table.above):
        if layout := _by_name(table, row):
            return layout
    first = table.rows[0]
    for row in table.above:
        # Between spaces, a title may have as many words as there are columns.
        named = table.separator != " " or any(map(_is_known, row.cells))
        if named and not row.comment and row.width == first.width:
            raise table.error(
                row,
                f"cannot tell time and position among the columns {row.cells[:8]}. Name them "
                "t, x, y and z.",
            )
    return _by_count(table, first)


def _is_known(cell: str) -> bool:
    return any(re.fullmatch(pattern, _name_and_unit(cell)[0]) for pattern in _NAMES.values())


def _name_and_unit(cell: str) -> tuple[str, str | None]:
    """Of `Time_msec`, `Time [msec]` and the like. A unit in brackets may be an unknown one."""
    name, *bracket = re.split(r"[\[(]", cell.lower(), maxsplit=1)
    words = re.findall(r"[^\W_]+", name)
    unit = bracket[0].strip(" ]),") if bracket else None
    if not unit and len(words) > 1 and words[-1] in _UNITS:
        unit = words.pop()
    return "_".join(words), _UNITS.get(unit or "", unit)


def _by_name(table: Table, header: Row) -> ColumnLayout | None:
    named = [_name_and_unit(cell) for cell in header.cells[: header.width]]
    names = [name for name, _ in named]
    if "duration" in names and header.width >= POLYNOMIAL_COLUMNS:
        wanted = {"duration": "duration"}
        wanted |= {f"{axis}^{k}": f"{axis}_?{k}" for axis in "xyz" for k in range(TERMS)}
    else:
        wanted = _NAMES
    found = {
        key: [k for k, name in enumerate(names) if re.fullmatch(pattern, name)]
        for key, pattern in wanted.items()
    }
    if wanted is _NAMES:
        if not (found["t"] and found["x"] and found["y"]):
            return None
        if header.width == 3:
            del found["z"]
    # A comment may be prose that only mentions the names.
    if header.comment and header.width != table.rows[0].width:
        return None
    for key, columns in found.items():
        if len(columns) != 1:
            raise table.error(header, f"{len(columns)} columns are named {key}. Name exactly one.")
    columns = [k for (k,) in found.values()]
    units = [named[k][1] for k in columns]
    for row in table.above:
        if row.line > header.line and not row.comment:
            below = _unit_row(table, row, columns)
            units = [unit or other for unit, other in zip(units, below, strict=True)]
    if wanted is not _NAMES:
        units = [units[0] or "s", *(unit or "m" for unit in units[1:])]
    return ColumnLayout(columns, units, header.width, header)


def _unit_row(table: Table, row: Row, columns: list[int]) -> list[str | None]:
    cells = dict(enumerate(row.cells))
    words = [cells.get(k, "").lower().strip("[]()-") for k in columns]
    if any(word and word not in _UNITS for word in words):
        raise table.error(row, f"{row.cells[:8]} is neither numbers nor units. Mend or remove it.")
    return [_UNITS.get(word) for word in words]


def _by_count(table: Table, first: Row) -> ColumnLayout:
    width = max(row.width for row in table.rows[:3])
    if width == _POLYNOMIAL_WIDTH:
        units: list[str | None] = ["s", *["m"] * (POLYNOMIAL_COLUMNS - 1)]
        return ColumnLayout(list(range(POLYNOMIAL_COLUMNS)), units, width, first)
    if width in (4, 7, 8):
        rest = table.numbers(range(width), width)[:, 4:]
        if width == 7 and np.isin(rest, range(256)).all():  # Skybrush's colours
            return ColumnLayout([0, 1, 2, 3], ["ms", "m", "m", "m"], width, first)
        # TUM's quaternion, which tools that have no attitude leave at zero.
        if width == 4 or (width == 8 and np.isin(lengths(rest).round(1), (0, 1)).all()):
            return ColumnLayout([0, 1, 2, 3], [None] * 4, width, first)
    raise table.error(
        first,
        f"cannot tell what these {width} columns are. Add a header that names t, x, y and z.",
    )


def unit_sizes(
    table: Table, layout: ColumnLayout, given: Mapping[str, str | None]
) -> list[float | None]:
    """What to divide each column by, from the file or the keys `given`. None if neither says."""
    sizes = []
    for k, stated in enumerate(layout.units):
        key, known = ("length_unit", LENGTH_UNITS) if k else ("time_unit", TIME_UNITS)
        said = f"column {layout.columns[k] + 1} is in {stated!r}"
        if stated and stated not in known:
            raise table.error(layout.row, f"{said}. Convert it to one of {', '.join(known)}.")
        if stated and given[key] not in (None, stated):
            raise table.error(
                layout.row, f"{said}, but motion.{key} is {given[key]}. Remove the key."
            )
        sizes.append(known.get(stated or given[key] or ""))
    return sizes
