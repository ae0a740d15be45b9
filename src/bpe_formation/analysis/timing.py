"""Whether and when a formation's bearings and schedule repeat, and the window that follows."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bpe_formation.core.composite import CompositeMotion
from bpe_formation.core.graph import Graph
from bpe_formation.core.motion import Motion, SimilarityMotion
from bpe_formation.core.piecewise import PiecewiseMotion
from bpe_formation.core.units import Floats

from .graphs import has_landmarks

_MOST_REPEATS = 12  # of the longest period, within a common one
_SLIP = 1e-3  # of a period, by which it may miss the common one
_DEFAULT_DURATION = 60.0  # s
_ROUNDING = 1e-9


class Timing(NamedTuple):
    window: float | None
    duration: float | None
    rotating: bool = False  # all bearings turn together, at one constant rate
    longest: float | None = None  # of several periods that have no short common multiple


def angular_speed(spin: Floats) -> float:
    return float(np.linalg.norm(spin)) / math.sqrt(2)


def turn_time(motion: SimilarityMotion) -> float | None:
    speed = angular_speed(motion.spin)
    return 2 * math.pi / speed if speed else None


def find_timing(
    graph: Graph, motion: Motion, window: float | None, duration: float | None
) -> Timing:
    """Fills in what the caller of `Formation` left out."""
    cycles = [graph.schedule.cycle] if graph.schedule else []
    if window is None and isinstance(motion, PiecewiseMotion):
        window = motion.length
        if duration is None and not motion.loop:
            duration = motion.length
    if window is not None and duration is None and cycles and 0 < window < math.inf:
        return _of_periods([*cycles, window], None)
    if window is not None or not isinstance(motion, SimilarityMotion | CompositeMotion):
        return Timing(window, duration)
    if isinstance(motion, SimilarityMotion) and _landmarks_turn_too(graph, motion):
        if not cycles:
            return Timing(None, duration, rotating=True)
        cycle, turn = cycles[0], turn_time(motion) or cycles[0]
        if period := _common_period([cycle, turn]):
            return Timing(period, None, rotating=True)
        # A cycle later everything is the same but turned, so these are all the windows there are.
        window = math.ceil(turn / cycle) * cycle
        return Timing(window, window + cycle, rotating=True)
    parts = [part for _, part in motion.parts] if isinstance(motion, CompositeMotion) else [motion]
    periods = cycles + [time for part in parts if (time := turn_time(part))]
    if periods and _stay_together(graph, parts):
        return _of_periods(periods, duration)
    if duration is None:
        duration = max(_DEFAULT_DURATION, float(motion.corners[-1]), 2 * max(periods, default=0))
    return Timing(duration / 2, duration)


def _of_periods(periods: Sequence[float], duration: float | None) -> Timing:
    if period := _common_period(periods):
        return Timing(period, None)
    longest = max(periods)
    duration = max(duration or 8 * longest, longest)
    return Timing(max(duration / 2, longest), duration, longest=longest)


def _common_period(periods: Sequence[float]) -> float | None:
    """It is an exact multiple of the first."""
    for repeats in range(1, _MOST_REPEATS + 1):
        counts = repeats * max(periods) / np.array(periods)
        if np.abs(counts - counts.round()).max() < _SLIP:
            return float(counts[0].round() * periods[0])
    return None


def _telling_times(motion: SimilarityMotion) -> Floats:
    """Times among which any travel or change of scale shows."""
    return np.unique(np.concatenate([[0.0, 1.0, math.e], motion.corners.clip(0)]))


def _landmarks_turn_too(graph: Graph, motion: SimilarityMotion) -> bool:
    """True of landmarks on the axis, if the formation neither travels nor scales past them."""
    if not has_landmarks(graph):
        return True
    from scipy.linalg import expm

    times = _telling_times(motion)
    offsets = graph.offsets(motion.at(times).position)[:, graph.to_landmark]
    bearings = offsets / np.linalg.norm(offsets, axis=-1, keepdims=True).clip(1e-300)
    turned = [bearings[0] @ expm(t * motion.spin).T for t in times]
    return bool(np.abs(bearings - turned).max() < _ROUNDING)


def _stay_together(graph: Graph, parts: Sequence[SimilarityMotion]) -> bool:
    """Whether each part is back after its own turn, but for a travel that all of them share."""
    velocities = [np.zeros((1, len(parts[0].spin)))] if has_landmarks(graph) else []
    for part in parts:
        times, turn = _telling_times(part), turn_time(part) or 1.0
        moved = part.at(times + turn).position - part.at(times).position
        velocities.append(moved.reshape(-1, len(part.spin)) / turn)
        if len(part.corners) > 1:
            # A scale that comes back within a turn still does not repeat.
            spread = part.at(times).acceleration
            if np.ptp(np.linalg.norm(spread, axis=-1), axis=0).max() > _ROUNDING:
                return False
    return bool(np.ptp(np.concatenate(velocities), axis=0).max() < _ROUNDING)
