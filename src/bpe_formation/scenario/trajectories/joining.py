"""Tracks to one motion whose velocity is continuous, also at its ends and its seam."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from bpe_formation.core.bearings import lengths
from bpe_formation.core.motion import Kinematics
from bpe_formation.core.piecewise import TERMS, Pieces, PiecewiseMotion, evaluate
from bpe_formation.core.units import Floats

from .smoothing import smooth
from .tracks import Track, length_of

_BRAKING = 3.0  # m/s^2, at the ends of a file that is not at rest there
_SEAMLESS = (1e-4, 1e-3)  # m and m/s by which two pieces may differ and be flown as they are
_SHORTEST_BRIDGE = 0.5  # s
_SAMPLE_TIME = 0.02
_NOTABLE = 0.05  # m


def join(tracks: Sequence[Track], smoothing: float | None, period: float | None) -> PiecewiseMotion:
    """Flown once, or with a `period` again and again."""
    if period:
        paths = [_around(track, smoothing, period) for track in tracks]
        return PiecewiseMotion(paths, period, loop=True)
    paths = [_open(track, smoothing) for track in tracks]
    # One time for all, so that the formation brakes as a whole.
    speed = max(lengths(path.at(path.times[[0, -1]]).velocity).max() for path in paths)
    time = max(1.0, 4 * speed / _BRAKING)  # the quintic peaks at 3.94 v / time
    return PiecewiseMotion(
        [_from_rest_to_rest(p, time) for p in paths], length_of(tracks), loop=False
    )


def _open(track: Track, smoothing: float | None) -> Pieces:
    if len(track.times) == 1:
        rest = _rest(track.positions[0])
        return Pieces(track.times[0] + np.arange(2), _bridge(rest, rest, 1.0))
    return _exact(track, smoothing) or smooth(*_samples(track), smoothing, None)


def _around(track: Track, smoothing: float | None, period: float) -> Pieces:
    exact, gap = _exact(track, smoothing), period - np.ptp(track.times)
    if gap >= _SHORTEST_BRIDGE or len(track.times) == 1:
        path = _open(track, smoothing)
        (begin, end), times = path.times[[0, -1]], path.times
        if (gap := begin + period - end) <= 0:
            return path
        back = _bridge(path.at(end), path.at(begin), gap)
        return Pieces(np.append(times, begin + period), np.concatenate([path.coefficients, back]))
    if exact and gap < 1e-6 and _meet(exact.at(exact.times[-1]), exact.at(exact.times[0])):
        return exact
    return smooth(*_samples(track), smoothing, period)


def _exact(track: Track, smoothing: float | None) -> Pieces | None:
    """A file's own polynomials, if they need no smoothing."""
    if smoothing is not None or not (pieces := track.pieces):
        return None
    ends = evaluate(pieces.coefficients[:-1], np.diff(pieces.times)[:-1])
    return pieces if _meet(ends, pieces.at(pieces.times[1:-1])) else None


def _meet(before: Kinematics, after: Kinematics) -> bool:
    return all((lengths(after[k] - before[k]) <= most).all() for k, most in enumerate(_SEAMLESS))


def _samples(track: Track) -> tuple[Floats, Floats]:
    if not (pieces := track.pieces):
        return track.times, track.positions
    count = math.ceil(np.ptp(track.times) / _SAMPLE_TIME) + 1
    times = np.linspace(track.times[0], track.times[-1], count)
    return times, pieces.at(times).position


def _from_rest_to_rest(path: Pieces, time: float) -> Pieces:
    """With a run-up from its first point, and a stop that returns to its last."""
    begin, end = path.times[[0, -1]]
    first, last = path.at(begin), path.at(end)
    run_up = _bridge(_rest(first.position), first, time)
    stop = _bridge(last, _rest(last.position), time)
    times = np.concatenate([[begin - time], path.times, [end + time]])
    return Pieces(times, np.concatenate([run_up, path.coefficients, stop]))


def _rest(position: Floats) -> Kinematics:
    return Kinematics(position, 0 * position, 0 * position)


def _bridge(start: Kinematics, goal: Kinematics, time: float) -> Floats:
    """(1, TERMS, d): the quintic between two states."""
    piece = np.zeros((TERMS, len(start.position)))
    piece[:3] = start.position, start.velocity, start.acceleration / 2
    miss = (np.array(goal) - evaluate(piece, time)) * time ** np.arange(3)[:, None]
    upper = np.array([[10, -4, 0.5], [-15, 7, -1], [6, -3, 0.5]]) @ miss
    piece[3:6] = upper / time ** np.arange(3, 6)[:, None]
    return piece[None]


def departures(tracks: Sequence[Track], motion: PiecewiseMotion) -> Iterator[str]:
    """Where the motion is notably not what the files say. The worst case of each kind."""
    misses, swings = [], []
    for track, path in zip(tracks, motion.paths, strict=True):
        miss = lengths(path.at(track.times).position - track.positions)
        misses.append((miss.max(), track.times[miss.argmax()], track.source))
        for piece, end in ((path.times[:2], 0), (path.times[-2:], -1)):
            flown = path.at(np.linspace(max(piece[0], 0.0), piece[1], 33)).position
            if not motion.loop and piece[1] > 0:
                swing = lengths(flown - track.positions[end]).max()
                swings.append((swing, "ends" if end else "begins late", track.source))
    distance, t, source = max(misses)
    if distance > _NOTABLE:
        yield f"smoothing takes the motion {distance:.3g} m from {source} at t = {t:.4g} s."
    distance, verb, source = max(swings, default=(0.0, "", ""))
    if distance > _NOTABLE:
        yield f"{source} {verb} at speed, so its agent swings {distance:.3g} m beyond that point."
