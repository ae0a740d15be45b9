"""Reading `agents` and `landmarks`."""

import re
from collections.abc import Mapping

import numpy as np

from bpe_formation.core.bearings import lengths
from bpe_formation.core.graph import Graph
from bpe_formation.core.units import Floats

from . import limits
from .fields import Field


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


def read_landmarks(field: Field | None, index: Mapping[str, int], d: int) -> dict[str, Field]:
    """Each one's point, which has been checked."""
    landmarks = field.entries(f"a line `name: {[0] * d}` for each landmark") if field else {}
    for name, point in landmarks.items():
        _check_name(name, point)
        if name in index:
            raise point.error("is also the name of an agent. Rename one of them.")
        point.vector(d)
    return landmarks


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


def coinciding_neighbours(graph: Graph, points: Floats) -> tuple[int, int] | None:
    """Two neighbours so close, for the formation's size, that they have no bearing."""
    length = lengths(graph.offsets(points))
    if length.min() > 1e-9 * length.max():
        return None
    i, j = graph.edges[np.argmin(length)].tolist()
    return i, j
