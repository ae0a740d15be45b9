"""Shapes as markers, and poses as transforms."""

import math
from collections.abc import Iterable
from functools import cache
from typing import Any

from geometry_msgs.msg import Point, Quaternion, TransformStamped
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from bpe_formation.viz.live.scene import Colour, Primitive, PrimitiveKind

from .messages import put

_TYPES = {
    PrimitiveKind.SPHERES: Marker.SPHERE_LIST,
    PrimitiveKind.CUBES: Marker.CUBE_LIST,
    PrimitiveKind.LINES: Marker.LINE_LIST,
    PrimitiveKind.TRIANGLES: Marker.TRIANGLE_LIST,
    PrimitiveKind.TEXT: Marker.TEXT_VIEW_FACING,
}


class MarkerWriter:
    """Fills the same messages anew for each picture, since building them is the dearest part."""

    def __init__(self) -> None:
        self._markers: dict[tuple[str, int], tuple[Marker, list[Point]]] = {}

    def write(self, shapes: Iterable[Primitive], header: Header) -> MarkerArray:
        return MarkerArray(markers=[self._marker(shape, header) for shape in shapes])

    def _marker(self, shape: Primitive, header: Header) -> Marker:
        key = shape.layer, shape.number
        if key not in self._markers:
            self._markers[key] = _blank(shape), []
        marker, pool = self._markers[key]
        marker.header = header
        points = shape.points.tolist()
        # Deleted and not left empty, which rviz would report as an error.
        marker.action = Marker.ADD if points else Marker.DELETE
        if shape.kind is PrimitiveKind.TEXT:
            marker.text = shape.text
            put(marker.pose.position, points[0] if points else (0.0, 0.0, 0.0))
            return marker
        pool.extend(Point() for _ in range(len(points) - len(pool)))
        for target, point in zip(pool, points, strict=False):
            target.x, target.y, target.z = point
        marker.points = pool[: len(points)]
        marker.colors = [_colour(colour) for colour in shape.colours]
        return marker


def _blank(shape: Primitive) -> Marker:
    marker = Marker(ns=shape.layer, id=shape.number, type=_TYPES[shape.kind])
    marker.color, size = _colour(shape.colour), shape.size
    # For text, rviz2 takes x as the width of a space, which is otherwise about a metre.
    scales = {PrimitiveKind.LINES: (size, 0.0, 0.0), PrimitiveKind.TEXT: (0.4 * size, 0.0, size)}
    put(marker.scale, scales.get(shape.kind, (size, size, size)))
    return marker


@cache
def _colour(colour: Colour) -> ColorRGBA:
    return ColorRGBA(**dict(zip("rgba", colour, strict=True)))


def to_transform(header: Header, child: str, position: Any, turn: Any = None) -> TransformStamped:
    """Unturned if the quaternion `turn` is no rotation: motion capture can give NaN."""
    message = TransformStamped(header=header, child_frame_id=child)
    put(message.transform.translation, position)
    norm = math.hypot(turn.x, turn.y, turn.z, turn.w) if turn else 0.0
    if 1e-6 < norm < math.inf:
        parts = {axis: getattr(turn, axis) / norm for axis in "xyzw"}
        message.transform.rotation = Quaternion(**parts)
    return message
