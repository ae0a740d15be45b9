"""Persistence of excitation (Definitions 1 to 3). Each level is the largest mu that holds."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from bpe_formation.core.bearings import projector
from bpe_formation.core.graph import Graph
from bpe_formation.core.units import Floats

from .formation import Formation, check_window
from .graphs import has_landmarks, on_shares
from .spectra import weakest_mode

ZERO = 1e-12  # a level up to this is rounding: about a microradian between edge and axis
WEAK = 1e-2

_STARTS = 16  # windows tried per window length
_SAMPLE_TIME = 0.02
_MOST_SAMPLES = 5e5  # bearings between one window's start and the next, and at once
_ALL_WINDOWS_UP_TO = 400  # agents times dimension


def _sample_bounds(window: float, duration: float | None, most: int = 256) -> Iterator[Floats]:
    """For each time between two windows' starts, the ends of the intervals that are sampled."""
    check_window(window, duration)
    part = window / _STARTS
    count = max(min(math.ceil(part / _SAMPLE_TIME), most, 256), 16)
    for k in range(int((duration or window) / part + 1e-9)):
        yield (k + np.arange(count + 1) / count) * part


def _middles(bounds: Floats) -> Floats:
    return (bounds[:-1] + bounds[1:]) / 2


def _moving_means(means: Iterable[Floats]) -> Iterator[Floats]:
    parts: deque[Floats] = deque(maxlen=_STARTS)
    for mean in means:
        parts.append(mean)
        if len(parts) == _STARTS:
            yield np.mean(parts, axis=0)


def window_means(
    function: Callable[[float], ArrayLike], window: float, duration: float | None
) -> Iterator[Floats]:
    """A function's mean over each window that fits in the duration, or over one period."""
    return _moving_means(
        np.mean([np.asarray(function(t), dtype=float) for t in _middles(bounds)], axis=0)
        for bounds in _sample_bounds(window, duration)
    )


def _snapped(levels: ArrayLike) -> Floats:
    return np.where(np.greater(levels, ZERO), levels, 0.0)


def pe_level(
    matrix: Callable[[float], ArrayLike], window: float, duration: float | None = None
) -> float:
    """Definition 1: the largest mu with every window's mean of matrix(t) >= mu I. PE if > 0.

    Args:
        matrix: A symmetric matrix as a function of the time in s.
        window: The time T over which means are taken, in s.
        duration: The time to cover, in s. With none, `window` is the period.
    """
    spectra = (np.linalg.eigvalsh(mean) for mean in window_means(matrix, window, duration))
    return min(float(s[0]) if s[0] > ZERO * s[-1] else 0.0 for s in spectra)


def direction_pe_level(
    direction: Callable[[float], ArrayLike], window: float, duration: float | None = None
) -> float:
    """Definition 2: the level of the projector across direction(t).

    Args:
        direction: A vector as a function of the time in s.
        window: The time T over which means are taken, in s.
        duration: The time to cover, in s. With none, `window` is the period.
    """
    return pe_level(lambda t: projector(direction(t)), window, duration)


def _axes(formation: Formation) -> tuple[Floats, Floats]:
    """Orthonormal columns for the plane that turns, and for the space that does not."""
    basis = np.linalg.svd(formation.spin)[0]
    return basis[:, :2], basis[:, 2:]


def _mean_between(formation: Formation, bounds: Floats) -> Floats:
    """(m, d, d): the mean projectors, with none from an edge while it is off."""
    schedule, m, d = formation.graph.schedule, formation.graph.m, formation.d
    if schedule and (bounds[-1] - bounds[0]) / schedule.dwell < 4 * len(bounds):
        # Intervals end at the switches, or a bearing would count for a moment at which it is off.
        first, last = np.ceil(bounds[[0, -1]] / schedule.dwell)
        switches = np.arange(first, last) * schedule.dwell
        apart = np.abs(switches[:, None] - bounds).min(axis=1) > 1e-6 * (bounds[1] - bounds[0])
        bounds = np.union1d(bounds, switches[apart])
    total, step = np.zeros((m, d, d)), max(int(_MOST_SAMPLES / m), 1)
    for k in range(0, len(bounds) - 1, step):
        some = bounds[k : k + step + 1]
        weights = np.diff(some)[:, None] * (on_shares(schedule, some) if schedule else np.ones(m))
        g = formation.bearings_at(_middles(some))
        along = (g * weights[..., None]).transpose(1, 2, 0) @ g.transpose(1, 0, 2)
        total += weights.sum(axis=0)[:, None, None] * np.eye(d) - along
    return total / (bounds[-1] - bounds[0])


def _sampled_means(formation: Formation) -> Iterator[Floats]:
    assert formation.window is not None
    most = int(_MOST_SAMPLES / formation.graph.m) if formation.extended else 256
    parts = _sample_bounds(formation.window, formation.duration, most)
    return _moving_means(_mean_between(formation, bounds) for bounds in parts)


@lru_cache(maxsize=2)
def _few_means(formation: Formation) -> list[Floats]:
    means = list(_sampled_means(formation))
    large = formation.extended and formation.points.size > _ALL_WINDOWS_UP_TO
    return [means[0], means[-1]] if large and len(means) > 2 else means


def mean_projectors(formation: Formation) -> Iterator[Floats]:
    """(m, d, d) for each window: every edge's mean projector."""
    if not formation.steady:
        few = formation.span <= 2 * (formation.window or 0)
        yield from _few_means(formation) if few else _sampled_means(formation)
    elif formation.period is None:
        yield projector(formation.bearings(0.0))
    else:
        # With g = f + a cos + b sin, the mean of g g^T is f f^T + |a|^2 / 2 in the plane.
        plane, g = _axes(formation)[0], formation.bearings(0.0)
        fixed, turning = g - g @ plane @ plane.T, np.sum((g @ plane) ** 2, axis=1)
        mean = fixed[:, :, None] * fixed[:, None] + turning[:, None, None] / 2 * (plane @ plane.T)
        yield np.eye(formation.d) - mean


def edge_pe_levels(formation: Formation) -> Floats:
    """(m,): the level of each edge's bearing, in the order of `graph.edges`. PE where > 0.

    Args:
        formation: The graph and its desired motion.
    """
    if formation.steady and formation.period:
        turning = np.sum((formation.bearings(0.0) @ _axes(formation)[0]) ** 2, axis=1)
        return _snapped(np.minimum(turning, 1 - turning / 2))
    levels = [np.linalg.eigvalsh(means)[:, 0] for means in mean_projectors(formation)]
    return _snapped(np.min(levels, axis=0))


def least_excited(formation: Formation) -> tuple[float, Floats]:
    """A connected formation's mu, and the (n, d) displacement that its bearings see least."""
    formation = formation.undirected
    graph = formation.graph
    if not formation.steady or (formation.period is None and has_landmarks(graph)):
        modes = [weakest_mode(graph, means) for means in mean_projectors(formation)]
    elif formation.period is None:
        modes = [(0.0, formation.points - formation.points[0])]
    else:
        # The plane and the rest do not mix, and two small problems are far cheaper than one.
        (means,) = mean_projectors(formation)
        plane, rest = _axes(formation)
        modes = []
        for axes in (plane[:, :1], rest)[: formation.d - 1]:
            mu, mode = weakest_mode(graph, axes.T @ means @ axes)
            modes.append((mu, mode @ axes.T))
    mu, mode = min(modes, key=lambda pair: pair[0])
    return float(_snapped(mu)), mode


def bpe_level(formation: Formation) -> float:
    """Definition 3: the largest mu with every window's mean of L_B >= mu L. BPE if > 0.

    One-way edges count as two-way, and a formation that has them may be BPE and yet unstable.

    Args:
        formation: The graph and its desired motion.
    """
    connected = len(formation.undirected.graph.components()) == 1
    return least_excited(formation)[0] if connected else 0.0


def level_out_of_step(formation: Formation) -> float:
    """The mu that a schedule would give if its phases fell evenly over the whole motion."""
    graph = formation.undirected.graph
    assert graph.schedule
    shares = graph.schedule.on.mean(axis=0)[:, None, None]
    fixed = formation.with_graph(Graph(graph.n, graph.edges, landmarks=graph.landmarks))
    levels = (weakest_mode(graph, shares * means)[0] for means in mean_projectors(fixed))
    return float(_snapped(min(levels)))
