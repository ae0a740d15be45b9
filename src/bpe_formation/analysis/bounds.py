"""What the paper proves: the gain condition, the safe set and the appendix's rate."""

import math

import numpy as np
from scipy import linalg

from bpe_formation.core.graph import Graph

from .envelope import edge_lengths
from .excitation import bpe_level
from .formation import Formation
from .graphs import is_papers, simplified
from .spectra import connectivity, laplacian_norm


def least_kd(kp: float, norm: float) -> float:
    """kd must exceed this, where `norm` is lambda_max(L)."""
    return kp * norm / 4 + 1


def gains_ok(graph: Graph, kp: float, kd: float | None = None) -> bool:
    """kp > 0 and, for the double integrator, kd > kp lambda_max(L) / 4 + 1, as the proof needs.

    L has every edge two-way. With one-way edges, the condition proves nothing.

    Args:
        graph: Who sees whom.
        kp: The gain on the corrections, in 1/s, or in 1/s^2 for double integrators.
        kd: The double integrator's damping, in 1/s. None selects the single integrator.
    """
    return kp > 0 and (kd is None or kd > least_kd(kp, laplacian_norm(graph)))


def _lyapunov_bounds(kd: float | None) -> tuple[float, float]:
    """The extreme eigenvalues of the proofs' Lyapunov functions."""
    low, high = linalg.eigvalsh([[kd, 1], [1, 1]]) if kd is not None else (1, 1)
    return float(low) / 2, float(high) / 2


def safe_radius(formation: Formation, kd: float | None = None) -> float:
    """Theorems 3 and 4: a start whose stacked errors have a smaller norm keeps neighbours apart.

    The norm is of errors in m, and in m/s. It holds for a BPE formation with `gains_ok`.
    With one-way edges nothing is proved, and it is 0.

    Args:
        formation: The graph and its desired motion.
        kd: The double integrator's damping, in 1/s. None selects the single integrator.
    """
    if simplified(formation.graph).directed:
        return 0.0
    half_edge = edge_lengths(formation)[0] / 2
    if kd is None:
        return half_edge
    low, high = _lyapunov_bounds(kd)
    return half_edge / math.sqrt(max(high / low, 2)) if low > 0 else 0.0


def guaranteed_rate(formation: Formation, kp: float, kd: float | None = None) -> float:
    """The appendix's sigma / 2T in 1/s, for any start in the safe set; 0 if nothing is proved.

    Args:
        formation: The graph and its desired motion.
        kp: The gain on the corrections, in 1/s, or in 1/s^2 for double integrators.
        kd: The double integrator's damping, in 1/s. None selects the single integrator.
    """
    return proved_rate(formation, bpe_level(formation), kp, kd)


def proved_rate(formation: Formation, mu: float, kp: float, kd: float | None) -> float:
    formation = formation.simplified
    graph, window = formation.graph, formation.period
    if not (window and mu and is_papers(graph) and gains_ok(graph, kp, kd)):
        return 0.0
    shortest, longest = edge_lengths(formation)
    norm, mu = laplacian_norm(graph), mu * connectivity(graph)
    if kd is None:
        damping, c, bound = kp, kp * norm, norm
    else:
        # M_Q and M_A split into one 2 x 2 block per singular value of H. The extremes decide.
        h = math.sqrt(norm)
        m_q = np.array([[kp, kp * h / 2], [kp * h / 2, kd - 1]])
        m_a = np.array([[(kp * h) ** 2, kp * kd * h], [kp * kd * h, 1 + kd**2]])
        damping = linalg.eigvalsh(m_q)[0]
        c = max(linalg.eigvalsh(m_a, m_q)[-1], (1 + kd**2) / (kd - 1))
        mu, bound = min(mu, 1.0), max(norm, 1.0)
    gamma = damping * (shortest / (shortest + longest)) ** 2
    rho = _lyapunov_bounds(kd)[1] / (mu * window * gamma)
    sigma = 1 / (1 + rho) / (1 + rho * c * window * window * gamma * bound)
    return float(sigma / (2 * window))
