"""Vertex addition (Theorem 2(3)): one more agent, and the formation stays BPE."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from bpe_formation.core.bearings import lengths
from bpe_formation.core.graph import Graph
from bpe_formation.errors import Impossible, InputError, cli_command
from bpe_formation.scenario.dump import to_data
from bpe_formation.scenario.load import Source, as_scenario, make_scenario
from bpe_formation.scenario.model import Scenario

from .excitation import ZERO, bpe_level, mean_projectors
from .subject import formation_of

_CANDIDATES = 12
_ENOUGH = 0.1


def add_agent(
    scenario: Source, name: str, point: ArrayLike, neighbours: Sequence[str] | None = None
) -> Scenario:
    """The BPE scenario with one more agent, whose summed projectors are PE.

    Unless `neighbours` are given, it gets the nearest one whose bearing is well excited, or
    else the best two. Raises `Impossible` if the result would not be BPE.

    Args:
        scenario: A `Scenario`, a dictionary with the file's keys, a path or a shipped name.
        name: The new agent's name.
        point: Its place in the formation, (d,) in m.
        neighbours: The names of the agents that it sees. It does so in every phase of a schedule.
    """
    scenario = as_scenario(scenario)
    if scenario.motion_spec.files:
        raise InputError(f"{scenario.name} flies motion.files. Add a file and an edge for {name}.")
    if name in scenario.names:
        raise InputError(f"{scenario.name} already has an agent {name!r}. Choose another name.")
    if not bpe_level(formation_of(scenario)):
        raise Impossible(
            f"{scenario.name} is not BPE to begin with. `{cli_command('check')}` says why."
        )
    data = to_data(scenario)
    data["agents"] = {**dict(zip(scenario.names, scenario.points, strict=True)), name: point}
    edges = scenario.named(scenario.graph.edges)

    def joined_to(others: Sequence[str]) -> Scenario:
        new = [[name, other] if scenario.graph.directed else [other, name] for other in others]
        changes: dict[str, object] = {"edges": edges + new}
        if schedule := data.get("schedule"):
            changes["schedule"] = {**schedule, "phases": [on + new for on in schedule["phases"]]}
        return make_scenario({**data, **changes}, scenario.name)

    # Also checks the name, the point and the neighbours.
    wider = joined_to(scenario.names[:1] if neighbours is None else neighbours)
    n = scenario.graph.n
    if neighbours is None:
        distance = lengths(scenario.points - wider.points[n])
        others = np.argsort(distance, kind="stable").tolist()
        if distance[others[0]] == 0:
            raise InputError(f"{name} coincides with {scenario.names[others[0]]}. Move it.")
    else:
        others = wider.graph.neighbours(n)
    star = Graph(n + 1, [(n, k) for k in others], landmarks=wider.graph.landmarks)
    means = np.array(list(mean_projectors(formation_of(wider).with_graph(star))))

    def level(choice: Sequence[int]) -> float:
        return float(np.linalg.eigvalsh(means[:, list(choice)].sum(axis=1))[:, 0].min())

    if neighbours is not None:
        if level(range(len(others))) > ZERO:
            return wider
        raise Impossible(
            f"the bearings from {name} to these neighbours stay on one line, along which it could "
            "drift unseen. Add a neighbour off that line."
        )
    # A BPE formation has an agent off any line that stays still, so some single edge will do.
    singles = [(k,) for k in range(n)]
    near = [*singles[:_CANDIDATES], *combinations(range(min(n, _CANDIDATES)), 2)]
    choice = next((c for c in near if level(c) >= _ENOUGH), None) or max(near + singles, key=level)
    return joined_to([scenario.names[others[k]] for k in choice])
