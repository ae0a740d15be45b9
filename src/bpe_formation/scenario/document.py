"""YAML text to a bounded tree of strings, each with its line.

Scalars stay text until the schema says what they are. That is why `1e-3` is a number where one
is expected, and why an agent can be named `no`.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import yaml

from bpe_formation.errors import InputError

from . import limits

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NAME_LISTS = ("agents", "drones")  # in which a name needs no value
_LONGEST_VECTOR = 64
_TOO_DEEP = f"nested deeper than the limit of {limits.NESTING} levels. Check the brackets."


@dataclass(slots=True)
class Value:
    content: str | list[Value] | dict[str, Value]
    line: int = 0  # 0 for data that came from no file


def decode(data: bytes) -> str:
    """A user's file as text. What is not Unicode, such as a comment in a code page, is replaced."""
    text = data.decode(json.detect_encoding(data), errors="replace")
    # Pasting from a web page or a paper brings these.
    return text.replace("\N{NO-BREAK SPACE}", " ").replace("\N{MINUS SIGN}", "-")


def from_yaml(text: str, source: str, doubts: list[str] | None = None) -> Value:
    """`doubts` is given a warning for each thing that is probably not what its author meant."""
    try:
        events = yaml.parse(text, Loader=_LOADER)
        return _Reader(events, source, [] if doubts is None else doubts).document()
    except yaml.MarkedYAMLError as error:
        lines = text.splitlines() or [""]
        marks = [mark.line for mark in (error.context_mark, error.problem_mark) if mark]
        first, last = (min(line, len(lines) - 1) for line in (marks[0], marks[-1]))
        if "nesting" in (error.problem or ""):  # libyaml reads ahead, and may get there first
            raise InputError(f"{source}:{last + 1}: {_TOO_DEEP}") from None
        mend = "Check the indentation, the brackets and the space after each colon"
        if "\t" in lines[last]:
            mend = "Use spaces in place of tabs"
        elif first != last:
            mend += f", from line {first + 1} on"
        raise InputError(
            f"{source}:{last + 1}: not valid YAML ({error.problem}): "
            f"{lines[last].strip()[:80]!r}. {mend}."
        ) from None
    except yaml.YAMLError:
        raise InputError(
            f"{source}: not a text file: it holds control characters. Save it as UTF-8 text."
        ) from None


def from_python(data: Any, source: str, depth: int = 0) -> Value:
    if depth > limits.NESTING:
        raise InputError(f"{source}: {_TOO_DEEP}")
    if isinstance(data, Mapping):
        return Value({str(k): from_python(v, source, depth + 1) for k, v in data.items()})
    if isinstance(data, np.ndarray):
        return from_python(data.tolist(), source, depth)
    if isinstance(data, list | tuple):
        return Value([from_python(item, source, depth + 1) for item in data])
    return Value("" if data is None else str(data))


def _decimal_comma(scalars: list[Any]) -> str:
    """The 1,5 of `[1,5, 0]`, where only some commas have a space, or the 0,05 of `[0,05,1]`."""
    pairs = list(pairwise(scalars))
    tight = [f"{a.value},{b.value}" for a, b in pairs if b.start_mark.index == a.end_mark.index + 1]
    if not tight or any("." in scalar.value for scalar in scalars):
        return ""
    pattern = r"[+-]?\d+,\d+" if len(tight) < len(pairs) else r"[+-]?\d+,0\d+"
    return next((number for number in tight if re.fullmatch(pattern, number)), "")


class _Reader:
    def __init__(self, events: Iterator[Any], source: str, doubts: list[str]) -> None:
        self._events = events
        self._source = source
        self._anchors: dict[str, tuple[Value, int]] = {}
        self._written = 0
        self._aliased = 0
        self._doubts = doubts

    def document(self) -> Value:
        found = Value("")
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._read(next(self._events), ())
                if found.content and value.content:
                    raise self._error(event, "a second document. Keep one scenario to a file.")
                found = value if value.content else found
        return found

    def _read(self, event: Any, path: tuple[str, ...]) -> Value:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        before = self._written + self._aliased
        self._written += 1
        if self._written > limits.VALUES:
            raise self._error(event, f"more than the limit of {limits.VALUES:,} values.")
        if len(path) > limits.NESTING:
            raise self._error(event, _TOO_DEEP)
        line = event.start_mark.line + 1
        if isinstance(event, yaml.ScalarEvent):
            value = Value(event.value, line)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = Value(self._sequence(path), line)
        else:
            value = Value(self._mapping(path), line)
        if event.anchor:
            self._anchors[event.anchor] = value, self._written + self._aliased - before
        return value

    def _members(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _sequence(self, path: tuple[str, ...]) -> list[Value]:
        items, scalars = [], []
        for event in self._members():
            items.append(self._read(event, (*path, "")))
            if len(items) <= _LONGEST_VECTOR and isinstance(event, yaml.ScalarEvent):
                scalars.append(event)
        if len(scalars) == len(items) and (number := _decimal_comma(scalars)):
            self._doubt(
                items[0].line,
                path,
                f"{number} is read as two numbers. If it is one, use a point for decimals. If "
                "not, put a space after the comma.",
            )
        return items

    def _mapping(self, path: tuple[str, ...]) -> dict[str, Value]:
        entries: dict[str, Value] = {}
        for event in self._members():
            key = self._read(event, (*path, "")).content
            if not isinstance(key, str):
                raise self._error(event, "a key must be a plain name. Write `name: value`.")
            if key in entries:
                where = ".".join(part for part in (*path, key) if part)
                raise self._error(
                    event,
                    f"{where[:200]!r} is repeated; it is also on line {entries[key].line}. "
                    "Remove or rename one of them.",
                )
            # The key's line: a block's own mark is that of its first member.
            content = self._read(next(self._events), (*path, key)).content
            entries[key] = Value(content, event.start_mark.line + 1)
            if content == "" and not (len(path) == 1 and path[0].lower() in _NAME_LISTS):
                self._doubt(
                    entries[key].line,
                    (*path, key),
                    "has no value, so it is ignored. Give it one, or remove it.",
                )
            if len(entries) > limits.AGENTS:
                raise self._error(event, f"more than the limit of {limits.AGENTS:,} agents.")
        return self._merged(entries)

    def _merged(self, entries: dict[str, Value]) -> dict[str, Value]:
        """Apply YAML's `<<: *defaults`."""
        if (merge := entries.pop("<<", None)) is None:
            return entries
        for base in merge.content if isinstance(merge.content, list) else [merge]:
            if not isinstance(base.content, dict):
                raise InputError(f"{self._source}:{merge.line}: `<<` takes keys with values.")
            for key, value in base.content.items():
                entries.setdefault(key, value)
        return entries

    def _alias(self, event: Any) -> Value:
        if event.anchor not in self._anchors:
            raise self._error(
                event, f"*{event.anchor} refers to nothing. Finish &{event.anchor} before it."
            )
        value, size = self._anchors[event.anchor]
        self._aliased += size
        if self._aliased > limits.ALIAS_VALUES:
            raise self._error(
                event, f"aliases expand to more than the limit of {limits.ALIAS_VALUES:,} values."
            )
        return value

    def _doubt(self, line: int, path: tuple[str, ...], message: str) -> None:
        where = ".".join(filter(None, path))[:200]
        where = where if where.isprintable() else repr(where)
        self._doubts.append(f"{self._source}:{line}: {where}: {message}")

    def _error(self, event: Any, message: str) -> InputError:
        return InputError(f"{self._source}:{event.start_mark.line + 1}: {message}")
