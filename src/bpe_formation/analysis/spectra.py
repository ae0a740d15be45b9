"""Extreme eigenvalues of Laplacians: dense when they are small, and sparse otherwise."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, eigsh, splu

from bpe_formation.core.bearings import weighted_laplacian
from bpe_formation.core.graph import Graph
from bpe_formation.core.units import Floats

from .graphs import has_landmarks, simplified, undirected

_DENSE = 400  # rows


def factorise(matrix: Any, pivoting: float = 0.0) -> Any:
    """A sparse LU with the ordering that suits a Laplacian's symmetric pattern."""
    return splu(
        sparse.csc_matrix(matrix),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=pivoting,
        options={"SymmetricMode": True},
    )


def start_vector(size: int) -> Floats:
    """Fixed, so that a verdict is the same every time."""
    return np.random.default_rng(0).normal(size=size)


def largest_eigenvalue(matrix: Any, tolerance: float = 1e-5) -> float:
    """Of a symmetric sparse matrix. A loose tolerance errs low."""
    size = matrix.shape[0]
    if size <= _DENSE:
        # Rounded, so that a gain exactly on its bound is judged as on paper.
        return round(float(linalg.eigvalsh(matrix.toarray())[-1]), 11)
    ncv = 8 if tolerance > 1e-2 else 40
    return float(eigsh(matrix, 1, which="LA", tol=tolerance, v0=start_vector(size), ncv=ncv)[0][0])


@lru_cache(maxsize=4)
def laplacian_norm(graph: Graph) -> float:
    """lambda_max(L), with every edge two-way."""
    return largest_eigenvalue(undirected(simplified(graph)).laplacian())


def connectivity(graph: Graph) -> float:
    """The smallest positive eigenvalue of a connected graph's L."""
    return float(linalg.eigvalsh(graph.laplacian().toarray(), subset_by_index=(1, 1))[0])


def weakest_mode(graph: Graph, blocks: Floats) -> tuple[float, Floats]:
    """The largest mu with H^T diag(blocks) H >= mu L, and the (n, k) displacement that meets it."""
    k = blocks.shape[1]
    # Pinning the first agent removes the translations, which landmarks do by themselves.
    pinned = 0 if has_landmarks(graph) else k
    weighted = weighted_laplacian(graph, blocks)[pinned:, pinned:]
    plain = graph.laplacian(k)[pinned:, pinned:]

    def quotient(x: Floats) -> tuple[float, Floats]:
        # Edge by edge, which keeps the digits that an ill-conditioned L loses.
        mode = np.concatenate([np.zeros(pinned), x]).reshape(-1, k)
        moves = np.vstack([mode, np.zeros((len(graph.landmarks), k))])
        w = moves[graph.edges[:, 1]] - moves[graph.edges[:, 0]]
        return max(float(np.einsum("ei,eij,ej", w, blocks, w) / np.sum(w * w)), 0.0), mode

    if plain.shape[0] <= _DENSE:
        return quotient(linalg.eigh(weighted.toarray(), plain.toarray())[1][:, 0])
    for shift in (1e-3, 1e-8):
        inverse = LinearOperator(
            plain.shape, factorise(weighted + shift * plain).solve, dtype=float
        )
        v0 = start_vector(plain.shape[0])
        _, x = eigsh(weighted, 1, plain, sigma=-shift, OPinv=inverse, tol=1e-4, v0=v0, ncv=40)
        mu, mode = quotient(x[:, 0])
        # A level far below the shift is not yet told from zero.
        if not 1e-15 < mu < 1e-2 * shift:
            break
    return mu, mode
