"""An effect's random numbers. Each copy in a batch draws what it would draw alone."""

import math
from collections.abc import Iterator

import numpy as np

from bpe_formation.core.units import Floats, Ints
from bpe_formation.scenario.model import Scenario

_AHEAD = 2048  # numbers that a copy draws at once


class RandomStreams:
    """Each method gives a row for each entry of `agents`, which are in rising order."""

    def __init__(self, scenario: Scenario, effect: str) -> None:
        self._streams = scenario.random_streams(effect)
        self._firsts = np.arange(scenario.copies + 1) * (len(scenario.names) // scenario.copies)

    def uniform(self, agents: Ints) -> Floats:
        return np.concatenate([stream.random(count) for stream, count in self._shares(agents)])

    def normal(self, agents: Ints, d: int) -> Floats:
        draws = [stream.standard_normal((count, d)) for stream, count in self._shares(agents)]
        return np.asfortranarray(np.concatenate(draws))

    def lognormal(self, agents: Ints, spread: float) -> Floats:
        draws = [stream.lognormal(0, spread, count) for stream, count in self._shares(agents)]
        return np.concatenate(draws)

    def poisson(self, agents: Ints, mean: float) -> Ints:
        draws = [stream.poisson(mean, count) for stream, count in self._shares(agents)]
        return np.concatenate(draws)

    def _shares(self, agents: Ints) -> Iterator[tuple[np.random.Generator, int]]:
        if len(self._streams) == 1:
            return zip(self._streams, [len(agents)], strict=True)
        counts = np.diff(np.searchsorted(agents, self._firsts)).tolist()
        return zip(self._streams, counts, strict=True)


def draws_per_step(scenario: Scenario, effect: str, rows: int, d: int = 0) -> Iterator[Floats]:
    """For each step in turn: (rows, d) normal draws, or with no d (rows,) uniform ones.

    Several steps are drawn at once, since a call costs as much as a hundred numbers.
    """
    streams = scenario.random_streams(effect)
    each, width = rows // len(streams), d or 1
    block = np.empty((len(streams), math.ceil(_AHEAD / (each * width)), each, width))
    while True:
        for stream, own in zip(streams, block, strict=True):
            (stream.standard_normal if d else stream.random)(out=own)
        for step in block.transpose(1, 3, 0, 2):
            draws = step.copy().reshape(width, rows)
            yield draws.T if d else draws[0]
