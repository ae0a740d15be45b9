"""The trajectory files of a folder or a zip, and a zip that carries them elsewhere."""

import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO, Any
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile, ZipInfo

from bpe_formation.errors import InputError

SUFFIXES = (".csv", ".tsv", ".tum", ".txt")
MOST_BYTES = 256 * 2**20  # of all files together, unpacked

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
        else:
            with ZipFile(path) as archive:
                files = list(_read(path, archive.namelist(), archive.open))
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot be read: {error.strerror}.") from None
    except (BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"{path}: neither a folder nor a zip that can be opened ({error}). Give the folder "
            "or zip that holds one file for each agent."
        ) from None
    if len(files) < 2:
        raise InputError(
            f"{path}: holds {len(files)} of the files {', '.join('*' + s for s in SUFFIXES)}. "
            "A formation needs one for each agent, and at least 2."
        )
    return sorted(files, key=lambda file: (_natural(file.stem), file.name))


def _read(path: Path, names: Iterable[str], opener: Callable[[str], IO[bytes]]) -> Iterator[File]:
    room = MOST_BYTES
    for name in names:
        member = PurePosixPath(name.replace("\\", "/"))
        if member.suffix.lower() not in SUFFIXES or _CLUTTER.search(str(member)):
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


def write_zip(path: Path, files: Iterable[File]) -> None:
    with ZipFile(path, "x") as archive:
        for file in files:
            entry = ZipInfo(file.name.encode(errors="replace").decode())
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, file.data, ZIP_DEFLATED)
