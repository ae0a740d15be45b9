"""Reading `edges`, `directed` and `schedule` into the graph."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from bpe_formation.core.graph import Graph
from bpe_formation.core.schedule import Schedule
from bpe_formation.core.units import Ints
from bpe_formation.errors import LOG, listed

from . import limits
from .fields import Field
from .shapes import SHAPE_PATTERNS, Shape

PATTERNS = ("path", "ring", "star", "complete")


class GraphReader:
    """`keys` are the scenario's own, and `index` numbers the agents. A shape needs no `edges`."""

    def __init__(
        self,
        keys: Mapping[str, Field],
        index: Mapping[str, int],
        landmarks: Mapping[str, Field],
        shape: Shape | None,
    ) -> None:
        self._keys, self._landmarks, self._shape, self._n = keys, landmarks, shape, len(index)
        self.vertices = {**index, **{name: self._n + k for k, name in enumerate(landmarks)}}
        self._directed = "directed" in keys and keys["directed"].switch()

    def read(self, d: int, rate_hz: float) -> tuple[Graph, str | None]:
        """The graph, and the name of its pattern if it was given as one."""
        field, pattern = self._keys.get("edges"), None
        if field is None or field.is_scalar:
            pattern, edges = self._pattern(field)
        else:
            edges = self._listed(field)
        points = [point.vector(d) for point in self._landmarks.values()]
        make = partial(Graph, self._n, edges, directed=self._directed, landmarks=points)
        graph = make()
        if field and not pattern:
            self._check_connected(field, graph)
        for name, point in self._landmarks.items():
            if self.vertices[name] not in graph.edges[:, 1]:
                example = f"[{next(iter(self.vertices))}, {name}]"
                LOG.warning("%s", point.error(f"no agent sees it. Add an edge such as {example}."))
        if schedule := self._keys.get("schedule"):
            graph = make(schedule=self._schedule(schedule, graph, rate_hz))
        return graph, pattern

    def _listed(self, field: Field) -> Ints:
        """A list may hold patterns too, as in `[ring, [a1, post]]`."""
        items = field.items(f"pairs such as [[a1, a2], [a2, a3]], or one of {', '.join(PATTERNS)}")
        _check_count(field, len(items))
        edges: list[tuple[int, int]] = []
        for item in items:
            if item.is_scalar and item.text("a pattern") not in self.vertices:
                edges += self._pattern(item)[1].tolist()
                _check_count(field, len(edges))
            else:
                edges.append(self._edge(item))
        return np.array(edges, dtype=np.int64)

    def _pattern(self, field: Field | None) -> tuple[str, Ints]:
        n, shape = self._n, self._shape
        name = SHAPE_PATTERNS[0]
        if field:
            name = field.keyword(PATTERNS + SHAPE_PATTERNS * bool(shape))
            _check_count(field, n * (n - 1) // (2 - self._directed) if name == "complete" else n)
        if name in ("path", "ring"):
            heads = np.arange(1, n + (name == "ring"))
            return name, np.column_stack([heads - 1, heads % n])
        if name == "star":
            spokes = np.column_stack([np.zeros(n - 1, dtype=np.int64), np.arange(1, n)])
            return name, spokes[:, ::-1] if self._directed else spokes
        if shape and name in SHAPE_PATTERNS:
            edges = shape.edges(name)
        else:
            edges = np.column_stack(np.triu_indices(n, 1))
        return name, np.concatenate([edges, edges[:, ::-1]]) if self._directed else edges

    def _edge(self, field: Field) -> tuple[int, int]:
        ends = field.items("a pair of names, such as [a1, a2]", 2)
        i, j = (end.agent(self.vertices) for end in ends)
        if i == j:
            raise field.error(f"{field} is a self-edge. Name two different agents, or remove it.")
        if i < self._n:
            return i, j
        if j >= self._n:
            raise field.error(f"{field} joins two landmarks, and a landmark sees nothing.")
        if self._directed:
            raise field.error(f"{field} says that a landmark sees. Name the agent first.")
        return j, i

    def _check_connected(self, field: Field, graph: Graph) -> None:
        parts, names = sorted(graph.components(), key=len), list(self.vertices)
        if len(parts) > 1:
            raise field.error(
                f"the graph is disconnected: no path of edges joins "
                f"{listed(names[k] for k in parts[0])} to {listed(names[k] for k in parts[-1])}. "
                f"Add an edge such as [{names[parts[0][0]]}, {names[parts[-1][0]]}]."
            )

    def _schedule(self, field: Field, graph: Graph, rate_hz: float) -> Schedule:
        example = "[[[a1, a2]], [[a2, a3]]]"
        keys = field.section(required={"dwell": "1.0", "phases": example})
        if (dwell := keys["dwell"].positive()) * rate_hz < 1 - 1e-9:
            raise keys["dwell"].error(
                f"{keys['dwell']} s is shorter than the control period of {1 / rate_hz:g} s. "
                "Raise dwell or rate_hz."
            )
        phases = keys["phases"].items(f"a list of edges for each phase, such as {example}")
        if not 0 < len(phases) * graph.m <= limits.VALUES:
            raise keys["phases"].error(
                f"has {len(phases):,} phases. List from 1 to {limits.VALUES // graph.m:,}."
            )
        numbers = dict(zip(map(tuple, graph.arcs.tolist()), graph.arc_edges, strict=True))
        on = np.zeros((len(phases), graph.m), dtype=bool)
        for used, phase in zip(on, phases, strict=True):
            for item in phase.items("a list of edges, such as [[a1, a2]]"):
                if item.is_scalar:
                    raise phase.error(
                        f"got {phase}. A phase is a list of edges, so even one edge needs two "
                        "pairs of brackets, as in [[a1, a2]]."
                    )
                if (arc := self._edge(item)) not in numbers:
                    raise item.error(f"{item} is not one of the edges. Add it there, or remove it.")
                used[numbers[arc]] = True
        if not on.any():
            raise keys["phases"].error("has no edge in any phase. Add some, or remove schedule.")
        if len(unused := graph.edges[~on.any(axis=0)]):
            names = list(self.vertices)
            pairs = listed(f"[{names[i]}, {names[j]}]" for i, j in unused.tolist())
            LOG.warning("%s", field.error(f"no phase has {pairs}, which is then never used."))
        return Schedule(dwell, on)


def _check_count(field: Field, count: int) -> None:
    if count > limits.EDGES:
        raise field.error(
            f"{field} makes {count:,} edges, more than the limit of {limits.EDGES:,}. "
            "Use a sparser graph."
        )
