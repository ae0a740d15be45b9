"""The animation of a flight in Gazebo, from made-up images."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

from bpe_formation.sim.gazebo.layout import Imager
from bpe_formation.viz.report.film import Film


def test_the_cameras_view_shows_what_moves_and_not_its_noise():
    room, eye = (
        Imager("overview", (), 1, (200, 100), 4 * 10**8),
        Imager("a1/camera0", (), 1, (100, 60), 10**8),
    )
    film = Film(SimpleNamespace(overview=room, imagers=[[], [eye]]), Path("flight.gif"))
    random, green = np.random.default_rng(0), bytes([0, 200, 0] * 20_000)
    for t in range(2):
        view = random.integers(120, 130, (60, 100, 3), dtype=np.uint8)
        view[40:50, 10 + 50 * t : 20 + 50 * t] = 255, 0, 0
        film.add(t, {eye.image_topic: (0, view.tobytes()), room.image_topic: (0, green)})
    film.save()
    with Image.open("flight.gif") as gif:
        first = np.array(gif.convert("RGB"))
        gif.seek(1)
        second = np.array(gif.convert("RGB"))
    assert second[90, 10].tolist() == pytest.approx([0, 200, 0], abs=30)  # by the palette
    before, after = first[6:66, 94:194], second[6:66, 94:194]
    assert before[45, 15].tolist() == after[45, 65].tolist() == pytest.approx([255, 0, 0], abs=30)
    assert (before != after).any(axis=2).sum() == 200
