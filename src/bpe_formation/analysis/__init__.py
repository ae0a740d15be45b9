"""The paper's theory as functions. The names in `__all__` are public; submodules are not."""

from typing import TYPE_CHECKING, Any

from bpe_formation.lazy import public_name

if TYPE_CHECKING:
    from .bounds import gains_ok, guaranteed_rate, safe_radius
    from .designing import design
    from .excitation import bpe_level, direction_pe_level, edge_pe_levels, pe_level
    from .formation import Formation
    from .rates import decay_rate
    from .rigidity import bearing_rank, is_ibr, is_rbr, least_pe_edges, minimal_edge_count
    from .theorems import theorem_cases
    from .tuning import best_kp, tune
    from .verdict import check
    from .vertex_addition import add_agent

__all__ = [
    "Formation",
    "add_agent",
    "bearing_rank",
    "best_kp",
    "bpe_level",
    "check",
    "decay_rate",
    "design",
    "direction_pe_level",
    "edge_pe_levels",
    "gains_ok",
    "guaranteed_rate",
    "is_ibr",
    "is_rbr",
    "least_pe_edges",
    "minimal_edge_count",
    "pe_level",
    "safe_radius",
    "theorem_cases",
    "tune",
]

# Imported on first use, since a sweep needs little of this package, and none of SciPy.
_HOMES = (
    "formation",
    "rigidity",
    "excitation",
    "bounds",
    "rates",
    "theorems",
    "vertex_addition",
    "tuning",
    "verdict",
    "designing",
)


def __getattr__(name: str) -> Any:
    return public_name(__name__, name, __all__, _HOMES)


def __dir__() -> list[str]:
    return __all__
