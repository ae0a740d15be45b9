"""Sensors that lie: frozen, swapped and spiking readings, each with a fresh stamp."""

from typing import Any, NamedTuple

import numpy as np

from bpe_formation.core.units import Bools, Floats, Ints
from bpe_formation.scenario.model import Scenario
from bpe_formation.scenario.simulation import Fault

from .random_streams import RandomStreams
from .vehicles import Vehicles


class FalseReadings:
    """The faults of one input. `owners` is the agent of each of its rows, in rising order."""

    def __init__(self, scenario: Scenario, source: str, owners: Ints) -> None:
        self._faults = [fault for fault in scenario.faults if fault.input == source]
        self._owners = owners
        self._first: dict[Fault, Any] = {}  # the readings at which each fault began
        if any(fault.noise for fault in self._faults):
            self._noise = RandomStreams(scenario, f"frozen {source}")

    def __call__(self, t: int, readings: Any) -> Any:
        """What is reported in place of `readings`, `t` ns after the start."""
        for fault in self._faults:
            if not fault.active(t):
                continue
            rows = np.flatnonzero(np.isin(self._owners, fault.agents))
            begins, readings = fault not in self._first, readings.copy(order="K")
            first = self._first.setdefault(fault, readings[rows])
            if fault.kind == "swapped":
                rows = np.searchsorted(self._owners, fault.agents)
                readings[rows], readings[rows + 1] = readings[rows + 1], readings[rows]
            elif fault.kind == "frozen":
                readings[rows] = first
                if fault.noise and readings.dtype != bool:
                    draws = self._noise.normal(self._owners[rows], first[0].size)
                    readings[rows] += fault.noise * draws.reshape(first.shape)
            elif begins:
                readings[rows, 0] = fault.value
        return readings


class OwnState(NamedTuple):
    """What the vehicles report of themselves."""

    position: Floats
    velocity: Floats
    heading: Floats


class StateSensors:
    def __init__(self, scenario: Scenario) -> None:
        agents = np.arange(len(scenario.names))
        self._pose, self._velocity, self._attitude = (
            FalseReadings(scenario, source, agents) for source in ("pose", "velocity", "attitude")
        )

    def read(self, t: int, vehicles: Vehicles) -> OwnState:
        """`t` is in ns after the start."""
        return OwnState(
            self._pose(t, vehicles.position),
            self._velocity(t, vehicles.reported_velocity),
            self._attitude(t, vehicles.reported_heading),
        )


def dead_agents(scenario: Scenario, t: int) -> Bools | None:
    """`t` ns after the start. None if all are alive."""
    dead = [k for f in scenario.faults if f.kind == "dead" and f.active(t) for k in f.agents]
    return np.isin(np.arange(len(scenario.names)), dead) if dead else None
