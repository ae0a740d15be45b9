"""Persistence of excitation (Definitions 1 to 3). Each level is the largest mu that holds."""

import math
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from bpe_formation.core.bearings import projector
from bpe_formation.core.units import Floats

from .formation import Formation, check_window
from .spectra import weakest_mode

ZERO = 1e-12  # a level up to this is rounding: about a microradian between edge and axis
WEAK = 1e-2

_STARTS = 16  # windows tried per window length
_SAMPLE_TIME = 0.02


def window_means(
    function: Callable[[float], ArrayLike], window: float, duration: float | None
) -> Iterator[Floats]:
    """A function's mean over each window that fits in the duration, or over one period."""
    check_window(window, duration)
    part = window / _STARTS
    count = min(max(math.ceil(part / _SAMPLE_TIME), 16), 256)
    parts: deque[Floats] = deque(maxlen=_STARTS)
    for k in range(int((duration or window) / part + 1e-9)):
        times = (k + (np.arange(count) + 0.5) / count) * part
        parts.append(np.mean([np.asarray(function(t), dtype=float) for t in times], axis=0))
        if len(parts) == _STARTS:
            yield np.mean(parts, axis=0)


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


def mean_projectors(formation: Formation) -> Iterator[Floats]:
    """(m, d, d) for each window: every edge's mean projector."""
    if not formation.steady:
        assert formation.window is not None
        yield from window_means(
            lambda t: projector(formation.bearings(t)), formation.window, formation.duration
        )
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
    graph = formation.graph
    if not formation.steady:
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

    Args:
        formation: The graph and its desired motion.
    """
    return least_excited(formation)[0] if len(formation.graph.components()) == 1 else 0.0
