"""What one file says, in seconds and metres, and what holds between the files of a swarm."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bpe_formation.core.bearings import lengths
from bpe_formation.core.piecewise import Pieces
from bpe_formation.core.units import Floats
from bpe_formation.errors import InputError

from .conventions import how_to_set

AGENT_SECONDS = 300_000  # the limit of the files' length times their number
_PAUSE = 60.0  # s in which no file has a sample; beyond it their clocks must differ
_FLOOR = 0.1  # m by which a log of a drone on the floor may be below it
_CLOSED = 0.05  # m between the ends of a file that can loop


@dataclass(frozen=True, eq=False)
class Track:
    """`positions` at `times`. Polynomials also have `coefficients` for the pieces between."""

    source: str
    lines: tuple[int, int]  # of its first and last row
    times: Floats
    positions: Floats
    coefficients: Floats | None = None
    doubts: tuple[tuple[int, str], ...] = ()  # on how it was read, each with its line or 0

    @property
    def pieces(self) -> Pieces | None:
        return None if self.coefficients is None else Pieces(self.times, self.coefficients)

    @property
    def digest(self) -> str:
        """Of the numbers that were read, so that it is the same on every machine."""
        numbers = self.positions if self.coefficients is None else self.coefficients
        data = np.concatenate([self.times, numbers.ravel()]).astype("<f8")
        return hashlib.sha256(data.tobytes()).hexdigest()


def on_one_clock(tracks: Sequence[Track]) -> tuple[Track, ...]:
    """The tracks, with time counted from the earliest sample."""
    earliest, *others = sorted(tracks, key=lambda track: track.times[0])
    origin, last = earliest.times[0], earliest
    for track in others:
        where = f"{track.source}:{track.lines[0]}"
        if (d := track.positions.shape[1]) != earliest.positions.shape[1]:
            raise InputError(
                f"{where}: has {d} coordinates, but {earliest.source} has "
                f"{earliest.positions.shape[1]}. Give z in every file, or in none."
            )
        if (pause := track.times[0] - last.times[-1]) > _PAUSE:
            raise InputError(
                f"{where}: begins {pause:.6g} s after {last.source} ends. Put all files on one "
                "clock."
            )
        last = max(last, track, key=lambda each: each.times[-1])
    where, length = f"{last.source}:{last.lines[1]}", last.times[-1] - origin
    if length < 0.1:
        raise InputError(f"{where}: the files last only {length:.3g} s. Check the unit of time.")
    if length * len(tracks) > AGENT_SECONDS:
        raise InputError(
            f"{where}: {len(tracks):,} files of {length:.6g} s are more than the limit of "
            f"{AGENT_SECONDS:,} s in all. Check the unit of time, or shorten them."
        )
    return tuple(replace(track, times=track.times - origin) for track in tracks)


def doubts_of(tracks: Sequence[Track]) -> Iterator[str]:
    """Each once, however many files it is about."""
    places: dict[str, list[str]] = {}
    for track in tracks:
        for line, doubt in track.doubts:
            places.setdefault(doubt, []).append(f"{track.source}:{line}" if line else track.source)
    for doubt, (first, *others) in places.items():
        yield f"{first}{f' (and {len(others)} more)' if others else ''}: {doubt}"
    lowest = min(tracks, key=lambda track: track.positions[:, -1].min())
    if lowest.positions.shape[1] == 3 and (depth := -lowest.positions[:, 2].min()) > _FLOOR:
        yield (
            f"{lowest.source}: the flight goes {depth:.3g} m underground, below z = 0. If the "
            f"file's z is not up, set {how_to_set('axes')} to ned or y_up."
        )


def length_of(tracks: Sequence[Track]) -> float:
    return float(max(track.times[-1] for track in tracks))


def closed_period(tracks: Sequence[Track]) -> float:
    """The period of files that end where they begin, or one sample short of that."""
    period = length_of(tracks)
    sampled = [track for track in tracks if track.coefficients is None and len(track.times) > 1]
    if sampled:
        step = float(np.median(np.concatenate([np.diff(track.times) for track in sampled])))
        ends = np.array([track.positions[0] - track.positions[-1] for track in sampled])
        stride = step * np.array([_final_velocity(track) for track in sampled])
        if np.linalg.norm(ends - stride) < np.linalg.norm(ends):
            period += step
    for track in tracks:
        reach = _CLOSED
        if track in sampled:
            unsampled = min(period - np.ptp(track.times), 1.0)
            reach += 1.5 * float(lengths(_final_velocity(track))) * unsampled
        if (miss := lengths(track.positions[-1] - track.positions[0])) > reach:
            raise InputError(
                f"{track.source}:{track.lines[1]}: ends {miss:.3g} m from where it begins, so it "
                "cannot simply loop. Set motion.loop_gap to the seconds that the way back may "
                "take, or fly it once."
            )
    return period


def _final_velocity(track: Track) -> Floats:
    """Over about the last 0.1 s, since one step of a log is mostly noise."""
    times, positions = track.times, track.positions
    k = min(int(np.searchsorted(times, times[-1] - 0.1)), len(times) - 2)
    return (positions[-1] - positions[k]) / (times[-1] - times[k])
