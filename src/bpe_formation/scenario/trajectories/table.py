"""Rows of numbers from text, however a program or a spreadsheet has saved them."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bpe_formation.core.units import Floats
from bpe_formation.errors import InputError

_SEPARATORS = (";", "\t", "|", ",", " ")
_NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]+|\.)?|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_SPREADSHEET_ERROR = re.compile(r'#[A-Z/0]+[!?]|#N/?[AV]\b|#{3,}"?[,;\t]"?[-0-9]')
_LARGEST = 1e20  # above any time in ns


class Row(NamedTuple):
    line: int
    cells: list[str]
    comment: bool = False

    @property
    def width(self) -> int:
        """Without the empty cells at its end."""
        return next((k for k in range(len(self.cells), 0, -1) if self.cells[k - 1]), 0)


@dataclass(frozen=True)
class Table:
    source: str
    separator: str
    above: list[Row]  # titles, comments and the header
    rows: list[Row]

    def error(self, row: Row, message: str) -> InputError:
        return InputError(f"{self.source}:{row.line}: {message}")

    def numbers(self, columns: Sequence[int], width: int) -> Floats:
        """(rows, columns), from rows that all have `width` cells."""
        for row in self.rows:
            if len(row.cells) != width and not row.width <= width < len(row.cells):
                mend = "Fill in what is missing, or remove the row"
                if row.width > width:
                    mend = "Remove the rest. With decimal commas, put semicolons between cells"
                raise self.error(row, f"expected {width} cells, but found {row.width}. {mend}.")
            for k in columns:
                if not _NUMBER.fullmatch(cell := row.cells[k]):
                    problem = f"is {cell[:40]!r}, which is not a number" if cell else "is empty"
                    raise self.error(
                        row,
                        f"column {k + 1} {problem}. Write a plain number, with no unit and no "
                        "separator for thousands, or remove the row.",
                    )
        self._check_commas(columns)
        cells = [[float(row.cells[k].replace(",", ".")) for k in columns] for row in self.rows]
        values = np.array(cells) + 0.0  # no negative zero, which would change the hash
        for i, k in np.argwhere(np.abs(values) > _LARGEST)[:1]:
            raise self.error(self.rows[i], f"column {columns[k] + 1} is beyond ±{_LARGEST:g}.")
        return values

    def _check_commas(self, columns: Sequence[int]) -> None:
        """A comma in a number is read as a decimal mark, unless it may be one for thousands."""

        def holding(mark: str) -> Iterator[tuple[Row, str]]:
            return ((r, r.cells[k]) for r in self.rows for k in columns if mark in r.cells[k])

        if not (comma := next(holding(","), None)):
            return
        mend = "Use one decimal mark throughout, and no separator for thousands."
        if point := next(holding("."), None):
            raise self.error(
                comma[0],
                f"{comma[1]!r} has a comma, but {point[1]!r} on line {point[0].line} has a "
                f"point. {mend}",
            )
        if self.separator != ";" and all(_THOUSANDS.fullmatch(cell) for _, cell in holding(",")):
            raise self.error(comma[0], f"{comma[1]!r} may be thousands or decimals. {mend}")


def read_table(text: str, source: str) -> Table:
    if "\0" in text:
        raise InputError(f"{source}: not a text file. Save it as CSV.")
    lines = [line.strip(" \ufeff\x1a") for line in re.split(r"\r\n|\r|\n", text)]
    try:
        first, separator = _first_row(lines, source)
        above, rows = [], []
        for k, line in enumerate(lines):
            comment = _is_comment(line)
            row = Row(k + 1, _split(line.lstrip("#% \t") if comment else line, separator), comment)
            if k < first and row.width:
                above.append(row)
            elif row.width and not comment:
                rows.append(row)
    except csv.Error as error:
        raise InputError(f"{source}: not a table: {error}.") from None
    return Table(source, separator, above, rows)


def _is_comment(line: str) -> bool:
    line = line.lstrip('\t"')
    return line.startswith(("#", "%", "```")) and not _SPREADSHEET_ERROR.match(line)


def _first_row(lines: Sequence[str], source: str) -> tuple[int, str]:
    """The first line that is mostly numbers, and the separator that finds most of them."""
    for k, line in enumerate(lines):
        if _is_comment(line):
            continue
        splits = [[cell for cell in _split(line, mark) if cell] for mark in _SEPARATORS]
        counts = [sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) for cells in splits]
        best = counts.index(max(counts))
        count, cells, mark = counts[best], splits[best], _SEPARATORS[best]
        # A damaged first row must not pass for a title, nor a title with a number for a row.
        leading = len(cells) > 1 and _NUMBER.fullmatch(cells[0]) and (mark != " " or count > 1)
        if leading or count > max(len(cells) / 2, 2):
            return k, mark
    raise InputError(
        f"{source}: holds no rows of numbers. If it is not a trajectory, move it elsewhere."
    )


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        # A unit in brackets stays with its name.
        return [cell.strip('"') for cell in re.split(r"\s+(?![\s\[(])", line.strip())]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]
