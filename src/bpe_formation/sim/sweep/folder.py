"""A sweep's folder: a journal that grows as runs end, and the table that is made from it."""

from __future__ import annotations

import csv
import io
import json
import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from bpe_formation import __version__
from bpe_formation.errors import InputError, WriteError
from bpe_formation.record.folder import TRAJECTORIES, new_folder
from bpe_formation.scenario.document import decode
from bpe_formation.scenario.dump import is_dumped, to_yaml
from bpe_formation.scenario.trajectories.archive import zipped
from bpe_formation.writing import FolderClaim, write_file, writing

from .batch import Result
from .plan import MOST_CASES, Plan
from .results import SweepResults

FORMAT_VERSION = 1
JOURNAL = "sweep.jsonl"

_HEADER = re.compile(r'{"version": \d+, "package_version": ')
_TYPES = (int, str, float, float, float, str, float, int, float | None, str, str, float | None)
_OTHERS = {
    "version": "format",
    "package_version": "release of bpe_formation",
    "vary": "choice of keys or values",
    "scenarios": "scenario",
}


class SweepFolder:
    """Opens `path`, or a new folder under runs/, and reads the runs that it already has."""

    def __init__(self, path: Path | None, plan: Plan, *, overwrite: bool = False) -> None:
        self.path = Path(os.path.expanduser(path)) if path else new_folder(plan.scenario.name)
        self.table, self.plot = self.path / "sweep.csv", self.path / "sweep.png"
        self.results: dict[tuple[int, int], Result] = {}  # by case and seed
        self._plan = plan
        self._scenario, self._trajectories = self.path / "scenario.yaml", self.path / TRAJECTORIES
        self._header = {
            "version": FORMAT_VERSION,
            "package_version": __version__,
            "vary": [[axis.key, list(axis.values)] for axis in plan.axes],
            "scenarios": plan.digest,
        }
        self._journal = self.path / JOURNAL
        self._claim = FolderClaim(self.path)
        try:
            self._refuse_foreign()
            if overwrite or not self._resume():
                self._begin()
        except BaseException:
            self._claim.release(restore=True)
            raise

    def __enter__(self) -> SweepFolder:
        return self

    def __exit__(self, _kind: object, failure: BaseException | None, _trace: object) -> None:
        self._claim.release(restore=isinstance(failure, WriteError))

    def add(self, case: int, results: list[Result]) -> None:
        with writing(self._journal), self._journal.open("ab") as journal:
            journal.write(_lines([[case, *result] for result in results]))
        self.results.update({(case, result.seed): result for result in results})

    def rows(self) -> Iterator[tuple[int, Result]]:
        """In the plan's order, whichever ended first."""
        for case in range(len(self._plan.cases)):
            for seed in self._plan.seeds:
                if result := self.results.get((case, seed)):
                    yield case, result

    def flown(self) -> SweepResults:
        plan = self._plan
        cases: list[list[Result]] = [[] for _ in plan.cases]
        for case, result in self.rows():
            cases[case].append(result)
        return SweepResults(plan.scenario.name, {a.key: list(a.values) for a in plan.axes}, cases)

    def write_table(self) -> None:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow([*(_inert(axis.key) for axis in self._plan.axes), *Result._fields])
        labels = [[_inert(label) for label in case.labels] for case in self._plan.cases]
        writer.writerows([*labels[case], *result] for case, result in self.rows())
        write_file(self.table, text.getvalue().encode())

    @property
    def _files(self) -> list[Path]:
        return [self._journal, self._scenario, self._trajectories, self.table, self.plot]

    def _refuse_foreign(self) -> None:
        found = [file for file in self._files if os.path.lexists(file)]
        first = b""
        if self._journal.is_file():
            with self._journal.open("rb") as journal:
                first = journal.readline()
        if _HEADER.match(decode(first)):
            scenario = decode(self._scenario.read_bytes()) if self._scenario in found else None
            found = [] if scenario is None or is_dumped(scenario) else [self._scenario]
        elif found == [self._journal] and self._journal.is_file() and not first:
            found = []
        if found:
            raise InputError(
                f"{self.path} holds {', '.join(file.name for file in found)}, which no sweep "
                "wrote. Choose another."
            )

    def _begin(self) -> None:
        self._claim.replace(self._files)
        scenario = self._plan.scenario
        # The journal goes first, since it marks the other files as a sweep's.
        write_file(self._journal, _lines([self._header]))
        write_file(self._scenario, to_yaml(scenario, files=TRAJECTORIES).encode())
        if flown := scenario.motion_spec.files:
            write_file(self._trajectories, zipped(flown.originals))

    def _resume(self) -> bool:
        """False if no run was ever written. A last line that was cut off is dropped."""
        data = self._journal.read_bytes() if self._journal.exists() else b""
        *lines, cut = data.split(b"\n")
        if not lines:
            return False
        header = _parsed(self._journal, lines[0], 1, dict)
        for key, what in _OTHERS.items():
            if header.get(key) != self._header[key]:
                raise self._refusal(f"a sweep with another {what}")
        seeds = set(self._plan.seeds)
        for case, result in _runs(self._journal, lines, len(self._plan.cases)):
            if result.seed not in seeds:
                raise self._refusal(f"runs with the seed {result.seed}, which this sweep has not")
            self.results[case, result.seed] = result
        with writing(self._journal):
            os.truncate(self._journal, len(data) - len(cut))
        return bool(self.results)

    def _refusal(self, what: str) -> InputError:
        return InputError(
            f"{self.path} holds {what}. Choose another folder, or replace it with --overwrite."
        )


def read_sweep(path: Path) -> SweepResults:
    """The runs that a sweep's folder holds, whether the sweep is complete or not."""
    journal = path / JOURNAL
    lines = journal.read_bytes().split(b"\n")[:-1]
    header = _parsed(journal, lines[0], 1, dict) if lines else {}
    if len(lines) < 2:
        raise InputError(f"{path} holds no run to draw: its sweep has not finished any.")
    if header.get("version") != FORMAT_VERSION:
        raise InputError(f"{journal}: this release reads sweeps of format {FORMAT_VERSION} only.")
    try:
        vary = {str(key): [str(label) for label in labels] for key, labels in header["vary"]}
    except (KeyError, TypeError, ValueError):
        raise _damage(journal, 1) from None
    if (count := math.prod(map(len, vary.values()))) > MOST_CASES:
        raise _damage(journal, 1)
    cases: list[dict[int, Result]] = [{} for _ in range(count)]
    for case, result in _runs(journal, lines, count):
        cases[case][result.seed] = result
    return SweepResults(path.resolve().name, vary, [list(case.values()) for case in cases])


def _runs(journal: Path, lines: list[bytes], cases: int) -> Iterator[tuple[int, Result]]:
    for number, line in enumerate(lines[1:], 2):
        case, *cells = _parsed(journal, line, number, list) or [None]
        # Release 0.1.0 wrote no steady error, which is the last.
        sound = len(_TYPES) - len(cells) in (0, 1) and all(map(isinstance, cells, _TYPES))
        if not (sound and isinstance(case, int) and 0 <= case < cases):
            raise _damage(journal, number)
        yield case, Result(*cells)


def _parsed(journal: Path, line: bytes, number: int, kind: type) -> Any:
    with suppress(ValueError, RecursionError):
        if isinstance(data := json.loads(line), kind):
            return data
    raise _damage(journal, number)


def _damage(journal: Path, line: int) -> InputError:
    mend = "Delete that line, and its run is flown again" if line > 1 else "Use another folder"
    return InputError(f"{journal}:{line}: damaged. {mend}.")


def _lines(entries: list[Any]) -> bytes:
    return "".join(json.dumps(entry) + "\n" for entry in entries).encode()


def _inert(text: str) -> str:
    """A spreadsheet would run a cell that begins like a formula, unless an apostrophe is first."""
    number = re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", text)
    return "'" + text if re.match(r"\s*[=+@-]", text) and not number else text
