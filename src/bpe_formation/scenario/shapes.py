"""Formations of any size from one line: `agents: {shape: sphere, count: 1000}`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from bpe_formation.core.units import Floats, Ints

from . import limits
from .fields import Field

SHAPE_PATTERNS = ("small_world", "mesh")  # the first is the default


@dataclass(frozen=True)
class Shape:
    """The fields are the file's keys. Near agents are about `spacing` apart."""

    shape: str
    count: int
    spacing: float = 1.0
    center: tuple[float, ...] = (0.0, 0.0, 0.0)

    def names(self) -> tuple[str, ...]:
        return tuple(f"a{k}" for k in range(1, self.count + 1))

    def points(self) -> Floats:
        unit = _LAYOUTS[self.shape](self.count)[0]
        points = np.tile(self.center, (self.count, 1))
        points[:, : unit.shape[1]] += self.spacing * unit
        points.flags.writeable = False
        return points

    def edges(self, pattern: str) -> Ints:
        mesh = _LAYOUTS[self.shape](self.count)[1]
        if pattern == "mesh":
            return mesh
        # On a mesh an error takes ever longer to cross a larger swarm. One far edge an agent mends
        # that. NumPy promises never to change what RandomState draws.
        order = np.random.RandomState(0).permutation(self.count)
        return np.concatenate([mesh, order[: self.count // 2 * 2].reshape(-1, 2)])


def read_shape(field: Field) -> Shape | None:
    """None for a list of agents, of which one may well be named `shape`."""
    content = field.value.content
    if not isinstance(content, dict) or not any(
        key.lower() in ("shape", "count") and isinstance(value.content, str)
        for key, value in content.items()
    ):
        return None
    keys = field.section("spacing", "center", required={"shape": "ring", "count": "100"})
    kind, center = keys["shape"].keyword(tuple(_LAYOUTS)), Shape.center
    if given := keys.get("center"):
        center = tuple(x.number() for x in given.items("a point in brackets, such as [0, 0, 2]"))
        least = 2 if kind in ("ring", "grid") else 3
        if not least <= len(center) <= limits.DIMENSIONS:
            raise given.error(
                f"got {given}. A {kind} needs from {least} to {limits.DIMENSIONS} coordinates."
            )
    spacing = keys["spacing"].positive() if "spacing" in keys else Shape.spacing
    return Shape(kind, keys["count"].integer(2, limits.AGENTS), spacing, center)


def _ring(n: int) -> tuple[Floats, Ints]:
    k = np.arange(n)
    angle, radius = 2 * np.pi * k / n, 0.5 / math.sin(math.pi / n)
    points = radius * np.column_stack([np.cos(angle), np.sin(angle)])
    return points, np.column_stack([k, (k + 1) % n])


def _lattice(n: int, d: int) -> tuple[Floats, Ints]:
    """The smallest square or cube that holds n, filled along x, then y, then z."""
    side = math.ceil(n ** (1 / d) - 1e-9)
    strides = side ** np.arange(d)
    cells = np.arange(n)[:, None] // strides % side
    heads, axes = np.nonzero(cells)
    return cells - cells.max(axis=0) / 2, np.column_stack([heads - strides[axes], heads])


def _sphere(n: int) -> tuple[Floats, Ints]:
    """A spiral from pole to pole, whose turns are as far apart as the agents along it."""
    k = np.arange(n)
    polar, winding = np.arccos(1 - (2 * k + 1) / n), math.sqrt(n * math.pi)
    around, across = winding * polar, np.sin(polar)
    unit = np.column_stack([across * np.cos(around), across * np.sin(around), np.cos(polar)])
    # Each is joined to the next, and to the one that is a turn further.
    below = np.searchsorted((around[1:] + around[:-1]) / 2, around + 2 * np.pi)
    edges = np.column_stack([k[:-1], k[1:], k[:-1], below[:-1]]).reshape(-1, 2)
    return unit * math.sqrt(n / (4 * math.pi)), edges[edges[:, 0] != edges[:, 1]]


_LAYOUTS: dict[str, Callable[[int], tuple[Floats, Ints]]] = {
    "ring": _ring,
    "grid": partial(_lattice, d=2),
    "lattice": partial(_lattice, d=3),
    "sphere": _sphere,
}
