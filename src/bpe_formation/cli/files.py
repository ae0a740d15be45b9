"""A scenario file is replaced only on request."""

from pathlib import Path

from bpe_formation.errors import InputError


def refuse_to_replace(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise InputError(f"{path} already exists. Choose another name, or pass --overwrite.")
