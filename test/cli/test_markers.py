"""The command `markers`, and the checks of the image adapter's parameters."""

import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import PdfPages
from support.helpers import ring, write

from bpe_formation.cli.main import main
from bpe_formation.flight.sensing.detectors import TagDetector


def site(**adapter):
    return write({"scenario": "lab", "adapter": {"input": "image", **adapter}}, "site.yaml")


def test_each_page_shows_its_tag_at_the_stated_size(monkeypatch, capsys):
    figures, save = [], PdfPages.savefig
    monkeypatch.setattr(PdfPages, "savefig", lambda pdf, f: (figures.append(f), save(pdf, f)))
    tags = {"tag_agents": ["a1", "a2", "a3", "a4", "a4"], "tag_ids": [9, 8, 7, 20, 21]}
    assert main(["markers", site(marker="aruco_4x4", **tags), "--size", "0.16"]) == 0
    assert "a4  aruco_4x4, id 20, 21" in capsys.readouterr().out
    assert len(re.findall(rb"/Type /Page\b", Path("lab-markers.pdf").read_bytes())) == 5
    for figure, number in zip(figures, tags["tag_ids"], strict=True):
        figure.set_dpi(50.8)  # 2 pixels a millimetre
        (canvas := FigureCanvasAgg(figure)).draw()
        found = TagDetector("aruco_4x4").find(np.asarray(canvas.buffer_rgba())[..., 0].copy())
        # Of its eight cells, six are within the white margin.
        assert np.ptp(found[number][0], axis=0) == pytest.approx([2 * 120] * 2, abs=2)


def test_balls_are_listed_with_their_colours(capsys):
    assert main(["markers", "uncalibrated", "--marker", "ball"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[1] == "a2    a ball of hue 120 degrees, #00ff00" and lines[-1].startswith("post")


def test_a_file_of_the_users_is_kept(capsys):
    Path("lab-markers.pdf").write_text("mine")
    assert main(["markers", "lab"]) == 2 and "--overwrite" in capsys.readouterr().err
    assert Path("lab-markers.pdf").read_text() == "mine"


def test_a_family_that_is_too_small_is_refused(capsys):
    assert main(["markers", write(ring(31)), "--marker", "tag16h5"]) == 2
    assert "ends at 29" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("adapter", "complaint"),
    [
        ({"marker": "qr"}, "Choose from"),
        ({"marker": "aruco_4x4", "tag_ids": [0, 1, 2, 50]}, "are 0 to 49"),
        ({"marker": "ball", "ball_hues_deg": [0, 120]}, "Give 1 or 4 hues"),
        ({"marker": "ball", "ball_hues_deg": [10, 120, 240, 340]}, "30 degrees apart"),
        ({"marker": "ball", "min_saturation": 128}, "up to 1"),
    ],
)
def test_markers_that_cannot_be_told_apart_are_refused_at_their_line(adapter, complaint, capsys):
    assert main(["markers", site(**adapter)]) == 2
    assert re.search(rf"site\.yaml.*\d.*{complaint}", capsys.readouterr().err)
