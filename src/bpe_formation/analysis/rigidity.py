"""Bearing rigidity, classical and relaxed, and the paper's edge counts."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from bpe_formation.core.bearings import bearing_laplacian, lengths
from bpe_formation.core.graph import Graph
from bpe_formation.core.units import Floats
from bpe_formation.errors import InputError

from .envelope import lowest
from .excitation import ZERO, bpe_level
from .formation import Formation
from .graphs import simplified, undirected
from .groups import Block

_SEARCH_UP_TO = 300  # rows of L_B; beyond that a few moments stand for the motion


def bearing_spectrum(graph: Graph, positions: ArrayLike) -> Floats:
    """The eigenvalues of L_B in rising order, with rounding errors set to zero."""
    values = linalg.eigvalsh(bearing_laplacian(undirected(simplified(graph)), positions).toarray())
    return np.where(values > ZERO * values[-1], values, 0.0)


def trivial_motions(graph: Graph, d: int) -> int:
    """How many motions no bearing can see: translation and scale, less what landmarks fix."""
    seen = simplified(graph).edges[:, 1]
    places = {tuple(point) for point in graph.landmarks[seen[seen >= graph.n] - graph.n].tolist()}
    return (d + 1, 1, 0)[min(len(places), 2)]


def bearing_rank(graph: Graph, positions: ArrayLike) -> int:
    """The rank of L_B, with every edge two-way and on.

    Args:
        graph: Who sees whom.
        positions: (n, d), in m.
    """
    return int(np.count_nonzero(bearing_spectrum(graph, positions)))


def is_ibr(graph: Graph, positions: ArrayLike) -> bool:
    """Infinitesimal bearing rigidity: the bearings fix all but translation and scale.

    Every edge counts as two-way and on. One landmark must also fix the translation, and two the
    scale.

    Args:
        graph: Who sees whom.
        positions: (n, d), in m.
    """
    rank = bearing_rank(graph, positions)
    n, d = np.shape(positions)
    return rank == d * n - trivial_motions(graph, d)


def rigidity_margin(formation: Formation) -> tuple[float, int]:
    """The least eigenvalue that L_B ever has beyond translation and scale, and its rank at 0."""
    graph, index = formation.graph, trivial_motions(formation.graph, formation.d)
    first = bearing_spectrum(graph, formation.points)
    margins = [first[index]]
    rows = formation.points.size
    most = 200 if formation.extended else 20_000
    searchable = rows <= _SEARCH_UP_TO and formation.affords(50 * formation.span, rows)
    if searchable and first[index] and not formation.rotating:
        margins.append(lowest(formation, partial(_eigenvalue, formation, index), most)[0])
    else:
        margins += [bearing_spectrum(graph, p)[index] for p in formation.snapshots(5)[1:]]
    return float(min(margins)), int(np.count_nonzero(first))


def _eigenvalue(formation: Formation, index: int, positions: Floats) -> Floats:
    """(k,): that entry of `bearing_spectrum`, for each of (k, n, d) positions."""
    graph = formation.undirected.graph
    block, offsets = Block.of_all(graph, 0 * formation.points), graph.offsets(positions)
    g = offsets / lengths(offsets).clip(1e-300)[..., None]
    across = np.eye(formation.d) - g[..., :, None] * g[..., None, :]
    values = np.linalg.eigvalsh(block.matrices(across[:, block.edges], 0.0))
    # The block leaves out the translations that are free.
    value = values[:, index - (formation.points.size - block.rows)]
    return np.where(value > ZERO * values[:, -1], value, 0.0)


def is_similarity(formation: Formation) -> bool:
    """Whether the motion only turns, scales and moves the first shape."""
    shapes = formation.snapshots(41)
    shapes = shapes - shapes.mean(axis=1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=(1, 2), keepdims=True)
    turned = (shape @ linalg.orthogonal_procrustes(shape, shapes[0])[0] for shape in shapes)
    return all(np.linalg.norm(shape - shapes[0]) < 1e-6 for shape in turned)


def is_rbr(formation: Formation) -> bool:
    """Relaxed bearing rigidity (Definition 4): BPE under a similarity motion.

    Args:
        formation: The graph and its desired motion.
    """
    return is_similarity(formation) and bpe_level(formation) > 0


def minimal_edge_count(n: int, d: int) -> int:
    """The fewest edges with which n agents in d dimensions can be IBR.

    Args:
        n: The number of agents.
        d: The dimension.
    """
    if n < 2 or d < 2:
        raise InputError(f"n is {n} and d is {d}. Both must be at least 2.")
    # The paper's first branch, n for n <= d + 1, equals this but for n = 2, where it is wrong.
    whole, left = divmod(n - 2, d - 1)
    return 1 + whole * d + left + (left > 0)


def least_pe_edges(n: int, m: int, d: int) -> int:
    """Lemma 3: how many of m bearings must be PE for a periodic motion to be BPE.

    With more edges the lemma asks for none, but one must still fix the scale.

    Args:
        n: The number of agents.
        m: The number of edges.
        d: The dimension.
    """
    return max(d * (n - 1) - (d - 1) * m, 1)
