"""Rows of vectors, (n, d), stored axis by axis.

NumPy is several times faster along n numbers than along d. Its arithmetic keeps that layout but
its indexing does not, so a large swarm's rows are picked and summed here.
"""

import numpy as np
from numpy.typing import ArrayLike

from .units import Bools, Floats, Ints

Selection = Ints | slice
ALL = slice(None)
_MANY = 2000  # numbers, from which one pass over them is worth a dearer call


def some(values: Bools | Ints | Floats) -> bool:
    """`values.any()` at a third of the cost, which counts in a single agent's step."""
    return bool(np.count_nonzero(values))


def every(values: Bools) -> bool:
    """Likewise `values.all()`."""
    return np.count_nonzero(values) == values.size


def by_axis(vectors: Floats) -> Floats:
    """The same (..., n, d) values, in that layout."""
    return np.ascontiguousarray(vectors.swapaxes(-1, -2)).swapaxes(-1, -2)


def repeated(vectors: Floats, copies: int) -> Floats:
    """The n rows of (..., n, d), tiled `copies` times."""
    return vectors if copies == 1 else np.tile(vectors.swapaxes(-1, -2), copies).swapaxes(-1, -2)


def selection(rows: Ints) -> Selection:
    """A slice where that picks the same, since it copies nothing."""
    if count := len(rows):
        first, last = rows.item(0), rows.item(-1)
        if last - first == count - 1 and (count < 3 or every(rows[1:] > rows[:-1])):
            return slice(first, last + 1)
    return rows


def pick(vectors: Floats, rows: Selection) -> Floats:
    """`rows` must be valid and not negative, since checking them would take as long again."""
    return vectors[rows] if isinstance(rows, slice) else vectors.T.take(rows, 1, mode="clip").T


def put(vectors: Floats, rows: Selection, values: Floats) -> None:
    for column, value in zip(vectors.T, values.T, strict=True):
        column[rows] = value


def replaced(vectors: Floats, rows: Selection, values: Floats) -> Floats:
    """With `values` in those `rows`. It changes no array, and may be `values`."""
    if isinstance(rows, slice) and len(values) == len(vectors):
        return values
    vectors = vectors.copy(order="F")
    put(vectors, rows, values)
    return vectors


def between(points: Floats, tails: Ints, heads: Ints) -> Floats:
    """points[heads] - points[tails]"""
    offsets = pick(points, heads)
    offsets -= pick(points, tails)
    return offsets


def reduce_by(reduction: np.ufunc, rows: Floats, owners: Ints, count: int) -> Floats:
    """Over each of `count` owners' rows, and 0 for one with none. `owners` is in rising order."""
    if count == 1 and len(rows):
        return reduction.reduce(rows, keepdims=True)
    first = np.searchsorted(owners, np.arange(count + 1))
    if (has_rows := first[1:] > first[:-1]).all():
        return reduction.reduceat(rows, first[:-1])
    result = np.zeros((count, *rows.shape[1:]))
    result[has_rows] = reduction.reduceat(rows, first[:-1][has_rows])
    return result


def any_by(so: Bools, owners: Ints, count: int) -> Bools:
    """Which of `count` owners have a row that is `so`."""
    result = np.zeros(count, dtype=bool)
    result[owners.compress(so)] = True
    return result


class RowSums:
    """Sums each of `count` owners' rows of d numbers, in their order."""

    def __init__(self, owners: Ints, count: int, d: int) -> None:
        self._bins, self._shape = (owners + count * np.arange(d)[:, None]).ravel(), (d, count)
        each = len(owners) // count
        regular = 1 < each < 8 and np.array_equal(owners, np.arange(count).repeat(each))
        self._each = each if regular else 0  # rows, if every owner has as few, one after another

    def __call__(self, rows: Floats) -> Floats:
        if self._shape[1] == 1 and 0 < len(rows) < 8:  # NumPy sums more than that in pairs
            return np.add.reduce(rows, keepdims=True)
        if each := self._each:
            total = rows[0::each] + rows[1::each]
            for k in range(2, each):
                total += rows[k::each]
            return total
        sums = np.bincount(self._bins, rows.T.ravel(), self._shape[0] * self._shape[1])
        return sums.astype(float, copy=False).reshape(self._shape).T


def dot(first: Floats, second: Floats) -> Floats:
    """Along the last axis, summed in its order, so that rounding does not depend on other rows."""
    if first.size > _MANY and first.ndim == 2 and first.strides[0] == first.itemsize:
        return np.einsum("...i,...i->...", first, second)  # In other layouts it sums otherwise.
    return np.add.reduce(first * second, axis=-1)


def norm(vectors: Floats) -> Floats:
    """As `bearings.lengths`, which is faster for other layouts, but with `dot`'s rounding."""
    return np.sqrt(dot(vectors, vectors))


def squares(vectors: Floats) -> Floats:
    """Squared lengths of (d, ...) vectors."""
    if vectors.size > _MANY and vectors.strides[-1] == vectors.itemsize:
        return np.einsum("i...,i...->...", vectors, vectors)
    return np.add.reduce(vectors * vectors)


def turned(vectors: Floats, angles: Floats | float) -> Floats:
    """About z, counter-clockwise, by an angle in rad for each vector of (..., d)."""
    result, cos, sin = np.array(vectors, dtype=float), np.cos(angles), np.sin(angles)
    x, y = vectors[..., 0], vectors[..., 1]
    result[..., 0], result[..., 1] = cos * x - sin * y, sin * x + cos * y
    return result


def in_space(vectors: ArrayLike) -> Floats:
    """(..., 3), with z = 0 for planar vectors."""
    given = np.asarray(vectors)
    return np.concatenate([given, np.zeros((*given.shape[:-1], 3 - given.shape[-1]))], axis=-1)


def unit(vectors: Floats) -> Floats:
    """A zero vector stays zero."""
    return vectors / np.maximum(norm(vectors), 1e-300)[:, None]
