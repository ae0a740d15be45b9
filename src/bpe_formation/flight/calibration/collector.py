"""From single drones' messages to the whole swarm's observation of one moment."""

import json
from collections.abc import Iterator, Mapping

import numpy as np

from bpe_formation.core.units import NEVER, SECOND, Floats
from bpe_formation.scenario.model import Scenario

from .observation import OF_ARCS, PERIOD, Observation

_PATIENCE = 2 * PERIOD  # for a drone's observation, once another has sent a later one
_GONE = SECOND  # of silence, after which a drone is not waited for
_NEEDED = ("desired", "calibration", "velocity")
_LARGEST = 1e7  # of any number that a drone can have measured


def observation_values(observation: Observation) -> dict[str, object]:
    """The keys and values of a drone's message. The stamp is in its header."""
    return {
        key: value.tolist()
        for key, value in zip(Observation._fields[1:], observation[1:], strict=True)
    }


class Collector:
    """In `lockstep` it waits for every drone. Otherwise it goes on without those that are late."""

    def __init__(self, scenario: Scenario, *, lockstep: bool) -> None:
        self._graph, self._d, self._lockstep = scenario.graph, scenario.dimension, lockstep
        self._waiting: dict[int, Observation] = {}
        self._newest = np.full(self._graph.n, NEVER)
        self._done = NEVER

    def add(self, drone: int, stamp: int, values: Mapping[str, str]) -> bool:
        """False if it comes too late. Raises ValueError if it is no observation of this drone."""
        if stamp <= self._done:
            return False
        whole, arcs = self._waiting.get(stamp) or self._blank(stamp), self._graph.arcs_of(drone)
        parts = []
        for key in Observation._fields[1:]:
            rows = getattr(whole, key)[arcs if key in OF_ARCS else slice(drone, drone + 1)]
            try:
                given = np.array(json.loads(values[key]), dtype=rows.dtype).reshape(rows.shape)
            except (KeyError, OverflowError, TypeError, ValueError):
                raise ValueError(f"its {key} is missing, or is not {rows.size} numbers") from None
            if rows.dtype == float and (np.abs(given) > _LARGEST).any():
                raise ValueError(f"its {key} is out of range")
            if key in _NEEDED and np.isnan(given).any():
                raise ValueError(f"its {key} is NaN")
            parts.append((rows, given))
        for rows, given in parts:
            rows[:] = given
        self._waiting[stamp], self._newest[drone] = whole, max(self._newest[drone], stamp)
        return True

    def complete(self) -> Iterator[Observation]:
        """The observations for which nothing more is awaited, oldest first."""
        for stamp in sorted(self._waiting):
            awaited = self._newest < stamp
            if not self._lockstep:
                awaited &= (stamp - self._newest <= _GONE) | (self._newest == NEVER)
                awaited &= self._newest.max() - stamp < _PATIENCE
            if awaited.any():
                return
            self._done = stamp
            yield self._waiting.pop(stamp)

    def _blank(self, stamp: int) -> Observation:
        n, arcs, d = self._graph.n, len(self._graph.arcs), self._d

        def unknown(*shape: int) -> Floats:
            return np.full(shape, np.nan)

        return Observation(
            stamp,
            sound=np.zeros(n, dtype=bool),
            alarmed=np.zeros(n, dtype=bool),
            desired=unknown(n, d),
            calibration=unknown(n, 3 + d),
            odometry=unknown(n, d),
            odometry_since=np.full(n, NEVER),
            velocity=unknown(n, d),
            position=unknown(n, d),
            position_age=unknown(n),
            bearing=unknown(arcs, d),
            bearing_age=unknown(arcs),
            bearing_noise=unknown(arcs),
            origin=unknown(arcs, d),
        )
