"""What a sweep flies: a scenario with each combination of values, and each with every seed."""

from __future__ import annotations

import hashlib
import json
import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from pathlib import Path
from typing import Any

from bpe_formation.errors import InputError
from bpe_formation.scenario.document import Value, decode, from_python, from_yaml
from bpe_formation.scenario.dump import to_data, to_yaml
from bpe_formation.scenario.fields import Field, keyword
from bpe_formation.scenario.load import Source, find_scenario, read_document
from bpe_formation.scenario.model import Scenario
from bpe_formation.scenario.schema import read_scenario

from ..requirements import require_installed
from .batch import batch_size

MOST_CASES, MOST_RUNS = 10_000, 1_000_000
_LAST_SEED = 2**64 - 1
_KEY = re.compile(r"[\w-]+(\.[\w-]+)*", re.ASCII)


@dataclass(frozen=True)
class Axis:
    """A key, and the values that it takes, by how each is written."""

    key: str
    values: dict[str, Value]
    option: str  # what messages call it

    @classmethod
    def parse(cls, text: str) -> Axis:
        """From KEY=A,B,…, where the values are YAML."""
        key, _, rest = decode(text.encode(errors="replace")).partition("=")
        key, rest = _dotted(key), rest.strip()
        source = f"--vary {text[:80]!r}"
        if not (rest.isprintable() and _KEY.fullmatch(key) and rest):
            raise InputError(f"{source}: write KEY=A,B,..., such as gains.kp=0.5,1,2.")
        values: dict[str, Value] = {}
        for item in Field(from_yaml(f"[{rest}]", source), source).items("values, such as 1,2"):
            if (label := _written(item.value)) in values:
                raise InputError(
                    f"{source}: {item} is there twice. Commas part the values, so use a point "
                    "for decimals and brackets around a vector."
                )
            if not label.isprintable():
                raise InputError(f"{source}: {item} holds a control character. Remove it.")
            values[label] = _unplaced(item.value)
        if not values:
            raise InputError(f"{source}: it gives no value.")
        return cls(key, values, f"--vary {key}")

    @classmethod
    def of(cls, key: str, given: Sequence[Any], option: str) -> Axis:
        """From Python's values."""
        if not (isinstance(key, str) and _KEY.fullmatch(key := _dotted(key))):
            raise InputError(f"{option}: a key is a path with dots, such as 'gains.kp'.")
        values: dict[str, Value] = {}
        for item in given:
            value = from_python("null" if item is None else item, option)
            if (label := _written(value)) in values:
                raise InputError(f"{option}: {label[:70]} is there twice.")
            values[label] = value
        if not values:
            raise InputError(f"{option}: it gives no value.")
        return cls(key, values, option)


@dataclass(frozen=True)
class Case:
    """One combination of values. It is read again where it is flown, as a scenario can be large."""

    labels: tuple[str, ...]
    document: Field
    name: str
    folder: Path  # that the scenario's own paths count from

    def read(self) -> Scenario:
        return read_scenario(self.document, self.name, self.folder)


class Plan:
    """Every case is checked here, so that a bad value is found before anything is flown."""

    def __init__(
        self,
        source: Source,
        varied: Sequence[str | Axis],
        seeds: int | None,
        prepare: Callable[[Scenario], Scenario] = lambda scenario: scenario,
    ) -> None:
        """`prepare` is what the caller will do to each scenario before flying it."""
        base = _unvaried(source)
        self.scenario = base.read()
        axes = [axis if isinstance(axis, Axis) else Axis.parse(axis) for axis in varied]
        _check_apart(axes, self.scenario.names)
        listed = next((axis for axis in axes if keyword(axis.key) == "seed"), None)
        self.axes = [axis for axis in axes if axis is not listed]
        self.seeds = _seeds(self.scenario.seed, seeds, listed)
        count = math.prod(len(axis.values) for axis in self.axes)
        self.runs = count * len(self.seeds)
        if count > MOST_CASES or self.runs > MOST_RUNS:
            raise InputError(
                f"this is {self.runs:,} runs of {count:,} combinations of values, and the limits "
                f"are {MOST_RUNS:,} and {MOST_CASES:,}. Take fewer seeds or values."
            )
        labels = product(*(axis.values for axis in self.axes))
        self.cases = [self._case(base, own) for own in labels]
        self.batch_sizes = []
        digest = hashlib.sha256()
        for case in self.cases:
            scenario = prepare(case.read() if self.axes else self.scenario)
            require_installed(scenario)
            self.batch_sizes.append(batch_size(scenario))
            digest.update(_content(scenario).encode())
        self.digest = digest.hexdigest()[:16]  # of all that the results depend on but the seed

    def _case(self, base: Case, labels: tuple[str, ...]) -> Case:
        root = base.document
        value, settings = root.value, []
        for axis, label in zip(self.axes, labels, strict=True):
            parts = axis.key.split(".")
            exact = _case_sensitive(parts, self.scenario.names)
            value = _changed(value, parts, axis.values[label], exact, axis.option)
            settings.append(f"{axis.key}={label[:70]}")
        source = f"with {', '.join(settings)}, {root.source}" if settings else root.source
        return Case(labels, Field(value, source), base.name, base.folder)


def _unvaried(source: Source) -> Case:
    if isinstance(source, Scenario):
        document = _unplaced(from_yaml(to_yaml(source), source.name))
        return Case((), Field(document, source.name), source.name, Path())
    if isinstance(source, Mapping):
        return Case((), Field(from_python(source, "scenario"), "scenario"), "scenario", Path())
    path = find_scenario(source)
    return Case((), read_document(path), path.stem, path.parent)


def _dotted(key: str) -> str:
    return re.sub(r"\s*\[(\d+)\]", r".\1", key.strip())


def _case_sensitive(parts: Sequence[str], names: Collection[str]) -> Collection[str]:
    """Keys may be in any letter case, but agents' names and a law's parameters may not."""
    return parts[2:] if [keyword(part) for part in parts[:2]] == ["law", "params"] else names


def _check_apart(axes: Sequence[Axis], names: Collection[str]) -> None:
    def path(axis: Axis) -> str:
        parts = axis.key.split(".")
        exact = _case_sensitive(parts, names)
        return "".join(f"{part if part in exact else keyword(part)}." for part in parts)

    for first, second in combinations(sorted(axes, key=lambda axis: len(axis.key)), 2):
        if path(second).startswith(path(first)):
            raise InputError(
                f"{first.option} and {second.option} set the same key. Keep one of them."
            )


def _seeds(first: int, count: int | None, listed: Axis | None) -> Sequence[int]:
    if listed is None:
        if first + (count or 1) - 1 > _LAST_SEED:
            raise InputError(f"{count} seeds from {first} pass the last one. Lower `seed`.")
        return range(first, first + (count or 1))
    if count:
        raise InputError(
            f"{listed.option} and the number of seeds both choose the seeds. Keep one of them."
        )
    seeds = (Field(value, listed.option).integer(0, _LAST_SEED) for value in listed.values.values())
    return list(dict.fromkeys(seeds))


def _changed(
    node: Value, parts: Sequence[str], value: Value, exact: Collection[str], option: str
) -> Value:
    """A copy with `value` at the path. The original stays, since YAML's aliases share it."""
    if not parts:
        return value
    part, content = parts[0], node.content
    if isinstance(content, list):
        if not (part.isdecimal() and len(part) < 9 and int(part) < len(content)):
            raise InputError(
                f"{option}: {part!r} is no place in a list of {len(content)}. Count from 0."
            )
        items = list(content)
        items[int(part)] = _changed(items[int(part)], parts[1:], value, exact, option)
        return Value(items, node.line)
    if isinstance(content, str):
        if part.isdecimal() or not Field(node, option).is_empty:
            raise InputError(f"{option}: the scenario has no part {part!r} there.")
        content = {}
    if part not in content and part not in exact:
        part = next((own for own in content if keyword(own) == keyword(part)), part)
    inner = _changed(content.get(part, Value("")), parts[1:], value, exact, option)
    return Value({**content, part: inner}, node.line)


def _written(value: Value) -> str:
    content = value.content
    if isinstance(content, list):
        return "[" + ", ".join(map(_written, content)) + "]"
    if isinstance(content, dict):
        return "{" + ", ".join(f"{key}: {_written(item)}" for key, item in content.items()) + "}"
    return content


def _unplaced(value: Value) -> Value:
    """Without line numbers, which an error would give as the scenario file's."""
    content = value.content
    if isinstance(content, list):
        return Value([_unplaced(item) for item in content])
    if isinstance(content, dict):
        return Value({key: _unplaced(item) for key, item in content.items()})
    return Value(content)


def _content(scenario: Scenario) -> str:
    data = to_data(scenario)
    del data["seed"]
    if files := scenario.motion_spec.files:
        data["motion"]["files"] = [track.digest for track in files.tracks]
    return json.dumps(data, default=str)
