"""A table from text, however a program or a spreadsheet has saved them."""

import csv
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from bpe_formation.core.units import Floats
from bpe_formation.errors import InputError

_SEPARATORS = (";", "\t", "|", ",", " ")
_NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]+|\.)?|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_SPREADSHEET_ERROR = re.compile(r'#[A-Z/0]+[!?]|#N/?[AV]\b|#{3,}"?[,;\t]"?[-0-9]')
# Motion capture puts such lines above the header, and they may be mostly numbers.
_LABELLED = re.compile(r'[,;\t" ]*(ID|Name|EVENT|[A-Z]+_ORIGIN)"?[,;\t]')
_TITLE_LINES = 20
_LARGEST = 1e20  # above any time in ns


class Row(NamedTuple):
    line: int
    cells: list[str]
    comment: bool = False

    @property
    def width(self) -> int:
        """Without the empty cells at its end."""
        return next((k for k in range(len(self.cells), 0, -1) if self.cells[k - 1]), 0)


class Table:
    """The rows begin after the first line that has all the names in `header`, if there are any.
    Otherwise they begin at the first line that is mostly numbers."""

    def __init__(self, text: str, source: str, header: Collection[str] = ()) -> None:
        if "\0" in text and not header:
            raise InputError(f"{source}: not a text file. Save it as CSV.")
        self.source = source
        self.lines = [line.strip(" \ufeff\x1a") for line in re.split(r"\r\n|\r|\n", text)]
        self._first, self.separator = self._after(header) if header else self._first_numbers()
        self.above = list(self._read(range(self._first)))  # titles, comments and the header

    def __iter__(self) -> Iterator[Row]:
        """The rows one at a time, for a table that is too long to keep as cells."""
        return (row for row in self._read(range(self._first, len(self.lines))) if not row.comment)

    @cached_property
    def rows(self) -> list[Row]:
        """Without the header, which files that were joined repeat."""
        above = [row.cells for row in self.above if not row.comment]
        return [row for row in self if row.cells not in above]

    @property
    def comments_below(self) -> Iterator[Row]:
        below = range(self._first, len(self.lines))
        return self._read(k for k in below if _is_comment(self.lines[k]))

    def splits(self, line: str) -> list[list[str]]:
        """Its cells, by each separator that a table may have."""
        return [self._split(line, mark) for mark in _SEPARATORS]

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

    def _read(self, indices: Iterable[int]) -> Iterator[Row]:
        for k in indices:
            comment = _is_comment(line := self.lines[k])
            cells = self._split(line.lstrip("#% \t") if comment else line, self.separator)
            if any(cells):
                yield Row(k + 1, cells, comment)

    def _after(self, header: Collection[str]) -> tuple[int, str]:
        """With no such line there is nothing above the rows."""
        for (k, line), mark in product(enumerate(self.lines[:_TITLE_LINES]), _SEPARATORS):
            if {cell.lower() for cell in self._split(line, mark)}.issuperset(header):
                return k + 1, mark
        return 0, ","

    def _first_numbers(self) -> tuple[int, str]:
        """The first line that is mostly numbers, and the separator that finds most of them."""
        for k, line in enumerate(self.lines):
            if _is_comment(line) or _LABELLED.match(line):
                continue
            splits = [[cell for cell in cells if cell] for cells in self.splits(line)]
            counts = [sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) for cells in splits]
            best = counts.index(max(counts))
            count, cells, mark = counts[best], splits[best], _SEPARATORS[best]
            # A damaged first row must not pass for a title, nor a title with a number for a row.
            leading = len(cells) > 1 and _NUMBER.fullmatch(cells[0]) and (mark != " " or count > 1)
            if leading or count > max(len(cells) / 2, 2):
                return k, mark
        raise InputError(
            f"{self.source}: holds no rows of numbers. If it is no trajectory, move it elsewhere."
        )

    def _split(self, line: str, separator: str) -> list[str]:
        if separator == " ":
            # A unit in brackets stays with its name.
            return [cell.strip('"') for cell in re.split(r"\s+(?![\s\[(])", line.strip())]
        if '"' not in line:
            return [cell.strip() for cell in line.split(separator)]
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{self.source}: not a table: {error}.") from None
        return [cell.strip() for cell in cells]


def _is_comment(line: str) -> bool:
    line = line.lstrip('\t"')
    return line.startswith(("#", "%", "```")) and not _SPREADSHEET_ERROR.match(line)
