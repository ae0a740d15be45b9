"""Writing a scenario file, which is replaced only on request."""

from pathlib import Path

from bpe_formation.errors import InputError
from bpe_formation.scenario.dump import to_yaml
from bpe_formation.scenario.model import Scenario
from bpe_formation.writing import write_file


def refuse_to_replace(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise InputError(f"{path} already exists. Choose another name, or pass --overwrite.")


def write_scenario(scenario: Scenario, path: Path) -> None:
    files = scenario.motion_spec.files
    write_file(
        path, to_yaml(scenario, files=files.seen_from(path.parent) if files else None).encode()
    )
    print(f"Wrote {path}.")
