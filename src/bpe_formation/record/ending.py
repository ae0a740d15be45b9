"""Whether a flight has ended in its shape, at its size and in its place."""

from typing import NamedTuple

import numpy as np

from bpe_formation.core.bearings import lengths
from bpe_formation.core.graph import Graph
from bpe_formation.core.rows import ALL
from bpe_formation.core.units import Bools, Floats

from .metrics import shape_error

# As shares of the formation's RMS radius, or of its shortest edge if that is longer.
_OUT_OF_SHAPE, _LARGE_DRIFT = 0.05, 0.25


class Ending(NamedTuple):
    size: float  # the swarm's RMS radius over the desired one
    drift: float  # how far its centroid is from the desired one, in m
    warnings: list[str]


def shape_tolerance(graph: Graph, desired: Floats) -> float:
    """The shape error in m beyond which a swarm is out of shape."""
    return _OUT_OF_SHAPE * _extent(graph, desired)


def _extent(graph: Graph, desired: Floats) -> float:
    return max(_radius(desired), lengths(graph.offsets(desired)).min())


def _radius(points: Floats) -> float:
    return float(np.sqrt(points.var(axis=0).sum()))


def ending_of(
    graph: Graph, position: Floats, desired: Floats, counted: Bools | slice = ALL
) -> Ending:
    """From the last positions, each (n, d), of the agents that are `counted`."""
    extent, position, desired = _extent(graph, desired), position[counted], desired[counted]
    size = _radius(position) / (_radius(desired) or 1.0)
    error = float(shape_error(position, desired))
    drift, warnings = float(lengths((position - desired).mean(axis=0))), []
    if error > _OUT_OF_SHAPE * extent:
        text = f"the swarm ended out of shape, by {error:.3g} m"
        if abs(size - 1) >= 0.02:
            text += f", and {abs(size - 1):.0%} too {'large' if size > 1 else 'small'}"
        warnings.append(text)
    if drift > _LARGE_DRIFT * extent:
        warnings.append(f"the swarm as a whole has drifted {drift:.3g} m from its place")
    return Ending(size, drift, warnings)
