"""Settling a file's units and axes, from the scenario's keys and all that the file says."""

from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import Any

from ..table import Table
from .columns import POLYNOMIAL_COLUMNS, ColumnLayout
from .conventions import FRAMES, LENGTH_UNITS, TIME_UNITS, Conventions, how_to_set
from .remarks import Remark, remarks_in

_DEFAULTS = {"time_unit": "s", "length_unit": "m", "axes": "enu"}


class Interpretation:
    """A key goes first, then the header, then a title or comment, and last what is `assumed`.

    Attributes:
        sizes: What to divide each column by. None where nothing says.
        doubts: Warnings, each with its line, on what the file says and was not followed.
    """

    def __init__(
        self, table: Table, layout: ColumnLayout, given: Conventions, assumed: Conventions
    ) -> None:
        self.doubts: list[tuple[int, str]] = []
        self._table, self._layout, self._assumed = table, layout, assumed
        self._given = {**given, "time_unit": FRAMES} if "frame_rate" in given else given
        self._remarks = remarks_in(_other_lines(table, layout))
        stem = PurePosixPath(table.source).stem
        self._remarks += [r._replace(plain=False) for r in remarks_in([(0, stem)])]
        time, *lengths = layout.units
        self.sizes = [self._time_size(time)]
        for k, stated in enumerate(lengths, 1):
            self.sizes.append(LENGTH_UNITS.get(self._settle("length_unit", stated, k)))
        self.axes: str | None = self._settle("axes", layout.axes)

    def _time_size(self, stated: str | None) -> float | None:
        if (unit := self._settle("time_unit", stated)) != FRAMES:
            return TIME_UNITS.get(unit)
        if rate := self._settle("frame_rate", None):
            return float(rate)
        self._object(f"the times are frame numbers. Set {how_to_set('frame_rate')}.")
        return None

    def _settle(self, key: str, stated: str | None, column: int = 0) -> Any:
        given, layout = self._given.get(key), self._layout
        # The units of these formats are only taken for granted.
        implied = layout.row in self._table.rows[:1] or len(layout.units) == POLYNOMIAL_COLUMNS
        if stated and given not in (None, stated):
            said = f"column {layout.columns[column] + 1} is in {stated!r}"
            setting = "frame_rate is set" if given == FRAMES else f"{key} is {given}"
            self._object(f"{said}, but motion.{setting}. Remove the key.")
        remarks = [remark for remark in self._remarks if remark.key == key]
        plain = {remark.value for remark in remarks if remark.plain}
        agreed = len({remark.value for remark in remarks}) == 1
        told = plain.pop() if plain and agreed else None
        value = given or stated or told or self._assumed.get(key)
        for remark in remarks:
            heeded = remark.value == (value or _DEFAULTS.get(key))
            if not heeded and (remark.plain or not (given or (stated and not implied))):
                self._doubt(remark, value or _DEFAULTS.get(key))
                break
        return value

    def _object(self, message: str) -> None:
        """A header behind a # may be a leftover, and so refuses no file."""
        if not self._layout.row.comment:
            raise self._table.error(self._layout.row, message)
        self.doubts.append((self._layout.row.line, message))

    def _doubt(self, remark: Remark, value: Any) -> None:
        where = "it says" if remark.line else "its name says"
        self.doubts.append(
            (
                remark.line,
                f"{where} {remark.words!r}, but is read with {remark.key}: {value}. Check that, "
                f"and set {how_to_set(remark.key)}.",
            )
        )


def _other_lines(table: Table, layout: ColumnLayout) -> Iterator[tuple[int, str]]:
    for row in (*table.above, *table.comments_below):
        if row.line != layout.row.line:
            yield row.line, table.lines[row.line - 1]
    # A column such as `unit` or `frame_id`.
    first = table.rows[0]
    for name, cell in zip(layout.row.cells, first.cells, strict=False):
        if cell[:1].isalpha() or cell.startswith("/"):
            yield first.line, f"{name}: {cell}"
