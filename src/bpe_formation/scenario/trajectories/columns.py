"""Which of a table's columns hold what, and in which unit."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bpe_formation.core.bearings import lengths
from bpe_formation.core.piecewise import TERMS
from bpe_formation.errors import InputError

from ..table import Row, Table
from .conventions import FRAMES, LENGTH_UNITS, TIME_UNITS, UNIT_WORDS

POLYNOMIAL_COLUMNS = 1 + 3 * TERMS  # those of yaw follow, and are not used
_POLYNOMIAL_WIDTH = POLYNOMIAL_COLUMNS + TERMS
_COMMON_UNITS = ("s", "ms", "us", "ns", "m", "cm", "mm")  # x_min and x_in may be other things

# Of several columns that fit, that of the earliest pattern is taken.
Names = dict[str, tuple[str, ...]]
_TIME = (r"t|time|(time_?)?stamp", r"ts|seconds|sim_time|elapsed(_time)?", r"frame(_(no|number))?")
_CARTESIAN: Names = {
    axis: (
        rf"(t|p_?|pos_?|(.*_)?position_)?{axis}",
        rf"p_\w+_{axis}|{axis}_(pos|position|ned|enu)|(ned|enu|(.*_)?translation)_{axis}"
        rf"|position_{k}|state_?estimate_{axis}",
    )
    for k, axis in enumerate("xyz")
}
_SAMPLES: dict[str, Names] = {
    "": _CARTESIAN,
    "ned": {"x": ("north",), "y": ("east",), "z": ("down",)},
    "enu": {"x": ("east",), "y": ("north",), "z": ("up",)},
}
_POLYNOMIALS: Names = {f"{a}^{k}": (f"{a}_?{k}",) for a in "xyz" for k in range(TERMS)}


class ColumnLayout(NamedTuple):
    """`columns` are time and coordinates, or a duration and coefficients."""

    columns: list[int]
    units: list[str | None]  # of each, where the file says
    width: int
    row: Row  # that says so
    axes: str = ""  # where the names say
    unread: InputError | None = None  # why a header behind a # was passed over


def find_layout(table: Table) -> ColumnLayout:
    unread = None
    for row in reversed(table.above):
        for header in _readings(table, row):
            try:
                if layout := _by_name(table, header):
                    return layout
            except InputError as error:
                if not header.comment:
                    raise
                unread = unread or error
    first = table.rows[0]
    for header in (header for row in table.above for header in _readings(table, row)):
        known = any(map(_is_known, header.cells))
        # Between spaces, a title may have as many words as there are columns.
        if header.width == first.width and (known or table.separator != " "):
            if not header.comment:
                raise _unknown(table, header)
            unread = unread or (_unknown(table, header) if known else None)
    try:
        return _by_count(table, first)._replace(unread=unread)
    except InputError as error:
        raise unread or error from None


def _readings(table: Table, row: Row) -> Iterator[Row]:
    """A comment may be prose that only mentions the names, so it must have one for each column.

    Its separator need not be the table's, as in the header that `np.savetxt` is given.
    """
    width = table.rows[0].width
    if not row.comment or row.width == width:
        yield row
    text = re.sub(r"^[\W_]*([\w ]+[:=](?!\S*[\])]))?[\s\[]*", "", table.lines[row.line - 1])
    for cells in table.splits(text) if row.comment or row.width != width else ():
        if (other := Row(row.line, cells, comment=True)).width == width and other != row:
            yield other


def _unknown(table: Table, header: Row) -> InputError:
    mend = "Name them t, x, y and z"
    if any(re.match(r"lat(itude)?(\b|_)", cell.lower()) for cell in header.cells):
        mend = "Convert latitude and longitude to metres east and north of one origin, as x and y"
    return table.error(
        header, f"cannot tell time and position among the columns {header.cells[:8]}. {mend}."
    )


def _is_known(cell: str) -> bool:
    patterns = [*_TIME[:2], *(each for names in _CARTESIAN.values() for each in names)]
    return bool(re.fullmatch("|".join(patterns), _name_and_unit(cell)[0]))


def _name_and_unit(cell: str) -> tuple[str, str | None]:
    """Of `Time_msec`, `Time [msec]` and the like. A unit in brackets may be an unknown one."""
    name, *bracket = re.split(r"[\[(](?!\d\])", cell.lower(), maxsplit=1)
    words = re.findall(r"[^\W_]+", name)
    unit = bracket[0].strip(" ]),") if bracket else None
    if not unit and len(words) > 1 and words[-1] in UNIT_WORDS:
        unit = words.pop()
    return "_".join(words), UNIT_WORDS.get(unit or "", unit)


def _matches(named: list[tuple[str, str | None]], patterns: tuple[str, ...]) -> list[int]:
    for pattern in patterns:
        if found := [k for k, (name, _) in enumerate(named) if re.fullmatch(pattern, name)]:
            return [k for k in found if named[k][1] in (None, *_COMMON_UNITS)] or found
    return []


def _by_name(table: Table, header: Row) -> ColumnLayout | None:
    named = [_name_and_unit(cell) for cell in header.cells[: header.width]]
    polynomial = "duration" in dict(named) and header.width >= POLYNOMIAL_COLUMNS
    if polynomial:
        wanted = {"duration": ("duration",), **_POLYNOMIALS}
        axes, found = "", {key: _matches(named, patterns) for key, patterns in wanted.items()}
    else:
        fits = {
            axes: {key: _matches(named, each) for key, each in {"t": _TIME, **names}.items()}
            for axes, names in _SAMPLES.items()
        }
        axes, found = max(fits.items(), key=lambda fit: sum(map(bool, fit[1].values())))
        if not (found["t"] and found["x"] and found["y"]):
            return None
        if header.width == 3:
            del found["z"]
    for key, columns in found.items():
        if len(columns) != 1:
            raise table.error(header, f"{len(columns)} columns are named {key}. Name exactly one.")
    columns = [k for (k,) in found.values()]
    units = [named[k][1] for k in columns]
    for row in table.above:
        if row.line > header.line:
            below = _unit_row(table, row, columns)
            units = [unit or other for unit, other in zip(units, below, strict=True)]
    if polynomial:
        units = [units[0] or "s", *(unit or "m" for unit in units[1:])]
    elif named[columns[0]][0].startswith("frame"):
        units[0] = FRAMES
    for k, unit in enumerate(units):
        known = list(LENGTH_UNITS) if k else [*TIME_UNITS, FRAMES]
        if unit and unit not in known:
            raise table.error(
                header,
                f"column {columns[k] + 1} is in {unit!r}. Convert it to one of {', '.join(known)}.",
            )
    axes = axes or next((w for w in named[columns[1]][0].split("_") if w in _SAMPLES), "")
    return ColumnLayout(columns, units, header.width, header, axes)


def _unit_row(table: Table, row: Row, columns: list[int]) -> list[str | None]:
    cells = dict(enumerate(row.cells))
    words = [cells.get(k, "").lower().strip("[]()-") for k in columns]
    if all(word in ("", "unit", "units", *UNIT_WORDS) for word in words):
        return [UNIT_WORDS.get(word) for word in words]
    if row.comment:
        return [None] * len(columns)
    raise table.error(row, f"{row.cells[:8]} is neither numbers nor units. Mend or remove it.")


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
    kitti = " If they are KITTI's poses, convert them to TUM's format, which has times."
    raise table.error(
        first,
        f"cannot tell what these {width} columns are. Add a header that names t, x, y and z."
        + kitti * (width == 12),
    )
