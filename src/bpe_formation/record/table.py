"""Reading a CSV file that a run may have left unfinished, or a spreadsheet saved again."""

import csv
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from operator import itemgetter

_TITLE_LINES = 20


class NamedColumns:
    """Cells by their column's name. The header is the first line that names all of `keys`."""

    def __init__(self, lines: Iterable[str], keys: set[str]) -> None:
        self.line = 0
        self.header: list[str] = []
        self._lines = self._counted(lines)
        self._delimiter = ","
        self._unended = False
        for line in islice(self._lines, _TITLE_LINES):
            for delimiter in ",;\t|":
                with suppress(csv.Error):
                    (cells,) = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
                    header = [cell.strip().lower() for cell in cells]
                    if keys <= set(header):
                        self.header, self._delimiter = header, delimiter
                        return
        self.line = 1

    def _counted(self, lines: Iterable[str]) -> Iterator[str]:
        for self.line, text in enumerate(lines, 1):
            self._unended = not text.endswith("\n")
            # A spreadsheet's #N/A begins a whole row, which is no comment.
            if not text.startswith("#") or text.count(self._delimiter) >= len(self.header) - 1:
                yield text

    def rows(self, names: Sequence[str], endings: Collection[str]) -> Iterator[tuple[str, ...]]:
        """A last line with no line end may be cut, so it counts only if it has one of `endings`."""
        places = [self.header.index(name) for name in names]
        pick, width = itemgetter(*places), max(places) + 1
        for row in csv.reader(self._lines, delimiter=self._delimiter, skipinitialspace=True):
            if not any(row) or (self._unended and row[-1].strip() not in endings):
                continue
            if len(row) < width or any(row[len(self.header) :]):
                raise ValueError(f"this row has {len(row)} cells, not {len(self.header)}")
            yield pick(row)

    def numbers(self, cells: Sequence[str], names: Sequence[str]) -> list[float]:
        try:
            return [float(cell) for cell in cells]
        except ValueError:
            return [self._spelled(cell, name) for cell, name in zip(cells, names, strict=True)]

    def _spelled(self, cell: str, name: str) -> float:
        text = cell.replace("\N{MINUS SIGN}", "-")
        # Where commas part the cells, one inside a cell may as well group thousands.
        with suppress(ValueError):
            return float(text if self._delimiter == "," else text.replace(",", "."))
        raise ValueError(f"{name} is {cell[:40]!r}, not a plain number such as -1.5, or nan")
