"""Creating a run's folder without losing an earlier run, and its small files."""

from __future__ import annotations

import json
import os
import re
import time
from itertools import count
from pathlib import Path
from typing import Any

from bpe_formation.errors import InputError
from bpe_formation.scenario.document import decode
from bpe_formation.scenario.dump import to_yaml
from bpe_formation.scenario.model import Scenario
from bpe_formation.scenario.trajectories.archive import write_zip

from .summary import FORMAT_VERSION, Outcome, Summary
from .trace import TraceWriter

_OWN_MOTION = "# Flown with a motion from Python in place of the one below. The trace holds it.\n"
TRAJECTORIES = "scenario_files.zip"


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.scenario = path / "scenario.yaml"
        self.trajectories = path / TRAJECTORIES
        self.trace = path / "trace.csv"
        self.summary = path / "summary.json"
        self.log = path / "nodes.log"
        self.bag = path / "bag"

    @classmethod
    def create(
        cls,
        path: Path | None,
        scenario: Scenario,
        *,
        overwrite: bool = False,
        own_motion: bool = False,
    ) -> RunFolder:
        """Claim `path`, or a new folder under runs/, and write the scenario into it."""
        text = (_OWN_MOTION if own_motion else "") + to_yaml(scenario, files=TRAJECTORIES)
        try:
            folder = cls(Path(os.path.expanduser(path)) if path else new_folder(scenario.name))
            folder.path.mkdir(parents=True, exist_ok=True)
            files = (folder.scenario, folder.trajectories, folder.trace, folder.summary, folder.log)
            if folder.scenario.exists() and not folder.summary.exists():
                raise InputError(
                    f"{folder.scenario} is not part of a run, so it will not be replaced. "
                    "Choose another folder."
                )
            if overwrite:
                for file in files:
                    file.unlink(missing_ok=True)
            elif found := [file.name for file in files if file.exists()]:
                raise InputError(
                    f"{folder.path} already holds {', '.join(found)}. Choose another folder, or "
                    "ask to overwrite it (--overwrite, or overwrite:=true with ROS)."
                )
            # Exclusive, so that of two runs that start together only one gets the folder.
            with folder.scenario.open("x", encoding="utf-8") as stream:
                stream.write(text)
            if flown := scenario.motion_spec.files:
                write_zip(folder.trajectories, flown.originals)
            TraceWriter(folder.trace, scenario.names, scenario.dimension).close()
            folder.write_summary(Summary().to_data())
        except OSError as error:
            raise InputError(
                f"Cannot write the run to {error.filename or path}: {error.strerror}. "
                "Choose another folder."
            ) from None
        return folder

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
        draft = self.path / ".summary.json.new"
        lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in data.items())
        draft.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
        os.replace(draft, self.summary)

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
    Path("runs").mkdir(exist_ok=True)
    for attempt in count(1):
        path = Path("runs", stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            path.mkdir()
        except FileExistsError:
            continue
        break
    return path
