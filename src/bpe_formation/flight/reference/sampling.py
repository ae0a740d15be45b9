"""Sampling a time-scaled motion into the trajectory segment that agents are sent."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bpe_formation.core.bearings import lengths
from bpe_formation.core.motion import Motion
from bpe_formation.core.piecewise import PiecewiseMotion
from bpe_formation.core.segment import Segment, Spread, blend, hermite_weights, unchanged
from bpe_formation.core.time_scaling import TimeScaling
from bpe_formation.core.units import SECOND, Floats, Ints
from bpe_formation.planning.plan import FlightPlan

GRID = 4 * SECOND // 10
_SWITCHING = SECOND // 50
_HALVINGS = 5
# As shares of the formation's radius. The braking tail is seldom flown, so it gets fewer knots.
_TOLERANCE = 2e-8
_TAIL_TOLERANCE = 2e-5
# Files and plans are not that smooth, and would always get the finest grid.
_FILE_HALVINGS = 2
# Over a radio, a segment is lost with any one of its packets, so it should fit in a few.
_COARSE_TOLERANCES = 1e-4, 1e-3


def sample_segment(
    motion: Motion,
    scaling: TimeScaling,
    now: int,
    until: int | None = None,
    spread: Spread = unchanged,
    *,
    coarse: float = 0.0,
) -> Segment:
    """The scaling from `now` to rest, on one grid that is halved where the motion needs it.

    With `until`, the knots stop at the first grid point past it. They are the same knots.
    `spread` maps a condensed motion to the agents: see `SimilarityMotion.condensed`.
    `coarse` is the shortest edge in m. It asks for about half the knots, accurate to 0.1% of it.
    """
    grid = 2 * GRID if coarse else GRID
    begin = max(now, scaling.go)
    end = scaling.rest
    if until is not None:
        end = min(end, (max(until, begin) // grid + 1) * grid)
    if end <= begin:
        modes = _modes(motion, scaling, [now])
        return Segment([now], _knots(motion, scaling, [now]), now, now, spread, modes=modes)
    times = [begin, *range((begin // grid + 1) * grid, end, grid), end]
    times = sorted({*times, *_switches(motion, scaling, begin, end)})
    knots = dict(zip(times, _knots(motion, scaling, times), strict=True))
    shape = spread(knots[begin][0])
    radius = lengths(shape - shape.mean(axis=0)).max()

    pieces = list(pairwise(times))
    from_files = isinstance(motion, PiecewiseMotion | FlightPlan)
    limits = radius * (_TAIL_TOLERANCE if from_files else _TOLERANCE), radius * _TAIL_TOLERANCE
    if coarse:
        limits = coarse * _COARSE_TOLERANCES[0], coarse * _COARSE_TOLERANCES[1]
    for _ in range((_FILE_HALVINGS if from_files else _HALVINGS) + bool(coarse)):
        pieces = [(a, b) for a, b in pieces if b - a > GRID >> _HALVINGS]
        if not pieces:
            break
        middles = [(a + b) // 2 for a, b in pieces]
        halves, has_corners = [], _have_corners(motion, scaling, pieces)
        checks = zip(pieces, middles, _knots(motion, scaling, middles), has_corners, strict=True)
        for (a, b), t, exact, split in checks:
            h = (b - a) / SECOND
            weights = hermite_weights((t - a) / (b - a), h)
            residual = spread(blend(weights, _stacked([knots[a], knots[b]])) - exact[:2])
            error = max(abs(residual[0]).max(), abs(residual[1]).max() * h / 4)
            if split or error > limits[b > scaling.brake]:
                knots[t] = exact
                halves += [(a, t), (t, b)]
        pieces = halves
    times = sorted(knots)
    stacked, modes = _stacked([knots[t] for t in times]), _modes(motion, scaling, times)
    return Segment(times, stacked, begin, scaling.rest, spread, modes=modes)


def with_motion_time(
    segment: Segment, scaling: TimeScaling, plan: FlightPlan | None = None
) -> Segment:
    """A schedule follows the motion's time, which agents must then be told."""
    tau, rate, slope = scaling.pace(np.array(segment.times))
    if plan:
        tau, speed, change = plan.motion_time(tau)
        rate, slope = speed * rate, change * rate**2 + speed * slope
    return replace(segment, taus=np.column_stack([tau, rate, slope]))


def _have_corners(
    motion: Motion, scaling: TimeScaling, pieces: list[tuple[int, int]]
) -> list[bool]:
    """A change that begins and ends within one piece might not show at its middle."""
    if len(motion.corners) < 2:
        return [False] * len(pieces)
    taus = scaling.pace(np.ravel(pieces))[0].reshape(-1, 2)
    return (np.diff(np.searchsorted(motion.corners, taus))[:, 0] > 1).tolist()


def _modes(motion: Motion, scaling: TimeScaling, times: Sequence[int] | Ints) -> Ints | None:
    if isinstance(motion, FlightPlan) and motion.has_modes:
        return motion.modes(scaling.pace(np.asarray(times))[0])
    return None


def _switches(motion: Motion, scaling: TimeScaling, begin: int, end: int) -> list[int]:
    """When modes change. That is on a grid, so that all segments agree on the moment."""
    if not (isinstance(motion, FlightPlan) and motion.switches):
        return []
    times = np.arange(begin // _SWITCHING, end // _SWITCHING + 1) * _SWITCHING
    times[0] = begin
    changed = np.diff(motion.modes(scaling.pace(times)[0]), axis=0).any(axis=1)
    return times[1:][changed].tolist()


def _knots(motion: Motion, scaling: TimeScaling, times: list[int]) -> Floats:
    return _stacked(scaling.desired(motion, np.array(times, dtype=np.int64)), axis=1)


def _stacked(parts: Sequence[Floats], axis: int = 0) -> Floats:
    """np.stack, stored axis by axis."""
    stacked = np.array([part.swapaxes(-1, -2) for part in parts]).swapaxes(0, axis)
    return np.ascontiguousarray(stacked).swapaxes(-1, -2)
