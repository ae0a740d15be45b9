"""The section `law`. It can name only what an installed package has registered."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .fields import Field

_WORDS = {"true": True, "false": False, "null": None, "~": None}


@dataclass(frozen=True)
class LawSpec:
    name: str
    params: Mapping[str, Any] = field(default_factory=dict)


def read_law(section: Field | None) -> LawSpec | None:
    """The name is not looked up yet, so that a run opens where its law is not installed."""
    if section is None:
        return None
    if section.is_scalar:
        return LawSpec(section.text("a law's name"))
    keys = section.section("params", required={"name": "zhao_zelazo"})
    params = _entries(keys["params"]) if "params" in keys else {}
    return LawSpec(keys["name"].text("a law's name"), params)


def _entries(section: Field) -> dict[str, Any]:
    """Without what is null or `{}`, which a written scenario leaves out too."""
    entries = sorted(section.entries("`key: value`").items())
    # Not `is_empty`, which takes the word none for null. To a law it may be a choice.
    values = {key: _plain(entry) for key, entry in entries}
    return {key: value for key, value in values.items() if value not in (None, "", {})}


def _plain(entry: Field) -> Any:
    content = entry.value.content
    if isinstance(content, list):
        return [_plain(item) for item in entry.items("a list")]
    if isinstance(content, dict):
        return _entries(entry)
    if re.fullmatch(r"[+-]?[0-9]{1,18}", content):
        return int(content)
    try:
        return number if math.isfinite(number := float(content)) else content
    except ValueError:
        return _WORDS.get(content.lower(), content)
