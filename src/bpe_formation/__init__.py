"""Bearing-only formation control under persistence of excitation.

The names in `__all__`, here, in `analysis` and in `plot`, are the public library. The rest is
internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .lazy import public_name

__version__ = "0.1.0"

if TYPE_CHECKING:
    from . import analysis as analysis
    from . import plot as plot
    from .core.bearings import bearing_laplacian, edge_bearings, projector
    from .core.custom_law import Knowledge, Law
    from .core.graph import Graph
    from .core.laws import bearing_correction, double_integrator_law, single_integrator_law
    from .core.motion import FunctionMotion, SimilarityMotion
    from .core.observer import Observer
    from .errors import Impossible, InputError
    from .record.run import Run, read_run
    from .scenario.dump import to_yaml
    from .scenario.load import load_scenario, make_scenario
    from .scenario.model import Scenario
    from .sim.loop import simulate
    from .sim.sweep.table import sweep

__all__ = [
    "FunctionMotion",
    "Graph",
    "Impossible",
    "InputError",
    "Knowledge",
    "Law",
    "Observer",
    "Run",
    "Scenario",
    "SimilarityMotion",
    "bearing_correction",
    "bearing_laplacian",
    "double_integrator_law",
    "edge_bearings",
    "load_scenario",
    "make_scenario",
    "projector",
    "read_run",
    "simulate",
    "single_integrator_law",
    "sweep",
    "to_yaml",
]

# Imported on first use, so that an executable can catch Ctrl-C before NumPy loads.
_HOMES = (
    "errors",
    "core.graph",
    "core.bearings",
    "core.laws",
    "core.motion",
    "core.observer",
    "core.custom_law",
    "scenario.model",
    "scenario.load",
    "scenario.dump",
    "record.run",
    "sim.loop",
    "sim.sweep.table",
)


def __getattr__(name: str) -> Any:
    if name in ("analysis", "plot"):
        return import_module(f"{__name__}.{name}")
    return public_name(__name__, name, __all__, _HOMES)


def __dir__() -> list[str]:
    return [*__all__, "analysis", "plot", "__version__"]
