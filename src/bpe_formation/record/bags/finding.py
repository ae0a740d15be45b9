"""Telling a recording from a run. Nothing here needs rosbags."""

from pathlib import Path

from bpe_formation.scenario.document import decode

from ..folder import RunFolder

_SUFFIXES = (".mcap", ".db3")
_HEAD = 1 << 16  # bytes; more than any header


def find_bag(path: Path) -> Path | None:
    """`path`, if it is a recording's folder or one of its files."""
    if not path.is_dir():
        return path if path.suffix in _SUFFIXES and path.exists() else None
    if holds_steps(RunFolder(path)):
        return None
    return path if (path / "metadata.yaml").is_file() or storage_files(path) else None


def storage_files(folder: Path) -> list[Path]:
    """In the order of recording: bag_2 goes before bag_10, and 2_bag_… before 10_bag_…."""
    found = [file for file in folder.iterdir() if file.suffix in _SUFFIXES]
    return sorted(found, key=lambda file: (len(file.name), file.name))


def holds_steps(folder: RunFolder) -> bool:
    """Whether a trace has more than its header. With real vehicles, no node writes one."""
    if not folder.trace.is_file():
        return False
    with folder.trace.open("rb") as file:
        return len(decode(file.read(_HEAD)).splitlines()) > 1
