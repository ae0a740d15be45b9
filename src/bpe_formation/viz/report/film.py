"""A flight in Gazebo as an animated GIF: the room, and what the first camera sees."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from PIL import Image, ImageChops, ImageDraw

from bpe_formation.sim.gazebo.layout import Imager
from bpe_formation.sim.gazebo.world import GazeboWorld
from bpe_formation.writing import write_file

from .movie import encode_gif

_SPEED = 4  # times as fast as it was flown
_MOST_FRAMES = 300
_NOISE = 12  # levels by which a pixel of the camera's view must change to be drawn again
_INSET = 300, 110  # pixels, at most


class Film:
    """A long flight keeps every second frame, then every fourth, and so on."""

    def __init__(self, world: GazeboWorld, path: Path) -> None:
        self._overview, self._path = world.overview, path
        self._onboard = next((own[0] for own in world.imagers if own), None)
        self._view: bytes | None = None
        self._inset: Image.Image | None = None
        self._frames: list[Image.Image] = []
        self._seen, self._every = 0, 1

    def add(self, t: float, images: Mapping[str, tuple[int, bytes]]) -> None:
        """`images` has the stamp and the pixels of those that are new at `t` s, by topic."""
        if self._onboard and self._onboard.image_topic in images:
            self._view = images[self._onboard.image_topic][1]
        if self._overview.image_topic not in images:
            return
        if self._seen % self._every == 0:
            self._frames.append(self._frame(t, images[self._overview.image_topic][1]))
        self._seen += 1
        if len(self._frames) > _MOST_FRAMES:
            self._frames, self._every = self._frames[::2], 2 * self._every

    def save(self) -> None:
        if self._frames:
            write_file(self._path, encode_gif(self._frames, self._overview.period / 1e9 / _SPEED))

    def _frame(self, t: float, pixels: bytes) -> Image.Image:
        frame = _picture(self._overview, pixels)
        draw = ImageDraw.Draw(frame)
        draw.text((8, 6), f"t = {t:.0f} s", fill="black")
        if self._onboard and self._view:
            inset = _picture(self._onboard, self._view)
            inset.thumbnail(_INSET)
            self._inset = inset = _steadied(inset, self._inset or inset)
            left = frame.width - inset.width - 6
            draw.rectangle((left - 1, 5, left + inset.width, 6 + inset.height), fill="black")
            frame.paste(inset, (left, 6))
            draw.text((left + 4, 8), self._onboard.prefix, fill="black")
        return frame


def _picture(imager: Imager, pixels: bytes) -> Image.Image:
    return Image.frombytes("L" if imager.grey else "RGB", imager.size, pixels).convert("RGB")


def _steadied(new: Image.Image, shown: Image.Image) -> Image.Image:
    """A GIF stores the pixels that change, so a camera's noise would be most of the file."""
    changed = np.asarray(ImageChops.difference(new, shown)).max(axis=2) > _NOISE
    return Image.composite(new, shown, Image.fromarray(changed))
