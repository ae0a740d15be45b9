"""Finding a scenario by path or by name."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bpe_formation.core.motion import Motion
from bpe_formation.errors import LOG, InputError, suggest

from . import limits
from .document import decode, from_python, from_yaml
from .fields import Field
from .model import Scenario
from .schema import read_scenario

Source = Scenario | Mapping[str, Any] | str | os.PathLike[str]

# Closed: a scenario that is shipped later must not hide a run that a user gave its name.
_BEFORE_FOLDERS = ("cube", "pyramid", "square")
_MOST_DOUBTS = 20


def shipped_scenarios() -> dict[str, Path]:
    package = Path(__file__).resolve().parents[1]
    # Installing copies config/ into the package. A checkout has it at the top.
    folder = package / "config" if (package / "config").is_dir() else package.parents[1] / "config"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def find_scenario(source: str | os.PathLike[str]) -> Path:
    """A file, a run folder or a shipped name, in that order but for _BEFORE_FOLDERS."""
    text = os.path.expanduser(source)
    shipped = shipped_scenarios()
    if os.path.exists(text) and not os.path.isdir(text):
        return Path(text)
    flown = os.path.join(text, "scenario.yaml")
    if text and text.lower() not in _BEFORE_FOLDERS and os.path.isfile(flown):
        return Path(flown)
    if text.lower() in shipped:
        return shipped[text.lower()]
    problem = "a folder with no scenario.yaml" if os.path.isdir(text) else "no such file"
    raise InputError(
        f"{text or repr(text)}: {problem}, and no shipped scenario has this name. "
        + suggest(Path(text).stem, shipped)
    )


def load_scenario(source: str | os.PathLike[str]) -> Scenario:
    """Read and check a YAML file, a shipped scenario such as "cube", or a run folder's.

    Args:
        source: The path or the name.
    """
    path = find_scenario(source)
    return read_scenario(read_document(path), path.stem, path.parent)


def read_document(path: Path) -> Field:
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(data) > limits.FILE_BYTES:
        raise InputError(
            f"{path}: larger than the limit of {limits.FILE_BYTES >> 20} MiB. Is it a scenario?"
        )
    doubts: list[str] = []
    document = from_yaml(decode(data), str(path), doubts)
    for doubt in doubts[:_MOST_DOUBTS]:
        LOG.warning("%s", doubt)
    return Field(document, str(path))


def as_scenario(source: Source) -> Scenario:
    if isinstance(source, Scenario):
        return source
    return make_scenario(source) if isinstance(source, Mapping) else load_scenario(source)


def motion_of(scenario: Scenario, motion: Motion | None) -> Motion:
    """A user's motion, once checked against the scenario, or else the scenario's own."""
    if motion is None:
        return scenario.motion
    if not isinstance(motion, Motion):
        raise InputError("motion must be a SimilarityMotion, or a function in a FunctionMotion.")
    if (shape := motion.at(0.0).position.shape) != scenario.points.shape:
        raise InputError(
            f"The motion gives positions shaped {shape}, but the scenario's agents need "
            f"{scenario.points.shape}."
        )
    return motion


def make_scenario(data: Mapping[str, Any], name: str = "scenario") -> Scenario:
    """Check a scenario given as a dictionary with the keys of the file.

    Args:
        data: The keys and their values, in SI units.
        name: What messages and run folders call it.
    """
    return read_scenario(Field(from_python(data, name), name), name, Path())
