"""A camera on a vehicle, and how well within its view a direction lies."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from .rows import reduce_by, turned
from .units import Bools, Floats, Ints

EDGE = 1e-9  # rad; what is this near the edge of a view is outside, whatever the rounding
_TURN_STEP = np.radians(5)
_TURNS = _TURN_STEP * np.arange(-35, 37)
_AROUND = (np.arange(len(_TURNS)) + np.array([[-1], [0], [1]])) % len(_TURNS)
_YAW_GAIN = 3.0  # 1/s
_AMPLE_MARGIN = 0.5  # rad of margin, beyond which more is worth nothing
# Enough to prefer the nearer of two equal views, and the left of two equally near.
_TURN_COST = 0.02 * np.abs(_TURNS) - 1e-5 * _TURNS


@dataclass(frozen=True)
class Camera:
    """`fov_deg` is horizontal and vertical. At `rpy_deg` 0 it looks along the body's x axis.

    `position` is forward, left and up of the vehicle's centre, in m. None is the centre itself.
    """

    fov_deg: tuple[float, float]
    rpy_deg: tuple[float, ...] = (0.0, 0.0, 0.0)
    position: tuple[float, ...] | None = None

    @cached_property
    def mounting(self) -> Floats:
        """From the camera's frame (x forward, y left, z up) into the body's."""
        from . import rotations  # slow to import, and most scenarios have no camera

        return rotations.matrix(rotations.from_rpy(*np.radians(self.rpy_deg)))

    def margin(self, directions: Floats) -> Floats:
        """The angle from body-frame `directions` to the view's nearest edge; negative outside."""
        own = directions @ self.mounting if any(self.rpy_deg) else directions
        x, y, z = own[..., 0], own[..., 1], own[..., 2]
        across, up = (math.radians(angle) / 2 for angle in self.fov_deg)
        # A pinhole's image is a rectangle. Anything wider is a band around the camera.
        depth = x if max(self.fov_deg) < 180 else np.hypot(x, y)
        sideways = across - np.abs(np.arctan2(y, x)) if across < np.pi else np.pi
        return np.minimum(sideways, up - np.abs(np.arctan2(z, depth)))

    def directions(self, points: Floats) -> Floats:
        """In the body frame, of (k, 2) points that go from -1 to 1 across the view and up it."""
        half = np.radians(self.fov_deg) / 2
        if max(self.fov_deg) < 180:
            return np.column_stack([np.ones(len(points)), points * np.tan(half)]) @ self.mounting.T
        azimuth, z = points[:, 0] * half[0], points[:, 1] * np.sin(half[1])
        level = np.sqrt(1 - z * z)
        return (
            np.column_stack([level * np.cos(azimuth), level * np.sin(azimuth), z]) @ self.mounting.T
        )


def view_margin(cameras: Sequence[Camera], offsets: Floats, heading: Floats) -> Floats:
    """The best camera's margin for (..., d) world offsets, from a level vehicle at `heading`."""
    x, y = offsets[..., 0], offsets[..., 1]
    cos, sin = np.cos(heading), np.sin(heading)
    forward = cos * x + sin * y
    body = np.zeros((*forward.shape, 3))
    body[..., 0], body[..., 1] = forward, cos * y - sin * x
    if offsets.shape[-1] > 2:
        body[..., 2] = offsets[..., 2]
    return reduce(np.maximum, [camera.margin(body) for camera in cameras])


class FieldsOfView:
    """Each agent's cameras. An agent with none sees all around."""

    def __init__(self, cameras: Sequence[tuple[Camera, ...]]) -> None:
        kinds: dict[tuple[Camera, ...], int] = {}
        self._kind = np.array([kinds.setdefault(own, len(kinds)) for own in cameras])
        self._kinds = [(k, own) for own, k in kinds.items() if own]
        self._alike = len(kinds) == len(self._kinds) == 1
        self.agents: Bools = np.array([bool(own) for own in cameras])
        self.off_centre = any(camera.position for own in kinds for camera in own)

    def margins(self, observer: Ints, offsets: Floats, headings: Floats) -> Floats:
        """(arcs, k): how well within view each offset is, at each of its observer's k headings."""
        if self._alike:
            return view_margin(self._kinds[0][1], offsets[:, None], headings)
        margins = np.full(headings.shape, np.pi)
        for k, cameras in self._kinds:
            own = self._kind[observer] == k
            margins[own] = view_margin(cameras, offsets[own, None], headings[own])
        return margins

    def directions(self, observer: Ints, draws: Floats) -> Floats:
        """(k, 3) in the body frame, anywhere in view, from three uniform draws for each."""
        directions = np.zeros(draws.shape)
        for k, cameras in self._kinds:
            for number, camera in enumerate(cameras):
                own = (self._kind[observer] == k) & (np.floor(draws[:, 0] * len(cameras)) == number)
                directions[own] = camera.directions(2 * draws[own, 1:] - 1)
        return directions

    def origins(self, observer: Ints, directions: Floats, heading: Floats) -> Floats:
        """(arcs, d): where each line of sight begins, from its observer's centre, in m.

        That is at the camera which has the direction furthest within its view. `heading` is that
        of each arc's observer, which is taken to be level.
        """
        origins = np.zeros(directions.shape)
        for k, cameras in self._kinds:
            own = self._kind[observer] == k
            places = np.array([camera.position or (0.0, 0.0, 0.0) for camera in cameras])
            best: Ints | int = 0
            if len(cameras) > 1:
                views = [view_margin([c], directions[own], heading[own]) for c in cameras]
                best = np.argmax(views, axis=0)
            origins[own] = places[best, : directions.shape[1]]
        return turned(origins, heading)

    def best_turn(self, observer: Ints, offsets: Floats, heading: Floats) -> tuple[Floats, Floats]:
        """The turn that sees the most neighbours, and each arc's weight in following them.

        Of two such turns it takes the one that leaves more room. `observer` is in rising order.
        """
        margins = self.margins(observer, offsets, heading[observer, None] + _TURNS)
        seen, ease = margins > EDGE, np.sqrt(np.minimum(np.maximum(margins / _AMPLE_MARGIN, 0), 1))
        count = reduce_by(np.add, seen.astype(float), observer, len(heading))
        room = reduce_by(np.add, ease * seen, observer, len(heading))
        score = count + 0.8 * room / np.maximum(count, 1) - _TURN_COST
        best, matters = score.argmax(axis=1), count.min(axis=1) < count.max(axis=1)
        # The top of a parabola through three scores moves smoothly, where the best of a grid jumps.
        around = _AROUND[:, best]
        left, top, right = score[np.arange(len(best)), around]
        shift = (right - left) / (2 * np.maximum(2 * top - left - right, 1e-12))
        turn = _TURNS[best] + shift * _TURN_STEP * matters
        return turn, seen[np.arange(len(observer)), best[observer]] * matters[observer]

    def yaw_rates(
        self, observer: Ints, directions: Floats, heading: Floats, motion: Floats, dt: float
    ) -> Floats:
        """In rad/s: toward the best view of `directions`, and along with the desired `motion`.

        `motion` is (2, arcs, d): the neighbours' desired offsets, and those offsets' rates.
        """
        turn, weights = self.best_turn(observer, directions, heading)
        (x, y), (dx, dy) = motion[0].T[:2], motion[1].T[:2]
        swept, spread = (
            np.bincount(observer, weights * term, len(turn))
            for term in (x * dy - y * dx, x * x + y * y)
        )
        return min(_YAW_GAIN, 1 / dt) * turn + swept / np.maximum(spread, 1e-12)
