"""Reading `agents` and `edges`."""

import re
from collections.abc import Mapping

import numpy as np

from bpe_formation.core.bearings import lengths
from bpe_formation.core.graph import Graph
from bpe_formation.core.units import Floats, Ints
from bpe_formation.errors import listed

from . import limits
from .fields import Field
from .shapes import SHAPE_PATTERNS, Shape

PATTERNS = ("path", "ring", "star", "complete")


def read_agents(field: Field) -> tuple[dict[str, Field], Floats]:
    agents = field.entries("a line `name: [x, y, z]` for each agent")
    if not 2 <= len(agents) <= limits.AGENTS:
        raise field.error(f"got {len(agents):,}. List from 2 to {limits.AGENTS:,} agents.")
    for name, point in agents.items():
        _check_name(name, point)
    first = next(iter(agents.values()))
    d = len([item.number() for item in first.items("a point in brackets, such as [1, 0, 0]")])
    if not 2 <= d <= limits.DIMENSIONS:
        raise first.error(f"got {first}. Write from 2 to {limits.DIMENSIONS} coordinates.")
    points = np.array([point.vector(d) for point in agents.values()])
    points.flags.writeable = False
    return agents, points


def agent_name(text: str) -> str:
    """The text itself if ROS can take it as a name, or else the nearest that it can."""
    if len(text) <= limits.NAME_LENGTH and re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", text):
        return text
    mended = re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")
    return (mended if mended[:1].isalpha() else "a" + mended)[: limits.NAME_LENGTH]


def _check_name(name: str, field: Field) -> None:
    if (mended := agent_name(name)) == name:
        return
    raise field.error(
        f"ROS cannot take the name {name[:70]!r}. Use at most {limits.NAME_LENGTH} ASCII letters, "
        f"digits and underscores, with no digit first, such as {mended!r}."
    )


def read_edges(
    field: Field | None, index: Mapping[str, int], shape: Shape | None = None
) -> tuple[Graph, str | None]:
    """The graph, and the name of its pattern if it was given as one. A shape needs no `field`."""
    n = len(index)
    pattern: str | None = SHAPE_PATTERNS[0]
    if field:
        pattern = (
            field.keyword(PATTERNS + SHAPE_PATTERNS * bool(shape)) if field.is_scalar else None
        )
    if shape and pattern and pattern in SHAPE_PATTERNS:
        return Graph(n, shape.edges(pattern)), pattern
    assert field
    if pattern:
        _check_count(field, n * (n - 1) // 2 if pattern == "complete" else n)
        return Graph(n, _pattern(pattern, n)), pattern
    items = field.items(f"pairs such as [[a1, a2], [a2, a3]], or one of {', '.join(PATTERNS)}")
    _check_count(field, len(items))
    graph = Graph(n, [_edge(item, index) for item in items])
    parts = sorted(graph.components(), key=len)
    if len(parts) > 1:
        names = list(index)
        raise field.error(
            f"the graph is disconnected: no path of edges joins "
            f"{listed(names[k] for k in parts[0])} to {listed(names[k] for k in parts[-1])}. "
            f"Add an edge such as [{names[parts[0][0]]}, {names[parts[-1][0]]}]."
        )
    return graph, None


def _check_count(field: Field, count: int) -> None:
    if count > limits.EDGES:
        raise field.error(
            f"{field} makes {count:,} edges, more than the limit of {limits.EDGES:,}. "
            "Use a sparser graph."
        )


def _edge(field: Field, index: Mapping[str, int]) -> tuple[int, int]:
    i, j = (end.agent(index) for end in field.items("a pair of names, such as [a1, a2]", 2))
    if i == j:
        raise field.error(f"{field} is a self-edge. Name two different agents, or remove it.")
    return i, j


def _pattern(name: str, n: int) -> Ints:
    if name == "complete":
        return np.column_stack(np.triu_indices(n, 1))
    heads = np.arange(1, n + (name == "ring"))
    return np.column_stack([0 * heads if name == "star" else heads - 1, heads % n])


def coinciding_neighbours(graph: Graph, points: Floats) -> tuple[int, int] | None:
    """Two neighbours so close, for the formation's size, that they have no bearing."""
    length = lengths(points[graph.edges[:, 1]] - points[graph.edges[:, 0]])
    if length.min() > 1e-9 * length.max():
        return None
    i, j = graph.edges[np.argmin(length)].tolist()
    return i, j
