"""The paper's theory as functions. The names in `__all__` are public; submodules are not."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .bounds import gains_ok, guaranteed_rate, safe_radius
from .excitation import bpe_level, direction_pe_level, edge_pe_levels, pe_level
from .formation import Formation
from .rates import decay_rate
from .rigidity import bearing_rank, is_ibr, is_rbr, least_pe_edges, minimal_edge_count
from .theorems import theorem_cases

if TYPE_CHECKING:
    from .designing import design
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

# Imported on first use, since every flight imports this package for its warnings.
_HOMES = {
    "add_agent": "vertex_addition",
    "best_kp": "tuning",
    "check": "verdict",
    "design": "designing",
    "tune": "tuning",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
