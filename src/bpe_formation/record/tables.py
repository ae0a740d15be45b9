"""pandas, which is an extra."""

from importlib import import_module
from typing import Any

from bpe_formation.errors import InputError


def require_pandas(user: str) -> Any:
    try:
        return import_module("pandas")
    except ImportError:
        raise InputError(
            f"{user} needs pandas. Install it with `pip install pandas`, or in a clone "
            "`pip install '.[tables]'`."
        ) from None
