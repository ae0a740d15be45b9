"""Many seeds of one scenario, flown as one swarm whose copies share a place and never meet."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from bpe_formation.core.graph import Graph
from bpe_formation.core.schedule import Schedule
from bpe_formation.core.units import Floats
from bpe_formation.scenario.model import Scenario
from bpe_formation.scenario.simulation import Fault


@dataclass(frozen=True, eq=False)
class SeedBatch(Scenario):
    """Agent k of copy c is agent c n + k. The motion and the landmarks stay those of one copy."""

    members: tuple[Scenario, ...] = field(default=(), repr=False)

    @classmethod
    def of(cls, one: Scenario, seeds: Sequence[int]) -> SeedBatch:
        return cls.of_variants(one, [replace(one, seed=seed) for seed in seeds])

    @classmethod
    def of_variants(cls, one: Scenario, members: Sequence[Scenario]) -> SeedBatch:
        """The members may differ from `one` in their seed, start and overrides, and lack faults."""
        n, copies = len(one.names), len(members)
        placed = list(zip(range(0, n * copies, n), members, strict=True))

        def for_all(key: str) -> dict[int, Any]:
            return {first + k: own for first, m in placed for k, own in getattr(m, key).items()}

        def struck(fault: Fault) -> tuple[int, ...]:
            firsts = (first for first, member in placed if fault in member.faults)
            return tuple(vertex(first, k) for first in firsts for k in fault.agents)

        def vertex(first: int, k: int) -> int:
            return first + k if k < n else n * (copies - 1) + k

        values: dict[str, Any] = {key.name: getattr(one, key.name) for key in fields(one)}
        values.update(
            members=tuple(members),
            names=one.names * copies,
            points=np.tile(one.points, (copies, 1)),
            graph=_copied(one.graph, copies),
            law_instance=deepcopy(one.law_instance),
            control_overrides=for_all("control_overrides"),
            sensor_overrides=for_all("sensor_overrides"),
            vehicle_overrides=for_all("vehicle_overrides"),
            faults=tuple(
                replace(fault, agents=struck(fault))
                for fault in one.faults
                if any(fault in member.faults for member in members)
            ),
        )
        return cls(**values)

    @property
    def copies(self) -> int:
        return len(self.members)

    @property
    def one_copy(self) -> Scenario:
        return self.members[0]

    def random_streams(self, effect: str) -> list[np.random.Generator]:
        return [member.random_stream(effect) for member in self.members]

    def start_state(self, position: Floats, velocity: Floats) -> tuple[Floats, Floats]:
        parts = np.split(position, self.copies), np.split(velocity, self.copies)
        starts = [m.start_state(p, v) for m, p, v in zip(self.members, *parts, strict=True)]
        position, velocity = np.concatenate(starts, axis=1)
        return position, velocity


def _copied(graph: Graph, copies: int) -> Graph:
    n, edges, plan = graph.n, graph.edges, graph.schedule
    shifted = [edges + np.where(edges < n, copy, copies - 1) * n for copy in range(copies)]
    return Graph(
        n * copies,
        np.concatenate(shifted),
        directed=graph.directed,
        landmarks=graph.landmarks,
        schedule=plan and Schedule(plan.dwell, np.tile(plan.on, copies)),
    )
