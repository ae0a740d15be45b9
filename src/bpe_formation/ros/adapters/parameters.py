"""The kinds of parameter that only adapters have."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from rcl_interfaces.msg import ParameterDescriptor

from bpe_formation.core.units import Floats
from bpe_formation.errors import InputError, suggest

from ..node import SwarmNode


def choice(node: SwarmNode, name: str, default: str, choices: Collection[str], text: str) -> str:
    value = node.parameter(name, default, f"{text} One of: {', '.join(choices)}.")
    if value not in choices:
        raise InputError(
            f"the parameter {name} is {repr(value) if value else 'missing'}. "
            + suggest(value, choices)
        )
    return value


def index(node: SwarmNode, name: str, text: str) -> int:
    value = _declare(node, name, 0, text)
    if type(value) is not int or value < 0:
        raise InputError(f"the parameter {name} is {value!r}. Give a whole number, from 0.")
    return value


def triple(node: SwarmNode, name: str, text: str) -> Floats:
    """Zeros by default."""
    return _three_numbers(name, _declare(node, name, [0.0] * 3, text))


def given_triple(node: SwarmNode, name: str, text: str) -> Floats | None:
    value = _declare(node, name, None, text)
    return None if value is None else _three_numbers(name, value)


def _three_numbers(name: str, value: Any) -> Floats:
    with suppress(TypeError, ValueError):
        if (numbers := np.array(value, dtype=float)).shape == (3,) and np.isfinite(numbers).all():
            return numbers
    raise InputError(f"the parameter {name} is {value!r}. Give 3 numbers, as in [0.0, 0.0, 0.0].")


def items(node: SwarmNode, name: str, default: Sequence[Any], text: str) -> list[Any]:
    """A list of what `default` holds."""
    value = _declare(node, name, list(default), text)
    with suppress(TypeError):
        if not isinstance(value, str) and {type(item) for item in value} == {type(default[0])}:
            return list(value)
    raise InputError(f"the parameter {name} is {value!r}. Give a list, as in {list(default[:3])}.")


def _declare(node: SwarmNode, name: str, default: Any, text: str) -> Any:
    descriptor = ParameterDescriptor(description=text, read_only=True, dynamic_typing=True)
    return node.declare_parameter(name, default, descriptor).value
