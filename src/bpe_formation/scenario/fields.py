"""Typed reading of a document, with errors that give the file, key, value and mend."""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from bpe_formation.errors import InputError, suggest

from . import limits
from .document import Value

Values = dict[str, Any]
T = TypeVar("T")

_NULLS = ("", "~", "null", "none")
_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def key(default: T, read: Callable[..., Any], *arguments: Any, needs: str = "") -> T:
    """Declare an optional key, as a field of its section's dataclass.

    `read` is given the written Field, then `arguments`, and then the fact that `needs` names.
    """

    def reader(written: Field, known: Values) -> Any:
        return read(written, *arguments, known[needs]) if needs else read(written, *arguments)

    return dataclasses.field(default=default, metadata={"read": reader})


def keyword(text: str) -> str:
    return re.sub(r"[ -]", "_", text.strip().lower())


def _shown(value: Value, depth: int = 2) -> str:
    content = value.content
    if isinstance(content, str):
        return content[:70]
    if not depth:
        return "..."
    if isinstance(content, list):
        return "[" + ", ".join(_shown(item, depth - 1) for item in content[:8]) + "]"
    pairs = list(content.items())[:4]
    return "{" + ", ".join(f"{key}: {_shown(item, depth - 1)}" for key, item in pairs) + "}"


@dataclass(slots=True)
class Field:
    """A value, and where it stands."""

    value: Value
    source: str
    path: str = ""

    def __str__(self) -> str:
        text = _shown(self.value)
        return repr(text if len(text) <= 70 else text[:67] + "...")

    def error(self, message: str) -> InputError:
        line = f":{self.value.line}" if self.value.line else ""
        path = self.path[:200] if self.path.isprintable() else repr(self.path[:200])
        return InputError(f"{self.source}{line}: {path + ': ' if path else ''}{message}")

    @property
    def is_scalar(self) -> bool:
        return isinstance(self.value.content, str)

    @property
    def is_empty(self) -> bool:
        content = self.value.content
        return isinstance(content, str) and content.lower() in _NULLS

    def text(self, expected: str) -> str:
        if not isinstance(self.value.content, str):
            raise self.error(f"got {self}. Write {expected}.")
        return self.value.content

    def keyword(self, choices: Sequence[str]) -> str:
        word = keyword(self.text("one of " + ", ".join(choices)))
        if word not in choices:
            raise self.error(f"{self} is unknown. {suggest(word, choices)}")
        return word

    def switch(self) -> bool:
        word = keyword(self.text("true or false"))
        if word not in _SWITCHES:
            raise self.error(f"got {self}. Write true or false.")
        return _SWITCHES[word]

    def number(self, low: float = -limits.MAGNITUDE, high: float = limits.MAGNITUDE) -> float:
        text = self.text("one number").strip()
        try:
            number = float(re.sub(r"\.(?=nan|inf)", "", text.lower()))
        except ValueError:
            mend = "Write a plain number such as 1.5 or 2e-3, with no unit or formula"
            if re.fullmatch(r"[+-]?\d+,\d+", text):
                mend = "Use a point for decimals, and no separator for thousands"
            elif re.fullmatch(r"[\d.eE+-]+([ ;]+[\d.eE+-]+)+", text):
                mend = "Put commas between numbers"
            raise self.error(f"{self} is not a number. {mend}.") from None
        if not math.isfinite(number):
            raise self.error(f"{self} is NaN or infinite. Write a finite number.")
        if not low <= number <= high:
            bound = f"at least {low:g}" if number < low else f"at most {high:g}"
            raise self.error(f"{self} is beyond the limit. It must be {bound}.")
        return number

    def positive(self, high: float = limits.MAGNITUDE) -> float:
        if self.number() <= 0:
            raise self.error(f"{self} is not positive. Write a number above 0.")
        return self.number(1 / limits.MAGNITUDE, high)

    def integer(self, low: int, high: int) -> int:
        text = self.text("a whole number").strip()
        number = int(text) if re.fullmatch(r"[0-9]{1,40}", text) else self.number()
        if number != int(number) or not low <= number <= high:
            raise self.error(f"got {self}. Write a whole number from {low} to {high}.")
        return int(number)

    def items(self, expected: str, count: int | None = None) -> list[Field]:
        content = self.value.content
        if not isinstance(content, list) or count not in (None, len(content)):
            raise self.error(f"got {self}. Write {expected}.")
        return [Field(item, self.source, f"{self.path}[{k}]") for k, item in enumerate(content)]

    def vector(self, d: int) -> tuple[float, ...]:
        items = self.items(f"{d} numbers in brackets, such as {[0] * d}")
        numbers = tuple(item.number() for item in items)
        if len(numbers) != d:
            raise self.error(
                f"{self} has {len(numbers)} coordinates, but the formation's dimension is {d}, "
                f"from its first agent. Write {d} numbers."
            )
        return numbers

    def entries(self, expected: str) -> dict[str, Field]:
        content = self.value.content
        if not isinstance(content, dict):
            raise self.error(f"got {self}. Write {expected}.")
        prefix = self.path + "." if self.path else ""
        return {key: Field(item, self.source, prefix + key) for key, item in content.items()}

    def section(self, *keys: str, required: Mapping[str, str] | None = None) -> dict[str, Field]:
        """The entries, by lower-case key. `required` maps further keys to an example value."""
        required = required or {}
        known = [*required, *keys]
        found: dict[str, Field] = {}
        expected = f"`key: value`, with keys from {', '.join(known)}"
        for written, field in self.entries(expected).items():
            key = keyword(written)
            if key not in known:
                mend = suggest(key, known)
                if ":" in key:
                    mend = "Put a space after the colon."
                elif key.isdigit() and field.is_empty:
                    mend = "If this is the end of a number, use a point for decimals."
                value = "" if field.is_empty else f", set to {field}"
                raise field.error(f"unknown key{value}. {mend}")
            if key in found:
                raise field.error(f"repeated: it is also given as {found[key].path}. Remove one.")
            found[key] = field
        found = {key: field for key, field in found.items() if not field.is_empty}
        for key, example in required.items():
            if key not in found:
                raise self.error(f"{key} is missing. Add it, such as `{key}: {example}`.")
        return found

    def values(self, section: Any, **known: Any) -> Values:
        """Those keys of the dataclass `section` that are given. `known` is what keys may need."""
        readers = {key.name: key.metadata["read"] for key in dataclasses.fields(section)}
        keys = self.section(*readers)
        return {key: read(keys[key], known) for key, read in readers.items() if key in keys}

    def agent(self, index: Mapping[str, int], name: str | None = None) -> int:
        """The number of the agent that this value names, or that its key `name` does."""
        name = self.text("an agent's name") if name is None else name
        if name not in index:
            raise self.error(f"unknown agent {name[:70]!r}. {suggest(name, index)}")
        return index[name]
