"""The markers by which cameras know the drones and landmarks: printed tags, or coloured balls."""

import colorsys
from dataclasses import dataclass
from typing import NamedTuple

BALL = "ball"
HUES = (0, 120, 240, 60, 300, 180)  # degrees: red, green, blue, yellow, magenta and cyan


class Family(NamedTuple):
    dictionary: str  # OpenCV's name
    ids: int  # how many tags it has


FAMILIES = {
    "tag36h11": Family("DICT_APRILTAG_36h11", 587),
    "tag25h9": Family("DICT_APRILTAG_25h9", 35),
    "tag16h5": Family("DICT_APRILTAG_16h5", 30),
    "aruco_4x4": Family("DICT_4X4_50", 50),
    "aruco_5x5": Family("DICT_5X5_250", 250),
    "aruco_6x6": Family("DICT_6X6_250", 250),
    "aruco_original": Family("DICT_ARUCO_ORIGINAL", 1024),
}
USUAL_FAMILY = "tag36h11"
KINDS = (*FAMILIES, BALL)


@dataclass(frozen=True)
class Markers:
    """`codes` has, for each agent and then each landmark, its tags' ids or its ball's hue."""

    kind: str
    codes: tuple[tuple[int, ...], ...]

    @classmethod
    def usual(cls, kind: str, count: int) -> "Markers":
        """Tags are numbered from 0. The hues are used again after the sixth ball."""
        return cls(kind, tuple((HUES[k % len(HUES)] if kind == BALL else k,) for k in range(count)))


def colour(hue: int) -> tuple[float, float, float]:
    """Red, green and blue, from 0 to 1."""
    return colorsys.hsv_to_rgb(hue / 360, 1.0, 1.0)
