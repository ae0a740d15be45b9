"""Tags as a PDF to print, one to a page and at a stated size."""

from collections.abc import Sequence
from io import BytesIO

from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from bpe_formation.core.markers import Markers
from bpe_formation.flight.sensing.detectors import draw_tag

from .report.output import SIGNATURE, drawing, literal

_INCH = 0.0254  # m
_PAPER = 0.21, 0.279  # m, which both A4 and Letter hold
_BORDER, _CAPTION = 0.01, 0.03  # m


def tag_pages(markers: Markers, names: Sequence[str], size: float) -> bytes:
    """`size` is the edge in m of a tag with its white margin. The page grows if it must."""
    width = max(_PAPER[0], size + 2 * _BORDER)
    height = max(_PAPER[1], size + 2 * (_BORDER + _CAPTION))
    box = (1 - size / width) / 2, (1 - size / height) / 2, size / width, size / height
    stream = BytesIO()
    with drawing(), PdfPages(stream, metadata={"Creator": SIGNATURE, "CreationDate": None}) as pdf:
        for name, ids in zip(names, markers.codes, strict=True):
            for number in ids:
                cells = draw_tag(markers.kind, number)
                figure = Figure(figsize=(width / _INCH, height / _INCH))
                axes = figure.add_axes(box, xticks=[], yticks=[])
                axes.pcolormesh(
                    cells[::-1], cmap="gray", vmin=0, vmax=255, edgecolors="face", lw=0.1
                )
                for spine in axes.spines.values():
                    spine.set(visible=True, color="0.7", linestyle="--", linewidth=0.5)
                axes.set_xlabel(
                    f"{literal(name)}: {markers.kind}, id {number}. Cut along the dashes, which "
                    f"are {1000 * size:g} mm apart at 100%.",
                    labelpad=12,
                )
                pdf.savefig(figure)
    return stream.getvalue()
