"""Which of the paper's results on BPE formations apply to a given one."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from bpe_formation.core.graph import Graph
from bpe_formation.core.motion import Kinematics, Motion, SimilarityMotion
from bpe_formation.core.units import Floats, Ints

from .excitation import bpe_level, edge_pe_levels
from .formation import Formation
from .graphs import has_landmarks, is_papers
from .rigidity import is_similarity, rigidity_margin

_ALL_REMOVALS_UP_TO = 40  # agents; beyond that, only those with the fewest edges are tried


@dataclass
class _PartialMotion:
    """Some of a motion's agents."""

    whole: Motion
    agents: Ints
    corners: Floats

    def at(self, t: ArrayLike) -> Kinematics:
        return Kinematics(*(part[..., self.agents, :] for part in self.whole.at(t)))


def theorem_cases(formation: Formation, *, ibr: bool | None = None) -> list[str]:
    """The cases whose premise holds. None does with one-way edges, landmarks or a schedule.

    - "tree": Theorem 2(1), BPE if and only if every bearing is PE.
    - "rigid": Theorem 2(2), IBR throughout, so BPE if one bearing is PE.
    - "vertex_addition": Theorem 2(3), a BPE formation and one more agent, so BPE if and only if
      the sum of that agent's projectors is PE.
    - "proposition": a similarity motion with a spanning tree of PE bearings, so BPE.

    Args:
        formation: The graph and its desired motion.
        ibr: Whether it is IBR, if that is known. It saves finding the rank.
    """
    if not is_papers(formation.graph):
        return []
    formation = formation.simplified
    graph = formation.graph
    if len(graph.components()) > 1:
        return []
    if ibr is None:
        ibr = rigidity_margin(formation)[0] > 0
    cases = {
        "tree": graph.m == graph.n - 1,
        "rigid": ibr,
        "vertex_addition": _has_added_agent(formation),
        "proposition": is_similarity(formation) and pe_edges_span(formation),
    }
    return [name for name, applies in cases.items() if applies]


def pe_edges_span(formation: Formation) -> bool:
    graph = formation.graph
    excited = graph.subgraph(edge_pe_levels(formation) > 0)
    return len(excited.components()) == 1 and has_landmarks(excited) == has_landmarks(graph)


def _has_added_agent(formation: Formation) -> bool:
    graph = formation.graph
    if graph.n < 3 or formation.period is None:
        return False
    by_degree = np.argsort(np.bincount(graph.edges.ravel()), kind="stable")
    few = graph.n > (_ALL_REMOVALS_UP_TO // 4 if formation.extended else _ALL_REMOVALS_UP_TO)
    for agent in by_degree[: 3 if few else None]:
        edges = graph.edges[(graph.edges != agent).all(axis=1)]
        if len(edges) and _is_bpe(_without(formation, agent, edges)):
            return True
    return False


def _without(formation: Formation, agent: int, edges: Ints) -> Formation:
    graph = Graph(formation.graph.n - 1, edges - (edges > agent))
    others = np.delete(np.arange(formation.graph.n), agent)
    motion = formation.motion
    if formation.steady and isinstance(motion, SimilarityMotion):
        return Formation(graph, motion.turning(formation.points[others]))
    return replace(formation, graph=graph, motion=_PartialMotion(motion, others, motion.corners))


def _is_bpe(formation: Formation) -> bool:
    return (formation.steady and pe_edges_span(formation)) or bpe_level(formation) > 0
