"""The kinds of parameter: which values each accepts, and how a deployment file writes them."""

import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from bpe_formation.errors import InputError, listed, suggest
from bpe_formation.scenario.fields import Field

T = TypeVar("T")


class ParameterError(InputError):
    def __init__(self, name: str, complaint: str) -> None:
        super().__init__(f"the parameter {name} {complaint}")
        self.name = name


@dataclass
class Parameter(Generic[T]):
    """An attribute of a `Parameters` class, whose instances hold its value.

    `default` may be a function of that instance. If it is a bool or text, ROS enforces the type.
    """

    default: Any
    description: str
    name: str = field(init=False)

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, instance: object, owner: type) -> T:
        return vars(instance)[self.name]

    def read(self, written: Field) -> Any:
        """A value in a deployment file, as the type that ROS insists on."""
        raise NotImplementedError

    def accept(self, value: Any, default: Any) -> T:
        """The value as its node uses it. Raises ParameterError if it is of no use."""
        return value


class Text(Parameter[str]):
    def read(self, written: Field) -> str:
        return written.text("text, in quotes if it begins with a brace").strip()


class Switch(Parameter[bool]):
    def read(self, written: Field) -> bool:
        return written.switch()


@dataclass
class Choice(Parameter[str]):
    choices: Collection[str]

    def __post_init__(self) -> None:
        self.description += f" One of: {listed(self.choices)}."

    def read(self, written: Field) -> str:
        return written.keyword(tuple(self.choices))

    def accept(self, value: str, default: Any) -> str:
        if value not in self.choices:
            given = repr(value) if value else "missing"
            raise ParameterError(self.name, f"is {given}. {suggest(value, self.choices)}")
        return value


@dataclass
class Number(Parameter[float]):
    """A finite one, which may be written 2 or 2.0."""

    above: float = 0.0

    def read(self, written: Field) -> float:
        return written.number()

    def accept(self, value: Any, default: Any) -> float:
        if type(value) not in (int, float) or not self.above < value < math.inf:
            bound = f" above {self.above:g}" if self.above > -math.inf else ""
            raise ParameterError(self.name, f"is {value!r}. Give a number{bound}.")
        return float(value)


class Limit(Parameter[float]):
    """A number above 0, or max for infinity."""

    def read(self, written: Field) -> float | str:
        return "max" if written.text("one number").lower() == "max" else written.number()

    def accept(self, value: Any, default: Any) -> float:
        if str(value).lower() == "max":
            return math.inf
        if type(value) not in (int, float) or not value > 0:
            raise ParameterError(self.name, f"is {value!r}. Give a number above 0, or max.")
        return float(value)


@dataclass
class Vector(Parameter[list[float]]):
    """As many numbers as its default has. Only the default's may be infinite."""

    wanted: str = "{size} numbers"

    def read(self, written: Field) -> list[float]:
        return [item.number() for item in written.items("three numbers, such as [1, 2, 0.5]", 3)]

    def accept(self, value: Any, default: Any) -> list[float]:
        if value is None:  # An optional one, which has three if it is given.
            return []
        example = [0.0] * (len(default) if default else 3)
        with suppress(TypeError, ValueError):
            numbers = np.array(value, dtype=float)
            if numbers.shape == (len(example),) and all(
                np.isfinite(numbers) | (numbers == default)
            ):
                return numbers.tolist()
        wanted = self.wanted.format(size=len(example))
        raise ParameterError(self.name, f"is {value!r}. Give {wanted}, as in {example}.")


@dataclass
class Items(Parameter[list[T]]):
    """A list of names or of whole numbers."""

    item: type[T]

    def read(self, written: Field) -> list[Any]:
        items = written.items("a list in brackets")
        return [i.integer(0, 2**31 - 1) if self.item is int else i.text("a name") for i in items]

    def accept(self, value: Any, default: Any) -> list[T]:
        if not isinstance(value, list) or {type(item) for item in value} != {self.item}:
            wanted = "whole numbers" if self.item is int else "names"
            raise ParameterError(self.name, f"is {value!r}. Give a list of {wanted}.")
        return value
