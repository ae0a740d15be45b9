"""Finding tags and coloured balls in an image, with OpenCV.

Pixels are OpenCV's: (0, 0) is the centre of the top left one.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpe_formation.core.markers import FAMILIES
from bpe_formation.core.units import Floats
from bpe_formation.errors import InputError

from .checks import Unusable, unit

Image = NDArray[np.uint8]
Ray = Callable[[float, float], Floats]  # from a pixel to a unit vector

# Bytes a pixel, and OpenCV's conversion to RGB. Its name for a Bayer pattern begins at (1, 1).
ENCODINGS = {
    "mono8": (1, "GRAY2RGB"),
    "rgb8": (3, ""),
    "bgr8": (3, "BGR2RGB"),
    "rgba8": (4, "RGBA2RGB"),
    "bgra8": (4, "BGRA2RGB"),
    "yuv422": (2, "YUV2RGB_UYVY"),
    "uyvy": (2, "YUV2RGB_UYVY"),
    "yuv422_yuy2": (2, "YUV2RGB_YUY2"),
    "yuyv": (2, "YUV2RGB_YUY2"),
    "bayer_rggb8": (1, "BayerBG2RGB"),
    "bayer_bggr8": (1, "BayerRG2RGB"),
    "bayer_gbrg8": (1, "BayerGR2RGB"),
    "bayer_grbg8": (1, "BayerGB2RGB"),
}
_LEAST_BALL = 6  # pixels
_LEAST_FILL = 0.6  # the share of its hull that has the colour
_MOST_STRETCH = 3.0  # of its ellipse; a pinhole gives that 70 degrees off its axis
_CLEARLY_LARGER = 4.0  # times the area of anything else of a ball's colour, such as a reflection
_SIDES_APART = 2.5  # tag widths, at most, between two sides of one cube


def require_opencv(user: str, *, tags: bool) -> Any:
    try:
        import cv2
    except ImportError:
        raise InputError(
            f"{user} needs OpenCV. Install python3-opencv, or this package's extra `opencv`."
        ) from None
    if tags and not hasattr(cv2, "aruco"):
        raise InputError(
            f"{user} needs OpenCV's module aruco, which this OpenCV {cv2.__version__} lacks. "
            "Install python3-opencv, or 4.7 or later from pip."
        )
    return cv2


def to_array(encoding: str, width: int, height: int, step: int, data: Any, *, grey: bool) -> Image:
    """The fields of a sensor_msgs/Image as (height, width) if `grey`, and else with RGB."""
    import cv2

    if encoding not in ENCODINGS:
        raise Unusable("encoding", f"it is {encoding!r}, and not one of {', '.join(ENCODINGS)}")
    if encoding == "mono8" and not grey:
        raise Unusable("encoding", "it is mono8, and balls are told by their colour")
    depth, conversion = ENCODINGS[encoding]
    odd = depth == 2 and width % 2  # Two pixels share their colour.
    if min(width, height) < 3 or odd or step < width * depth or len(data) != step * height:
        raise Unusable(
            "malformed", f"{len(data)} bytes in rows of {step} are no {width} x {height} {encoding}"
        )
    rows = np.frombuffer(data, np.uint8).reshape(height, step)[:, : width * depth]
    if encoding == "mono8":
        return rows
    image = rows.reshape(height, width, depth)
    if conversion:
        image = cv2.cvtColor(image, getattr(cv2, f"COLOR_{conversion}"))
    return cv2.cvtColor(image, cv2.COLOR_RGB2GRAY) if grey else image


def draw_tag(family: str, number: int) -> Image:
    """With one pixel a cell, and a white cell all round."""
    aruco = require_opencv("drawing a tag", tags=True).aruco
    dictionary = aruco.getPredefinedDictionary(getattr(aruco, FAMILIES[family].dictionary))
    draw = getattr(aruco, "generateImageMarker", None) or aruco.drawMarker  # before OpenCV 4.7
    return np.pad(draw(dictionary, number, dictionary.markerSize + 2), 1, constant_values=255)


class TagDetector:
    """`width` is that of a tag with its white margin, in edges of its black square."""

    def __init__(self, family: str) -> None:
        aruco = require_opencv("finding tags", tags=True).aruco
        dictionary = aruco.getPredefinedDictionary(getattr(aruco, FAMILIES[family].dictionary))
        self.width = (dictionary.markerSize + 4) / (dictionary.markerSize + 2)
        modern = hasattr(aruco, "ArucoDetector")  # from OpenCV 4.7
        options = aruco.DetectorParameters() if modern else aruco.DetectorParameters_create()
        # A drone's tag is small. Its cells are read at their middles, where they are least blurred.
        options.perspectiveRemovePixelPerCell = 8
        options.perspectiveRemoveIgnoredMarginPerCell = 0.3
        options.polygonalApproxAccuracyRate = 0.05
        # Which way it faces shows in a fraction of a pixel.
        options.cornerRefinementMethod = aruco.CORNER_REFINE_SUBPIX
        options.cornerRefinementWinSize = 2
        if hasattr(options, "relativeCornerRefinmentWinSize"):  # from OpenCV 4.9
            options.relativeCornerRefinmentWinSize = 1.0
        self._detect: Callable[[Image], Any] = (
            aruco.ArucoDetector(dictionary, options).detectMarkers
            if modern
            else partial(aruco.detectMarkers, dictionary=dictionary, parameters=options)
        )

    def find(self, grey: Image) -> dict[int, list[Floats]]:
        """For each id, the (4, 2) corners of each tag that shows it."""
        corners, ids, _ = self._detect(grey)
        found: dict[int, list[Floats]] = {}
        for own, number in zip(corners, [] if ids is None else ids.ravel().tolist(), strict=True):
            found.setdefault(number, []).append(own.reshape(4, 2).astype(float))
        return found


def toward_tags(tags: Sequence[Floats], ray: Ray, depth: float) -> Floats:
    """The direction of a body, from the corners of the tags on it.

    Its centre lies behind each tag by `depth` times the edge of the tag's black square. A tag
    counts by its solid angle.
    """
    middles, centres, sizes = [], [], []
    for corners in tags:
        a, b, c, d = rays = np.array([ray(*corner) for corner in corners.tolist()])
        # The diagonals meet at the middle, whatever the perspective and the lens.
        crossing = unit(np.cross(np.cross(a, c), np.cross(b, d)))
        middles.append(middle := crossing * np.sign(crossing @ a))
        centres.append(_behind(rays, middle, depth) if depth else middle)
        sizes.append(math.hypot(*np.cross(c - a, d - b)) / 2)
    reach = _SIDES_APART * math.sqrt(max(sizes))
    if any(math.dist(one, other) > reach for one, other in combinations(middles, 2)):
        raise Unusable("ambiguous", "the image shows it in two places")
    return unit(np.array(sizes) @ np.array(centres))


def _behind(rays: Floats, middle: Floats, depth: float) -> Floats:
    """A square's foreshortening gives its tilt, and its perspective tells which side is further.

    OpenCV's `solvePnP` has this method as IPPE, but returns NaN for some exact poses.
    """
    corners = rays / (rays @ middle)[:, None] - middle  # on the plane across the line of sight
    one, opposite = np.linalg.norm(corners, axis=1).reshape(2, 2)
    # From the middle, taken to be at a distance of 1, to two corners: across that line, and along.
    across = (corners[:2] - corners[2:]) * (2 * one * opposite / (one + opposite) ** 2)[:, None]
    along = (opposite - one) / (one + opposite)
    _, (long, short), (_, shortened, _) = np.linalg.svd(across)
    further = shortened * np.sign(along @ across @ shortened)
    inward = short * middle - math.sqrt(long**2 - short**2) * further  # as long as half a diagonal
    return unit(middle + depth * math.sqrt(2) * inward)


class Ball(NamedTuple):
    """The ellipse that a ball is in an image."""

    area: float  # in pixels
    ends: Floats  # (2, 2), of its long axis

    def direction(self, ray: Ray) -> Floats:
        """Midway between the rays that graze it. The ellipse's own centre lies further out."""
        one, other = (ray(*end) for end in self.ends.tolist())
        return unit(one + other)


def toward_ball(balls: Sequence[Ball], ray: Ray) -> Floats:
    """The direction of the one ball that has this colour, from all that do, largest first."""
    if len(balls) > 1 and balls[0].area < _CLEARLY_LARGER * balls[1].area:
        raise Unusable("ambiguous", "the image shows its colour in two places")
    return balls[0].direction(ray)


class BallDetector:
    """Hues are in degrees. Saturation and brightness are HSV's, from 0 to 1."""

    def __init__(
        self, hues: Sequence[int], tolerance: float, saturation: float, brightness: float
    ) -> None:
        self._cv2 = require_opencv("finding balls", tags=False)
        self._least = 0, round(255 * saturation), round(255 * brightness)
        levels = np.arange(256) * 360 / 256
        self._tables = {
            hue: (np.abs((levels - hue + 180) % 360 - 180) <= tolerance).astype(np.uint8)
            for hue in hues
        }

    def find(self, rgb: Image) -> dict[int, list[Ball]]:
        """For each hue, its balls from the largest down."""
        cv2 = self._cv2
        hsv = cv2.cvtColor(rgb, cv2.COLOR_RGB2HSV_FULL)
        vivid, hues = cv2.inRange(hsv, self._least, (255, 255, 255)), cv2.extractChannel(hsv, 0)
        return {
            hue: sorted(self._balls(cv2.LUT(hues, table) & vivid), key=lambda ball: -ball.area)
            for hue, table in self._tables.items()
        }

    def _balls(self, mask: Image) -> Iterator[Ball]:
        cv2, (rows, columns) = self._cv2, mask.shape
        # Joins the parts of a ball that an arm or a propeller lies across.
        joined = cv2.dilate(mask, np.ones((3, 3), np.uint8))
        for outline in cv2.findContours(joined, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
            x, y, width, height = cv2.boundingRect(outline)
            if min(x, y, columns - x - width, rows - y - height) == 0:
                continue  # The image's edge may have cut it, and moved its centre.
            patch = np.zeros((height, width), np.uint8)
            cv2.drawContours(patch, [outline], 0, 1, cv2.FILLED, offset=(-x, -y))
            patch &= mask[y : y + height, x : x + width]
            if (seen := cv2.countNonZero(patch)) < _LEAST_BALL:
                continue
            # Its hull, since a highlight or the drone's frame leaves holes and notches.
            cv2.fillConvexPoly(patch, cv2.convexHull(cv2.findNonZero(patch)), 1)
            m = cv2.moments(patch, True)
            area = m["m00"]
            spreads, axes = np.linalg.eigh([[m["mu20"], m["mu11"]], [m["mu11"], m["mu02"]]])
            short, long = 2 * np.sqrt(spreads / area + 1 / 12)
            if long < _MOST_STRETCH * short and seen > _LEAST_FILL * area:
                centre = np.array([x + m["m10"] / area, y + m["m01"] / area])
                yield Ball(area, centre + np.outer([-long, long], axes[:, 1]))
