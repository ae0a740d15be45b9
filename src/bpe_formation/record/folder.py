"""Creating a run's folder without losing an earlier run, and its small files."""

from __future__ import annotations

import json
import os
import re
import time
from contextlib import ExitStack, suppress
from itertools import count
from pathlib import Path
from typing import Any

from bpe_formation.errors import InputError, WriteError
from bpe_formation.scenario.document import decode
from bpe_formation.scenario.dump import is_dumped, to_yaml
from bpe_formation.scenario.model import Scenario
from bpe_formation.scenario.trajectories.archive import zipped
from bpe_formation.writing import FolderClaim, write_file, writing

from .summary import FORMAT_VERSION, Outcome, Summary
from .trace import TraceWriter, has_own_header

_OWN_MOTION = "# Flown with a motion from Python in place of the one below. The trace holds it.\n"
TRAJECTORIES = "scenario_files.zip"
_SUMMARY_KEYS = {"package_version", "outcome", "shape_error"}  # that every release has written


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.scenario = path / "scenario.yaml"
        self.trajectories = path / TRAJECTORIES
        self.trace = path / "trace.csv"
        self.summary = path / "summary.json"
        self.log = path / "nodes.log"
        self.bag = path / "bag"
        self._claim: FolderClaim | None = None

    @classmethod
    def create(
        cls,
        path: Path | None,
        scenario: Scenario,
        *,
        overwrite: bool = False,
        own_motion: bool = False,
        recorded: bool = False,
    ) -> RunFolder:
        """Claim `path`, or a new folder under runs/, and write the scenario into it.

        The claim lasts until `release`. A run that is `recorded` also replaces the earlier bag.
        """
        text = (_OWN_MOTION if own_motion else "") + to_yaml(scenario, files=TRAJECTORIES)
        folder = cls(Path(os.path.expanduser(path)) if path else new_folder(scenario.name))
        files = [folder.scenario, folder.trajectories, folder.trace, folder.summary, folder.log]
        with ExitStack() as undo:
            folder._claim = claim = FolderClaim(folder.path)
            undo.callback(claim.release, restore=True)
            folder._refuse_to_lose([file for file in files if os.path.lexists(file)], overwrite)
            claim.replace([*files, folder.bag] if recorded else files)
            for file in files:
                undo.callback(file.unlink, missing_ok=True)
            write_file(folder.scenario, text.encode(), sync=False)
            if flown := scenario.motion_spec.files:
                write_file(folder.trajectories, zipped(flown.originals), sync=False)
            TraceWriter(folder.trace, scenario.names, scenario.dimension).close()
            folder.write_summary(Summary().to_data())
            undo.pop_all()
        return folder

    def join(self) -> None:
        """Share the claim of the process that created the folder, which may end first."""
        self._claim = FolderClaim(self.path, join=True)

    def release(self, failure: BaseException | None = None) -> None:
        """End the claim. After a WriteError, the run that was to be replaced is put back."""
        claim, self._claim = self._claim, None
        if claim:
            unwritten = isinstance(failure, WriteError)
            if unwritten and not claim.replacing:
                with suppress(InputError, OSError):
                    self.amend(Outcome.INTERRUPTED, str(failure).rstrip("."))
            claim.release(restore=unwritten)

    def __enter__(self) -> RunFolder:
        return self

    def __exit__(self, _kind: object, failure: BaseException | None, _trace: object) -> None:
        self.release(failure)

    def _refuse_to_lose(self, found: list[Path], overwrite: bool) -> None:
        if foreign := [file.name for file in found if not self._is_a_runs(file)]:
            raise InputError(
                f"{self.path} holds {', '.join(foreign)}, which is not part of a run or has been "
                "edited, so it will not be replaced. Choose another folder."
            )
        if found and not overwrite:
            raise InputError(
                f"{self.path} already holds {', '.join(file.name for file in found)}. Choose "
                "another folder, or ask to overwrite it (--overwrite, or overwrite:=true with ROS)."
            )

    def _is_a_runs(self, file: Path) -> bool:
        try:
            if not self.read_summary().keys() >= _SUMMARY_KEYS:
                return False
            if file == self.scenario:
                return is_dumped(decode(file.read_bytes()).removeprefix(_OWN_MOTION))
            if file == self.trajectories:
                return TRAJECTORIES in decode(self.scenario.read_bytes())
            return has_own_header(file) if file == self.trace else file.is_file()
        except (InputError, OSError):
            return False

    @property
    def is_unflown(self) -> bool:
        """Whether the folder has been created, and still waits for its flight."""
        return self.summary.is_file() and self.read_summary() == Summary().to_data()

    @property
    def has_own_motion(self) -> bool:
        """Whether the run did not fly its scenario's motion."""
        return decode(self.scenario.read_bytes()).startswith(_OWN_MOTION.rstrip())

    def amend(self, outcome: Outcome, reason: str) -> None:
        """Say how the run ended, where the process that flew it could not know."""
        self.write_summary({**self.read_summary(), "outcome": outcome.value, "reason": reason})

    def write_summary(self, data: dict[str, Any]) -> None:
        """In one move, since others read it while the run goes on."""
        lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in data.items())
        write_file(self.summary, ("{\n" + ",\n".join(lines) + "\n}\n").encode(), sync=False)

    def read_summary(self) -> dict[str, Any]:
        try:
            data = json.loads(self.summary.read_bytes())
        except (ValueError, RecursionError) as error:
            raise InputError(f"{self.summary}: damaged summary: {error}.") from None
        version = data.get("version") if isinstance(data, dict) else None
        if version != FORMAT_VERSION or version is True:
            raise InputError(
                f"{self.summary}: its version is {version!r}, but this release reads version "
                f"{FORMAT_VERSION}. It is not a run's summary, or bpe_formation needs upgrading."
            )
        return data


def new_folder(name: str) -> Path:
    stem = re.sub(r"[^\w.-]+", "_", name)[:60] + time.strftime("-%Y%m%d-%H%M%S")
    with writing(Path("runs")):
        Path("runs").mkdir(exist_ok=True)
        for attempt in count(1):
            path = Path("runs", stem if attempt == 1 else f"{stem}-{attempt}")
            with suppress(FileExistsError):
                path.mkdir()
                break
    return path
