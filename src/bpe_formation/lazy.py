"""Finding a package's public name in its modules, which are imported only as far as needed."""

from collections.abc import Sequence
from importlib import import_module
from typing import Any


def public_name(package: str, name: str, public: Sequence[str], modules: Sequence[str]) -> Any:
    """For the package's `__getattr__`."""
    if name in public:
        for home in modules:
            if hasattr(module := import_module(f"{package}.{home}"), name):
                return getattr(module, name)
    raise AttributeError(f"module {package!r} has no attribute {name!r}")
