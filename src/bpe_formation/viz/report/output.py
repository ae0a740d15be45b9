"""Encoding pictures. Each is signed, so that one of ours is replaced and a user's file is not."""

import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path

from matplotlib import style
from matplotlib.figure import Figure

from bpe_formation.errors import InputError

SIGNATURE = "Drawn by bpe_formation"

_ENDS = 1 << 16  # bytes; the signature is near the start, or in a PDF near the end
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "legend.fontsize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e4e4e4",
    "agg.path.chunksize": 10_000,
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
}


@contextmanager
def drawing() -> Iterator[None]:
    """Our style, whatever the user's matplotlibrc says: TeX there would run on a file's name."""
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*Glyph .* missing|.*does not support .* natively")
        yield


def printable(text: str, most: int = 300) -> str:
    """Text from a file or its name, on one line and fit to encode."""
    text = "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text[: most + 1])
    return text if len(text) <= most else text[: most - 1] + "…"


def literal(text: str) -> str:
    """For matplotlib, which reads what stands between dollars as a formula."""
    return text.replace("$", r"\$")


def encoded(figure: Figure, path: Path) -> bytes:
    kind, stream = path.suffix[1:].lower(), BytesIO()
    metadata = {"Creator": SIGNATURE, "CreationDate": None} if kind == "pdf" else {}
    figure.savefig(stream, format=kind, dpi=200, metadata=metadata or {"Software": SIGNATURE})
    return stream.getvalue()


def refuse_foreign(paths: Iterable[Path]) -> None:
    for path in paths:
        if os.path.lexists(path) and not is_ours(path):
            raise InputError(
                f"{path} exists, and bpe_formation did not draw it. Move it, write elsewhere, or "
                "pass --overwrite."
            )


def is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(_ENDS)
        file.seek(max(path.stat().st_size - _ENDS, 0))
        return SIGNATURE.encode() in head + file.read()
