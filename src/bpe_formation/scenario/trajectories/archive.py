"""The trajectory files of a folder or a zip, and a zip that carries them elsewhere."""

import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from io import BytesIO
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, Any
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile, ZipInfo

from bpe_formation.errors import InputError, listed

from .exports import UNREAD

SUFFIXES = (".csv", ".tsv", ".tum", ".txt")
MOST_BYTES = 256 * 2**20  # of all files together, unpacked
_MOST_NAMES = 2000  # that are looked at in subfolders, only to word a refusal

# What editors, archivers and authors leave beside the data.
_CLUTTER = re.compile(r"(^|/)(\.[^./]|~\$|__MACOSX/|(readme|licen[cs]e|notes)\b[^/]*$)", re.I)


@dataclass(frozen=True)
class File:
    name: str  # without any folder
    label: str  # for messages
    data: bytes = field(repr=False)

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name).stem


def read_files(path: Path) -> list[File]:
    """In the natural order of their stems, in which 2 comes before 10."""
    try:
        if path.is_dir():
            names = [file.name for file in path.iterdir() if not file.is_dir()]
            files = list(_read(path, names, lambda name: (path / name).open("rb")))
            if len(files) < 2:
                below = islice((file for file in path.rglob("*") if file.is_file()), _MOST_NAMES)
                names = [file.relative_to(path).as_posix() for file in below]
        else:
            with ZipFile(path) as archive:
                files = list(_read(path, names := archive.namelist(), archive.open))
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot be read: {error.strerror}.") from None
    except (BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        _refuse_other_formats(path, [path.name])
        raise InputError(
            f"{path}: neither a folder nor a zip that can be opened ({error}). Give the folder "
            "or zip that holds one file for each agent."
        ) from None
    if len(files) < 2 or len({file.name for file in files}) < len(files):
        _refuse_folder_per_agent(path, names)
    if len(files) < 2:
        _refuse_other_formats(path, names if path.is_dir() else [path.name, *names])
        raise InputError(
            f"{path}: holds {len(files)} of the files {', '.join('*' + s for s in SUFFIXES)}. "
            "A formation needs one for each agent, and at least 2."
        )
    return sorted(files, key=lambda file: (_natural(file.stem), file.name))


def _refuse_other_formats(path: Path, names: Iterable[str]) -> None:
    for name in map(PurePosixPath, names):
        if known := UNREAD.get(".skyc" if name.name == "show.json" else name.suffix.lower()):
            verb = "is" if str(name) == path.name else f"holds {name}, which is"
            raise InputError(
                f"{path} {verb} {known[0]}, and cannot be read. {known[1]}, and give the folder "
                "or zip of those files."
            )


def _refuse_folder_per_agent(path: Path, names: Iterable[str]) -> None:
    tables = sorted(name for name in map(_member, names) if _is_table(name))
    folders = sorted({str(name.parent) for name in tables} - {"."})
    if len(folders) > 1:
        raise InputError(
            f"{path}: has a folder for each agent or flight ({listed(folders, 3)}), as "
            "Crazyswarm's sequences and EuRoC's datasets do. Put one file for each agent into one "
            "folder, named for the agent. Pieces of one trajectory can be joined with `cat`, "
            "headers and all."
        )
    if folders and path.is_dir():
        raise InputError(f"{path}: its files are in {path / folders[0]}. Give that folder.")


def _member(name: str) -> PurePosixPath:
    return PurePosixPath(name.replace("\\", "/"))


def _is_table(member: PurePosixPath) -> bool:
    return member.suffix.lower() in SUFFIXES and not _CLUTTER.search(str(member))


def _read(path: Path, names: Iterable[str], opener: Callable[[str], IO[bytes]]) -> Iterator[File]:
    room = MOST_BYTES
    for name in names:
        if not _is_table(member := _member(name)):
            continue
        data = bytearray()
        with opener(name) as stream:
            while len(data) <= room and (block := stream.read(2**20)):
                data += block
        if (room := room - len(data)) < 0:
            raise InputError(
                f"{path}: its files hold more than the limit of {MOST_BYTES >> 20} MiB. "
                "Shorten them, or keep fewer samples a second."
            )
        yield File(member.name, f"{path}/{member}", bytes(data))


def _natural(stem: str) -> list[Any]:
    parts = re.split(r"([0-9]+)", stem.lower())
    return [int(part) if k % 2 else part for k, part in enumerate(parts)]


def zipped(files: Iterable[File]) -> bytes:
    with ZipFile(stream := BytesIO(), "w") as archive:
        for file in files:
            entry = ZipInfo(file.name.encode(errors="replace").decode())
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, file.data, ZIP_DEFLATED)
    return stream.getvalue()
