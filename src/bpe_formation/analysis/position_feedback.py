"""Leaders and `hold_height` in the linearised loop, where they add a diagonal W to L_B.

`weights` is (n, d): each agent's entries of W.
"""

from typing import Any

import numpy as np
from scipy import linalg, sparse

from bpe_formation.core.bearings import weighted_laplacian
from bpe_formation.core.graph import Graph
from bpe_formation.core.units import Bools, Floats

from .excitation import mean_projectors
from .formation import Formation
from .graphs import has_landmarks

_ROUNDING = 1e-11


def free_axes(graph: Graph, weights: Floats) -> Bools:
    """The axes along which the swarm can still drift as a whole."""
    return (weights.sum(axis=0) == 0) & (not has_landmarks(graph))


def with_feedback(laplacian: Any, weights: Floats) -> Any:
    return sparse.csr_matrix(laplacian + sparse.diags(weights.ravel()))


def least_stiffness(laplacian: Any, weights: Floats, free: Bools, cap: float) -> float:
    """The least eigenvalue of a symmetric L_B + W beyond the `free` translations, up to `cap`."""
    n = len(weights)
    drift = np.kron(np.full((n, n), cap / n), np.diag(free))
    matrix = with_feedback(laplacian, weights).toarray() + drift
    least = float(linalg.eigvalsh(matrix, subset_by_index=(0, 0))[0])
    return least if least > _ROUNDING else 0.0


def turns_with(formation: Formation, weights: Floats) -> bool:
    """Whether W looks constant in a steady rotation's frame. A height does only about z."""
    rows, columns = np.nonzero(np.abs(formation.spin) > 1e-12 * np.abs(formation.spin).max())
    return bool((weights[:, rows] == weights[:, columns]).all())


def pins_shape(formation: Formation, weights: Floats) -> bool:
    """Whether there is position feedback, and with it every error but a free drift is seen."""
    means = (weighted_laplacian(formation.graph, blocks) for blocks in mean_projectors(formation))
    free = free_axes(formation.graph, weights)
    return bool(weights.any()) and all(least_stiffness(mean, weights, free, 1.0) for mean in means)
