"""Desired motions p*(t) with their first two derivatives."""

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from functools import cache
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from bpe_formation.errors import InputError

from .smooth import smooth_step
from .units import Floats

# Of finite differences. Rounding then costs 1e-10 of a position, and a turn at 10 rad/s as much.
_STEP, _POINTS = 2.0**-8, 7


class Kinematics(NamedTuple):
    """Each is (n, d), or (k, n, d) for k times."""

    position: Floats
    velocity: Floats
    acceleration: Floats


@runtime_checkable
class Motion(Protocol):
    corners: Floats  # rising times at which a piece ends, so that sampling misses no short one

    def at(self, t: ArrayLike) -> Kinematics:
        """The desired state at one time in seconds, or at each of an array of times."""
        ...


class SimilarityMotion:
    """p*_i(t) = center + s(t) R(t) (q_i - center) + velocity t.

    Args:
        points: q, (n, d) in m.
        angular_speed: Of the rotation R, in rad/s.
        axis: About which R turns, right-handed, if d = 3.
        plane: Two coordinate axes, with R turning the first toward the second. d = 2 needs none.
        center: Of the rotation and the scaling, in m. By default the origin.
        velocity: Of the whole formation, in m/s.
        scale: Rows of (time in s, s), joined by a quintic step and constant beyond the ends.
    """

    def __init__(
        self,
        points: ArrayLike,
        *,
        angular_speed: float = 0.0,
        axis: ArrayLike | None = None,
        plane: tuple[int, int] | None = None,
        center: ArrayLike | None = None,
        velocity: ArrayLike | None = None,
        scale: ArrayLike = ((0.0, 1.0),),
    ) -> None:
        q = _numbers("points", points)
        if q.ndim != 2 or q.shape[1] < 2:
            raise InputError(f"points must be shaped (n, d >= 2); got {q.shape}.")
        d = q.shape[1]
        if angular_speed and d > 2 and axis is None and plane is None:
            raise InputError(f"A rotation in {d} dimensions needs an axis (d = 3) or a plane.")
        keys = _numbers("scale", scale)
        if keys.shape[1:] != (2,) or not np.all(np.r_[np.diff(keys[:, 0]), keys[:, 1]] > 0):
            raise InputError("scale must be rows of (time, s), with rising times and s > 0.")
        # A flat last piece gives every time a piece to lie in, even with one key.
        self._keys = np.vstack([keys, keys[-1] + (1.0, 0.0)])
        self.corners = keys[:, 0]
        self._speed = _numbers("angular_speed", angular_speed)[()]  # A scalar is faster.
        self._center = _vector("center", center, d)
        self._velocity = _vector("velocity", velocity, d)
        turn = quarter_turn(d, axis, plane)
        self.spin = self._speed * turn  # R(t) = exp(spin t)
        self._axis, self._plane = axis, plane
        self._turn, self._in_plane = turn, turn.T @ turn
        self._fixed = np.eye(d) - self._in_plane
        # A column an agent, with a last row of ones, so that a product also translates.
        self._points = np.ones((d + 1, len(q)))
        self._points[:d] = (q - self._center).T

    def at(self, t: ArrayLike) -> Kinematics:
        """The desired state at one time in seconds, or at each of an array of times."""
        t = np.asarray(t, dtype=float)[..., None, None]
        s, ds, dds = self._scale(t) if len(self.corners) > 1 else (self._keys[0, 1], 0.0, 0.0)
        w = self._speed
        radial = self._radial(t)
        tangent, rotation = self._turn @ radial, self._fixed + radial
        return Kinematics(
            self._mapped(s * rotation, self._center + self._velocity * t[..., 0]),
            self._mapped(ds * rotation + s * w * tangent, self._velocity),
            self._mapped(dds * rotation + 2 * ds * w * tangent - s * w**2 * radial, 0.0),
        )

    @property
    def pivot(self) -> Floats:
        """From `center` along the axis, to where that is nearest to the points' centroid."""
        return self._fixed @ self._points[:-1].mean(axis=1)

    @property
    def arms(self) -> Floats:
        """(n, d): the points, from the `pivot`."""
        return self._points[:-1].T - self.pivot

    def condensed(self) -> tuple["SimilarityMotion", Callable[[Floats], Floats]]:
        """The motion of d + 1 basis points, and the linear map from their rows to the agents'."""
        few = copy(self)
        few._points = np.eye(len(self._points))
        return few, lambda rows: (rows.swapaxes(-1, -2) @ self._points).swapaxes(-1, -2)

    def _position(self, t: float) -> Floats:
        scale = self._scale(np.asarray(t))[0] if len(self.corners) > 1 else self._keys[0, 1]
        matrix = scale * (self._fixed + self._radial(t))
        return self._mapped(matrix, self._center + self._velocity * t)

    def _radial(self, t: Floats | float) -> Floats:
        """R(t) within the plane that turns."""
        angle = self._speed * t
        return np.cos(angle) * self._in_plane + np.sin(angle) * self._turn

    def _mapped(self, matrix: Floats, shift: ArrayLike) -> Floats:
        affine = np.empty((*matrix.shape[:-1], len(self._points)))
        affine[..., :-1], affine[..., -1] = matrix, shift
        return (affine @ self._points).swapaxes(-1, -2)

    def turning(self, points: Floats) -> "SimilarityMotion":
        """Other points under the same rotation."""
        speed = float(self._speed)
        return SimilarityMotion(points, angular_speed=speed, axis=self._axis, plane=self._plane)

    def _scale(self, t: Floats) -> tuple[Floats, Floats, Floats]:
        times, values = self._keys.T
        k = np.searchsorted(times[1:-1], t, side="right")
        span, rise = times[k + 1] - times[k], values[k + 1] - values[k]
        step, slope, curvature = smooth_step((t - times[k]) / span)
        return values[k] + rise * step, rise * slope / span, rise * curvature / span**2


class FunctionMotion:
    """A motion from a function of the time, t >= 0.

    The function gives the positions, (n, d), whose derivatives are then found by finite
    differences. Or it gives (position, velocity, acceleration), each (n, d). A wrong derivative
    would show only as a formation that never settles, so those are checked at a few times.

    Args:
        function: Takes the time in s, and gives m, or m, m/s and m/s^2.
    """

    def __init__(
        self, function: Callable[[float], ArrayLike | tuple[ArrayLike, ArrayLike, ArrayLike]]
    ) -> None:
        if not callable(function):
            raise InputError(f"FunctionMotion takes a function of the time; got {function!r:.80}.")
        self.corners = np.empty(0)
        self._function = function
        self._shape: tuple[int, ...] = ()
        self._shape = self._call(0.0).shape
        self._has_derivatives = len(self._shape) == 3
        if self._has_derivatives:
            for t in (0.137, 0.719):
                self._check_derivatives(t)

    def at(self, t: ArrayLike) -> Kinematics:
        """The desired state at one time in seconds, or at each of an array of times."""
        times = np.asarray(t, dtype=float)
        state = self._call if self._has_derivatives else self._differentiated
        states = [state(float(time)) for time in times.ravel()]
        return Kinematics(*np.stack(states, axis=1).reshape(3, *times.shape, *self._shape[-2:]))

    def _position(self, t: float) -> Floats:
        return self._call(t)[0] if self._has_derivatives else self._call(t)

    def _call(self, t: float) -> Floats:
        """(n, d) or (3, n, d). The number of axes tells them apart, also when n is 3."""
        result = self._function(t)
        parts = []
        with suppress(TypeError, ValueError):
            parts = [np.asarray(part, dtype=float) for part in result]  # type: ignore[union-attr]
        shapes = [part.shape for part in parts]
        if len(set(shapes)) != 1 or not (
            len(shapes[0]) == 1 or (len(shapes[0]), len(parts)) == (2, 3)
        ):
            raise InputError(
                "The motion function must return (position, velocity, acceleration), or the "
                f"position alone, each shaped (n, d); it gave {shapes or result!r:.200}."
            )
        state = np.stack(parts)
        if self._shape and state.shape != self._shape:
            raise InputError(
                f"The motion function must return the shape {self._shape} at every time; at "
                f"t = {t:g} s it gave {state.shape}."
            )
        if not np.isfinite(state).all():
            raise InputError(f"The motion function gave NaN or infinity at t = {t:g} s.")
        return state

    def _differentiated(self, t: float) -> Floats:
        """By central differences, which lean forward where they would reach before t = 0."""
        before = int(min(max(t // _STEP, 0), _POINTS // 2))
        samples = np.array([self._call(t + (k - before) * _STEP) for k in range(_POINTS)])
        derivatives = np.tensordot(_difference_weights(before), samples - samples[before], 1)
        return np.concatenate([samples[before][None], derivatives])

    def _check_derivatives(self, t: float) -> None:
        h = 1e-5
        state = self._call(t)
        slope = (self._call(t + h) - self._call(t - h)) / (2 * h)
        for order, name in ((1, "velocity"), (2, "acceleration")):
            gap = np.abs(slope[order - 1] - state[order]).max()
            rounding = 1e-9 * np.abs(state[order - 1]).max()
            if gap > 1e-4 * np.abs(state[order]).max() + rounding + 1e-9:
                raise InputError(
                    f"The motion function's {name} is not the derivative of its "
                    f"{Kinematics._fields[order - 1]}: at t = {t:g} s they differ by {gap:.3g}."
                )


@cache
def _difference_weights(before: int) -> Floats:
    """(2, points): for the first and second derivative, when so many points come before t."""
    taylor = np.linalg.inv(np.vander(np.arange(_POINTS, dtype=float) - before, increasing=True))
    return taylor[1:3] * [[1 / _STEP], [2 / _STEP**2]]


def position_at(motion: Motion, t: float) -> Floats:
    """`motion.at(t).position`, without the derivatives where that is cheaper."""
    # A subclass may move otherwise.
    if type(motion) is SimilarityMotion or type(motion) is FunctionMotion:
        return motion._position(t)
    return motion.at(t).position


def _numbers(name: str, value: ArrayLike) -> Floats:
    with suppress(TypeError, ValueError):
        if np.isfinite(array := np.array(value, dtype=float)).all():
            return array
    raise InputError(f"{name} must be finite numbers, in rows of one length; got {value!r:.200}.")


def _vector(name: str, value: ArrayLike | None, d: int) -> Floats:
    vector = np.zeros(d) if value is None else _numbers(name, value)
    if vector.shape != (d,):
        raise InputError(f"{name} must be {d} numbers; got {value!r}.")
    return vector


def quarter_turn(d: int, axis: ArrayLike | None, plane: tuple[int, int] | None) -> Floats:
    """The skew matrix J with R(t) = exp(w t J)."""
    if axis is not None:
        if d != 3 or plane is not None or not np.any(axis):
            raise InputError("An axis must not be zero, needs d = 3, and excludes a plane.")
        k = _vector("axis", axis, 3)
        k /= np.abs(k).max()
        x, y, z = k / np.linalg.norm(k)
        return np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    first, second = plane or (0, 1)
    if first == second or not (0 <= first < d and 0 <= second < d):
        raise InputError(f"plane must be two different axes from 0 to {d - 1}; got {plane}.")
    turn = np.zeros((d, d))
    turn[second, first], turn[first, second] = 1.0, -1.0
    return turn
