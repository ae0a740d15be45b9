"""Which bearings the cameras see, when the swarm flies its reference and turns as agents do."""

import numpy as np

from bpe_formation.core.cameras import EDGE
from bpe_formation.core.units import Floats
from bpe_formation.scenario.agents import fields_of_view
from bpe_formation.scenario.model import Scenario

from .formation import Formation

_STEP = 0.05  # s
_WORK = 300_000  # arcs times steps


def has_cameras(scenario: Scenario) -> bool:
    return fields_of_view(scenario) is not None


def edge_visibility(
    scenario: Scenario, formation: Formation, steps: int | None = None, margin: float = EDGE
) -> Floats:
    """(m,): the share of the time for which both ends of each of the formation's edges see it."""
    graph, views = formation.graph, fields_of_view(scenario)
    if views is None:
        return np.ones(graph.m)
    observer, neighbour = graph.arcs.T
    span = (formation.period or 0.0) if formation.steady else formation.span
    if steps is None:
        steps = int(np.clip(min(span / _STEP, _WORK / len(observer)), 24, 1200))
    steps, dt = (steps, span / steps) if span else (1, 1.0)
    most = np.array([scenario.control_of(k).max_yaw_rate for k in range(graph.n)])
    heading = np.zeros(graph.n)
    # Sorted by their two ends, an edge's two arcs come together, and the edges in the same order.
    arcs = np.lexsort(np.sort(graph.arcs, axis=1).T)
    edges = np.lexsort(np.sort(graph.edges, axis=1).T)
    share = np.zeros(graph.m)
    for step in range(steps):
        state = np.array(formation.motion.at(step * dt)[:2])
        motion = state[:, neighbour] - state[:, observer]
        if not step:
            heading += views.best_turn(observer, motion[0], heading)[0]
        seen = views.margins(observer, motion[0], heading[observer, None]) > margin
        share[edges] += seen[arcs].reshape(-1, 2).all(axis=1)
        rate = views.yaw_rates(observer, motion[0], heading, motion, dt)
        heading += dt * np.clip(rate, -most, most)
    return share / steps
