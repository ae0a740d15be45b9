"""Leaders and `hold_height` in the linearised loop, where they add a diagonal W to L_B.

`anchors` is (n, d): each agent's entries of W.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import linalg, sparse

from bpe_formation.core.bearings import bearing_laplacian, weighted_laplacian
from bpe_formation.core.units import Bools, Floats

from .excitation import mean_projectors
from .formation import Formation

_ROUNDING = 1e-11
_CACHE_ENTRIES = 2e7


def free_axes(anchors: Floats) -> Bools:
    """Those along which the swarm can still drift as a whole."""
    return anchors.sum(axis=0) == 0


def anchored(laplacian: Any, anchors: Floats) -> Any:
    return sparse.csr_matrix(laplacian + sparse.diags(anchors.ravel()))


def without_drift(laplacian: Any, anchors: Floats, stiffness: float) -> Floats:
    """L_B + W, dense. The free translations get `stiffness`, so that they are not the slowest."""
    n = len(anchors)
    drift = np.kron(np.full((n, n), stiffness / n), np.diag(free_axes(anchors)))
    return anchored(laplacian, anchors).toarray() + drift


def least_stiffness(laplacian: Any, anchors: Floats, most: float) -> float:
    """The least eigenvalue of L_B + W beyond the free translations, up to `most`."""
    matrix = without_drift(laplacian, anchors, most)
    least = float(linalg.eigvalsh(matrix, subset_by_index=(0, 0))[0])
    return least if least > _ROUNDING else 0.0


def history(formation: Formation, anchors: Floats, stiffness: float) -> Callable[[float], Floats]:
    """t -> `without_drift`, remembered for the next gains that are tried."""

    @lru_cache(maxsize=int(_CACHE_ENTRIES / anchors.size**2))
    def at(t: float) -> Floats:
        laplacian = bearing_laplacian(formation.graph, formation.motion.at(t).position)
        return without_drift(laplacian, anchors, stiffness)

    return at


def turns_with(formation: Formation, anchors: Floats) -> bool:
    """Whether W looks constant in a steady rotation's frame. A height does only about z."""
    rows, columns = np.nonzero(np.abs(formation.spin) > 1e-12 * np.abs(formation.spin).max())
    return bool((anchors[:, rows] == anchors[:, columns]).all())


def pins_shape(formation: Formation, anchors: Floats) -> bool:
    """Whether bearings and anchors together see every error but a free translation."""
    means = (weighted_laplacian(formation.graph, blocks) for blocks in mean_projectors(formation))
    return all(least_stiffness(mean, anchors, 1.0) for mean in means)
