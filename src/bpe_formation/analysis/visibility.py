"""Which bearings the cameras see, when the swarm flies its reference and turns as agents do."""

import math
from typing import NamedTuple

import numpy as np

from bpe_formation.core.cameras import EDGE, FieldsOfView
from bpe_formation.core.graph import Graph
from bpe_formation.core.units import Bools, Floats
from bpe_formation.scenario.agents import fields_of_view
from bpe_formation.scenario.model import Scenario

from .formation import Formation
from .graphs import phases, rewired, simplified

_STEP = 0.05  # s
_WORK = 300_000  # arcs times steps
_MOST_STEPS = 1200
_MOST_SLOTS = 40  # into which a phase is cut


class Visibility(NamedTuple):
    shares: Floats  # (m,): of each edge's time on, for which all that should see along it do
    counted: Bools  # (m,): the edges of which `graph` keeps something
    graph: Graph  # the lines of sight that can be relied on


def has_cameras(scenario: Scenario) -> bool:
    return fields_of_view(scenario) is not None


def visibility(
    scenario: Scenario, formation: Formation, steps: int | None = None, margin: float = EDGE
) -> Visibility:
    """A line of sight counts if it is always in view.

    A schedule makes vehicles turn at each switch, so there it counts for those parts of a phase in
    which it is in view in every cycle.
    """
    graph, views = formation.graph, fields_of_view(scenario)
    if views is None:
        return Visibility(np.ones(graph.m), np.ones(graph.m, dtype=bool), simplified(graph))
    span = (formation.period or 0.0) if formation.rotating else formation.span
    budget = steps or int(np.clip(_WORK / len(graph.arcs), 24, _MOST_STEPS))
    on = phases(graph)[:, graph.arc_edges]
    if schedule := graph.schedule:
        wanted = min(math.ceil(schedule.dwell / _STEP), _MOST_SLOTS)
        slots = int(np.clip(budget // (2 * len(on)), 1, wanted))
        # The first cycle is left out, since it begins with every vehicle already turned.
        cycles = int(np.clip(budget // (slots * len(on)) - 1, 1, math.ceil(span / schedule.cycle)))
        watched, on = _watched(graph, on).repeat(slots, axis=0), on.repeat(slots, axis=0)
        dt = schedule.dwell / slots
        seen = _seen(scenario, formation, views, watched, (cycles + 1) * len(on), dt, margin)
        seen = seen.reshape(cycles + 1, *on.shape)[1:]
    else:
        steps = steps or int(np.clip(span / _STEP, 24, budget))
        steps, dt = (steps, span / steps) if span else (1, 1.0)
        seen = _seen(scenario, formation, views, on, steps, dt, margin)[:, None]
    order = np.argsort(graph.arc_edges, kind="stable")
    first = np.searchsorted(graph.arc_edges[order], np.arange(graph.m))
    missed = np.logical_or.reduceat((on & ~seen)[..., order], first, axis=-1).sum(axis=(0, 1))
    due = len(seen) * on[:, order[first]].sum(axis=0).clip(1)
    kept = on & seen.all(axis=0)
    ever = np.count_nonzero(kept, axis=0) > 0
    counted = np.logical_or.reduceat(ever[order], first)
    if missed.any():
        # In the edges' order and orientation, which those that both ends see then keep.
        backward = graph.arcs[:, 0] != graph.edges[graph.arc_edges, 0]
        arcs = np.lexsort((backward, graph.arc_edges))
        arcs = arcs[ever[arcs]]
        graph = rewired(graph, graph.arcs[arcs], kept[:, arcs], directed=True)
    return Visibility((due - missed) / due, counted, simplified(graph))


def _watched(graph: Graph, on: Bools) -> Bools:
    """(phases, arcs): each agent's arcs that are on, or those of its next phase that has any."""
    observer, watched = graph.arcs[:, 0], on.copy()
    for k in [*range(len(on))][::-1] * 2:
        idle = np.bincount(observer, on[k], graph.n)[observer] == 0
        watched[k, idle] = watched[(k + 1) % len(on), idle]
    return watched


def _seen(
    scenario: Scenario,
    formation: Formation,
    views: FieldsOfView,
    watched: Bools,
    steps: int,
    dt: float,
    margin: float,
) -> Bools:
    """(steps, arcs): what is in view, as agents turn toward each row of `watched` in turn."""
    graph = formation.graph
    observer, neighbour = graph.arcs.T
    most = np.array([scenario.control_of(k).max_yaw_rate for k in range(graph.n)])
    heading, seen = np.zeros(graph.n), np.zeros((steps, len(observer)), dtype=bool)
    for step in range(steps):
        position, velocity, _ = formation.motion.at(step * dt)
        still = np.zeros((len(graph.landmarks), formation.d))
        state = np.array([graph.vertices(position), np.vstack([velocity, still])])
        motion, arcs = state[:, neighbour] - state[:, observer], watched[step % len(watched)]
        if not step:
            heading += views.best_turn(observer[arcs], motion[0, arcs], heading)[0]
        seen[step] = views.margins(observer, motion[0], heading[observer, None])[:, 0] > margin
        rate = views.yaw_rates(observer[arcs], motion[0, arcs], heading, motion[:, arcs], dt)
        heading += dt * np.clip(rate, -most, most)
    return seen
