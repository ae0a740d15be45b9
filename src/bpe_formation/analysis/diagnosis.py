"""Why a formation is not BPE, and one change that would make it so."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy import linalg

from bpe_formation.core.bearings import bearing_laplacian, lengths
from bpe_formation.core.motion import Motion
from bpe_formation.core.units import Floats

from .excitation import WEAK, ZERO, bpe_level, edge_pe_levels
from .formation import Formation
from .graphs import has_landmarks, with_edges
from .rigidity import trivial_motions
from .timing import angular_speed

_FLEXES_UP_TO = 900  # rows of L_B
_DEFAULT_SPEED = 0.5  # rad/s


Change = dict[str, Any]


def drift(mode: Floats, names: Sequence[str], *, pinned: bool = False) -> list[dict[str, Any]]:
    """A displacement as groups of agents that move alike.

    They move against the room if the swarm is `pinned`, and otherwise against the largest group.
    """
    mode = np.vstack([mode, 0 * mode[0]]) if pinned else mode - mode[0]
    mode = mode / lengths(mode).max()
    moves, group, sizes = np.unique(
        mode.round(3) + 0.0, axis=0, return_inverse=True, return_counts=True
    )
    still = int(group.ravel()[-1] if pinned else sizes.argmax())
    moves = moves - moves[still]
    # The sign is free, so make the largest part positive.
    moves = moves / lengths(moves).max() * np.sign(moves.flat[np.abs(moves).argmax()])
    members: list[list[str]] = [[] for _ in moves]
    for name, k in zip(names, group.ravel()[: len(names)], strict=True):
        members[k].append(name)
    order = np.argsort(-lengths(moves), kind="stable")
    return [
        {"agents": members[k], "direction": (moves[k].round(3) + 0.0).tolist()}
        for k in order
        if k != still
    ]


def simplest_flex(formation: Formation) -> Floats | None:
    """A still formation's change of shape that no bearing sees, with few agents moving."""
    n, d = formation.points.shape
    if n * d > _FLEXES_UP_TO:
        return None
    graph = formation.undirected.graph
    null = linalg.null_space(bearing_laplacian(graph, formation.points).toarray(), ZERO)
    if null.shape[1] <= trivial_motions(graph, d):
        return None
    # An echelon basis has many zeros, where an orthonormal one moves every agent.
    pivots = linalg.qr(null.T, pivoting=True)[2][: null.shape[1]]
    modes = (null @ np.linalg.inv(null[pivots])).T.reshape(-1, n, d)
    moving = (lengths(modes) > 1e-6).sum(axis=1)
    flexing = (lengths(modes - modes[:, :1]).max(axis=1) > 1e-6) | has_landmarks(graph)
    return modes[flexing][moving[flexing].argmin()]


def remedy(
    formation: Formation,
    mode: Floats,
    mu: float,
    turned: Callable[[Change], Motion] | None,
    level_of: Callable[[Formation], float] = bpe_level,
) -> Change | None:
    """{"edge": [i, j]} or {"rotation": ...}, tried and found to raise the level clearly above mu.

    `turned` gives the motion with another rotation, if it can have one.
    """
    options: list[tuple[float, Change]] = []
    if formation.period:
        for edge in _edges_across(formation, mode):
            level = level_of(formation.with_graph(with_edges(formation.graph, np.array([edge]))))
            options.append((level, {"edge": edge}))
            if level >= WEAK:
                return options[-1][1]
    if turned:
        for rotation, other in _rotations(formation, turned):
            options.append((level_of(other), {"rotation": rotation}))
            if options[-1][0] >= WEAK:
                break
    level, change = max(options, key=lambda option: option[0], default=(0.0, None))
    return change if level > 10 * mu else None


def _edges_across(formation: Formation, mode: Floats) -> Iterator[list[int]]:
    """Short new edges from the agent that drifts most to vertices that do not drift with it."""
    graph, p = formation.graph, formation.graph.vertices(formation.points)
    mode = mode if has_landmarks(graph) else mode - np.median(mode, axis=0)
    i = int(lengths(mode).argmax())
    mode = np.vstack([mode, np.zeros((len(graph.landmarks), formation.d))])
    apart = lengths(mode - mode[i]) > 0.3 * lengths(mode[i])
    apart[graph.neighbours(i)] = False
    if has_landmarks(graph) and not apart.any():
        # The whole swarm drifts, and this agent's landmarks do not show it. Another's may.
        others = np.setdiff1d(np.arange(graph.n), graph.edges[graph.to_landmark, 0])
        yield from ([int(k), int(graph.edges[:, 1].max())] for k in others[:8])
    distance = lengths(p - p[i])
    candidates = np.flatnonzero(apart & (distance > 0))
    nearest = candidates[np.argsort(distance[candidates], kind="stable")]
    for j in nearest[: 8 if len(p) < 300 else 1]:
        yield [i, int(j)] if graph.directed else sorted([i, int(j)])


def _rotations(
    formation: Formation, motion: Callable[[Change], Motion]
) -> list[tuple[Change, Formation]]:
    """A few plain rotations, those that excite the least excited edge most first."""
    d, speed = formation.d, angular_speed(formation.spin) or _DEFAULT_SPEED
    kinds: list[dict[str, Any]] = [{"plane": list(pair)} for pair in combinations(range(d), 2)]
    if d == 2:
        kinds = [{}]
    if d == 3:
        axes = [[0, 0, 1], [1, 0, 0], [0, 1, 0], [1, 0, 1], [0, 1, 1], [1, 1, 1], [1, -2, 3]]
        kinds = [{"axis": axis} for axis in [*axes, [0.31, 0.17, 1]]]
    rotations = [{**kind, "angular_speed": float(f"{speed:.12g}")} for kind in kinds]
    graph = formation.graph
    if formation.extended and graph.n >= 300:
        rotations = rotations[:1]
    turned = [(r, Formation(graph, motion(r), duration=formation.duration)) for r in rotations]
    turned.sort(key=lambda option: -round(min(edge_pe_levels(option[1]).min(), 0.1), 9))
    return turned if graph.n < 300 else turned[:1]
