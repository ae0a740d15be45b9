"""A quintic spline near samples that may be noisy, uneven or far apart.

It minimises the integral of |p - samples|^2 + s^6 |p'''|^2. That is a filter with no delay and
the gain 1 / (1 + (s w)^6) at w rad/s, where s is the smoothing time.
"""

import math

import numpy as np

from bpe_formation.core.bearings import lengths
from bpe_formation.core.piecewise import TERMS, Pieces
from bpe_formation.core.units import Floats

LIGHT, FIRM = 0.025, 0.1  # s of smoothing
STRAIGHT = 1.05  # s between samples beyond which a spline would swing wide
_KNOTS = 0.1  # s apart

# The uniform quintic B-spline: row k gives the coefficient of u^k from six control points.
_BASIS = (
    np.array(
        [
            [1, 26, 66, 26, 1, 0],
            [-5, -50, 0, 50, 5, 0],
            [10, 20, -60, 20, 10, 0],
            [-10, 20, 0, -20, 10, 0],
            [5, -20, 30, -20, 5, 0],
            [-1, 5, -10, 10, -5, 1],
        ]
    )
    / 120
)


def smooth(times: Floats, points: Floats, smoothing: float | None, period: float | None) -> Pieces:
    """From the first sample to the last, or with a `period` once around."""
    times, points = _filled(times, points)
    if smoothing is not None:
        return _fit(times, points, smoothing, period)
    light, firm = (_fit(times, points, s, period) for s in (LIGHT, FIRM))
    # Noise and corners show as acceleration that smoothing removes. Clean samples have none.
    return light if _peak(light) <= 1.2 * _peak(firm) + 0.05 else firm


def _peak(pieces: Pieces) -> float:
    return float(lengths(pieces.at(pieces.times).acceleration).max())


def _filled(times: Floats, points: Floats) -> tuple[Floats, Floats]:
    """With more samples along the straight line across each long gap."""
    gaps = np.flatnonzero((np.diff(times) > STRAIGHT) | (len(times) == 2))
    between = [
        np.linspace(a, b, math.ceil(2 * (b - a) / _KNOTS) + 2)[1:-1]
        for a, b in zip(times[gaps], times[gaps + 1], strict=True)
    ]
    dense = np.sort(np.concatenate([times, *between]))
    return dense, np.column_stack([np.interp(dense, times, axis) for axis in points.T])


def _fit(times: Floats, points: Floats, smoothing: float, period: float | None) -> Pieces:
    # Only now: an agent's process reads the files for their hash, and needs no SciPy.
    from scipy import sparse
    from scipy.sparse.linalg import splu

    span = period or max(times[-1] - times[0], _KNOTS)
    count = math.ceil(span / max(_KNOTS, smoothing) - 1e-6) or 1
    h, size = span / count, count if period else count + 5

    def banded(first: Floats, weights: Floats) -> sparse.csr_matrix:
        rows, offsets = np.indices(weights.shape)
        columns = (first[:, None].astype(int) + offsets) % size
        return sparse.csr_matrix(
            (weights.ravel(), (rows.ravel(), columns.ravel())), shape=(len(first), size)
        )

    u = (times - times[0]) / h
    piece = np.minimum(np.floor(u), count - 1)
    values = banded(piece, (u - piece)[:, None] ** np.arange(6) @ _BASIS)
    first = np.arange(size if period else size - 3, dtype=float)
    jerk = banded(first, np.tile([-1.0, 3.0, -3.0, 1.0], (len(first), 1)))
    # Each sample counts for the time that it stands for, so a burst does not outvote the rest.
    # A gap is not counted, or the spline would chase the noise of the samples beside it.
    shares = np.gradient(times)
    weighted = values.T @ sparse.diags(np.minimum(shares, max(np.median(shares), _KNOTS / 2)))
    normal = weighted @ values + smoothing**6 / h**5 * (jerk.T @ jerk)
    control = splu(sparse.csc_matrix(normal)).solve(weighted @ (points - points[0])) + points[0]

    coefficients = np.zeros((count, TERMS, points.shape[1]))
    windows = control[(np.arange(count)[:, None] + np.arange(6)) % size]
    coefficients[:, :6] = _BASIS @ (windows - windows[:, :1]) / h ** np.arange(6)[:, None]
    coefficients[:, 0] += windows[:, 0]
    return Pieces(times[0] + h * np.arange(count + 1), coefficients)
