"""A sweep's folder: a journal that grows as runs end, and the table that is made from it."""

from __future__ import annotations

import csv
import io
import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from bpe_formation import __version__
from bpe_formation.errors import InputError
from bpe_formation.record.folder import TRAJECTORIES, new_folder
from bpe_formation.scenario.dump import to_yaml
from bpe_formation.scenario.trajectories.archive import write_zip

from .batch import Result
from .plan import Plan

FORMAT_VERSION = 1

_TYPES = (int, str, float, float, float, str, float, int, float | None, str, str)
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
        journal = self.path / "sweep.jsonl"
        own = [self._scenario, self._trajectories, self.table, self.plot]
        if not journal.exists() and (found := [f.name for f in own if os.path.lexists(f)]):
            raise InputError(
                f"{self.path} holds {', '.join(found)}, which no sweep wrote. Choose another."
            )
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._journal = journal.open("a+b")
        except OSError as error:
            raise InputError(
                f"Cannot write the sweep to {self.path}: {error.strerror}. Choose another folder."
            ) from None
        try:
            self._lock()
            if overwrite or not self._resume():
                self._begin()
        except BaseException:
            self._journal.close()
            raise

    def __enter__(self) -> SweepFolder:
        return self

    def __exit__(self, *_error: object) -> None:
        self._journal.close()

    def add(self, case: int, results: list[Result]) -> None:
        self._append([[case, *result] for result in results])
        self.results.update({(case, result.seed): result for result in results})

    def rows(self) -> Iterator[tuple[int, Result]]:
        """In the plan's order, whichever ended first."""
        for case in range(len(self._plan.cases)):
            for seed in self._plan.seeds:
                if result := self.results.get((case, seed)):
                    yield case, result

    def write_table(self) -> None:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow([*(_inert(axis.key) for axis in self._plan.axes), *Result._fields])
        labels = [[_inert(label) for label in case.labels] for case in self._plan.cases]
        writer.writerows([*labels[case], *result] for case, result in self.rows())
        draft = self.path / ".sweep.csv.new"
        draft.write_bytes(text.getvalue().encode())
        os.replace(draft, self.table)

    def _lock(self) -> None:
        with suppress(ImportError):
            import fcntl

            try:
                fcntl.flock(self._journal, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"another sweep is running in {self.path}.") from None

    def _begin(self) -> None:
        self._journal.truncate(0)
        for stale in (self.table, self.plot):
            stale.unlink(missing_ok=True)
        scenario = self._plan.scenario
        self._scenario.write_text(to_yaml(scenario, files=TRAJECTORIES), encoding="utf-8")
        if flown := scenario.motion_spec.files:
            self._trajectories.unlink(missing_ok=True)
            write_zip(self._trajectories, flown.originals)
        self._append([self._header])

    def _resume(self) -> bool:
        """False if nothing was ever written. A last line that was cut off is dropped."""
        self._journal.seek(0)
        *lines, cut = self._journal.read().split(b"\n")
        if not lines:
            return False
        header = self._parsed(lines[0], 1, dict)
        for key, what in _OTHERS.items():
            if header.get(key) != self._header[key]:
                raise self._refusal(f"a sweep with another {what}")
        seeds = set(self._plan.seeds)
        for number, line in enumerate(lines[1:], 2):
            case, *cells = self._parsed(line, number, list) or [None]
            sound = len(cells) == len(_TYPES) and all(map(isinstance, cells, _TYPES))
            if not (sound and case in range(len(self._plan.cases))):
                raise self._damage(number)
            if (result := Result(*cells)).seed not in seeds:
                raise self._refusal(f"runs with the seed {result.seed}, which this sweep has not")
            self.results[case, result.seed] = result
        self._journal.truncate(self._journal.tell() - len(cut))
        return True

    def _parsed(self, line: bytes, number: int, kind: type) -> Any:
        with suppress(ValueError, RecursionError):
            if isinstance(data := json.loads(line), kind):
                return data
        raise self._damage(number)

    def _append(self, entries: list[Any]) -> None:
        self._journal.write("".join(json.dumps(entry) + "\n" for entry in entries).encode())
        self._journal.flush()

    def _refusal(self, what: str) -> InputError:
        return InputError(
            f"{self.path} holds {what}. Choose another folder, or replace it with --overwrite."
        )

    def _damage(self, line: int) -> InputError:
        mend = "Delete that line, and its run is flown again" if line > 1 else "Use --overwrite"
        return InputError(f"{self._journal.name}:{line}: damaged. {mend}.")


def _inert(text: str) -> str:
    """A spreadsheet would run a cell that begins like a formula, unless an apostrophe is first."""
    number = re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", text)
    return "'" + text if re.match(r"\s*[=+@-]", text) and not number else text
