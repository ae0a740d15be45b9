"""Bearings, the projector across them and the bearing Laplacian (section 2.2 of the paper)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from bpe_formation.errors import InputError

from .graph import Graph
from .units import Floats

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix


def lengths(vectors: Floats) -> Floats:
    """The Euclidean norm along the last axis."""
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def projector(direction: ArrayLike) -> Floats:
    """pi_y = I - y y^T with y the direction at unit length: (..., d) gives (..., d, d).

    Args:
        direction: One vector or a stack, of any length but zero.
    """
    y = np.asarray(direction, dtype=float)
    norm = lengths(y)
    if not np.all(np.isfinite(norm) & (norm > 0)):
        raise InputError("A direction must be finite and not zero.")
    y = y / norm[..., None]
    return np.eye(y.shape[-1]) - y[..., :, None] * y[..., None, :]


def edge_bearings(graph: Graph, positions: ArrayLike) -> Floats:
    """g_ij = (p_j - p_i) / |p_j - p_i| for each edge (i, j): (n, d) gives (m, d).

    Args:
        graph: Who sees whom.
        positions: (n, d), in m.
    """
    p = np.asarray(positions, dtype=float)
    if p.ndim != 2 or len(p) != graph.n or not np.isfinite(p).all():
        raise InputError(f"Positions must be finite and shaped ({graph.n}, d); got {p.shape}.")
    if len(graph.landmarks) and (d := graph.landmarks.shape[1]) != p.shape[1]:
        raise InputError(f"The landmarks have {d} coordinates, and the positions {p.shape[1]}.")
    offsets = graph.offsets(p)
    norm = lengths(offsets)
    if not norm.all():
        i, j = graph.edges[np.argmin(norm)]
        raise InputError(f"The neighbours {i} and {j} coincide, so they have no bearing.")
    return offsets / norm[:, None]


def weighted_laplacian(graph: Graph, blocks: Floats) -> csr_matrix:
    """H^T diag(blocks) H, for a (d, d) block an edge. A one-way edge is in its tail's rows only."""
    from scipy import sparse

    m, d, _ = blocks.shape
    diagonal = sparse.bsr_matrix((blocks, np.arange(m), np.arange(m + 1)), shape=(m * d, m * d))
    h = graph.incidence(d)
    return ((graph.feedback(d) if graph.directed else h).T @ diagonal @ h).tocsr()


def bearing_laplacian(graph: Graph, positions: ArrayLike) -> csr_matrix:
    """L_B = H^T diag(pi_g) H, (dn, dn), acting on `positions.ravel()`.

    A one-way edge is only in the rows of the agent that sees, so L_B is then not symmetric.

    Args:
        graph: Who sees whom.
        positions: (n, d), in m.
    """
    return weighted_laplacian(graph, projector(edge_bearings(graph, positions)))
