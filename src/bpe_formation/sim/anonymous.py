"""Sensors whose detections carry no name. Each look goes through an adapter's matching."""

from functools import partial

import numpy as np

from bpe_formation.core.cameras import EDGE, FieldsOfView
from bpe_formation.core.measurements import BearingMeasurement
from bpe_formation.core.rows import between, turned, unit
from bpe_formation.core.units import Bools, Floats, Ints
from bpe_formation.flight.sensing.association import Association
from bpe_formation.scenario.model import Scenario

from .neighbour_search import near_points
from .optics import Optics
from .random_streams import RandomStreams


class AnonymousSensors:
    """Of the agents that look along `arcs`, which share a rate, a dropout and their clutter."""

    def __init__(self, scenario: Scenario, arcs: Ints, views: FieldsOfView | None) -> None:
        self._scenario, self._arcs, self._optics, self._views = (
            scenario,
            arcs,
            Optics(scenario),
            views,
        )
        self._observer, self._neighbour = scenario.graph.arcs[arcs].T
        self._agents = np.unique(self._observer)
        self._association = Association(scenario, self._agents.tolist())
        self._sensor = scenario.sensor_of(first := int(self._agents[0]))
        self._noise, self._loss, self._clutter, self._order = (
            RandomStreams(scenario, f"{effect} of {first}")
            for effect in ("noise in view", "dropout in view", "clutter", "order")
        )

    def match(
        self,
        named: BearingMeasurement,
        position: Floats,
        heading: Floats | None,
        desired: Floats,
        blind: list[int],
    ) -> BearingMeasurement:
        """What is made of the `named` bearings, without their names and among all else in view.

        `position` goes on with the landmarks. `desired` has each of the graph's arcs' offsets.
        """
        heading = np.zeros(self._scenario.graph.n) if heading is None else heading
        agents = self._agents[np.isfinite(position[self._agents]).all(axis=1)]
        agents = np.setdiff1d(agents, blind) if blind else agents
        others, false = self._others(agents, position, heading), self._false(agents, heading)
        owners = np.concatenate([self._scenario.graph.arcs[named.arcs, 0], others[0], false[0]])
        directions = np.concatenate([named.bearings, others[1], false[1]])
        order = np.argsort(owners, kind="stable")
        order = order[np.lexsort((self._order.uniform(owners[order]), owners[order]))]
        rows = np.searchsorted(self._agents, owners[order])
        in_view = partial(self._in_view, self._observer, heading)
        arcs, bearings, _ = self._association.match(
            named.stamp, desired[self._arcs], rows, directions[order], in_view
        )
        return BearingMeasurement(named.stamp, self._arcs[arcs], bearings)

    def _in_view(self, observer: Ints, heading: Floats, offsets: Floats) -> Bools:
        if not self._views:
            return np.ones(len(observer), dtype=bool)
        return self._views.margins(observer, offsets, heading[observer, None])[:, 0] > EDGE

    def _others(self, agents: Ints, position: Floats, heading: Floats) -> tuple[Ints, Floats]:
        """Who sees an agent or landmark that is not its neighbour, and in which direction."""
        optics, n, count = self._optics, self._scenario.graph.n, len(position)
        near = agents, position[agents], optics.range[agents], self._scenario.copies
        rows, seen = near_points(position[:n], *near)
        landmarks = agents[:, None] * count + np.arange(n, count)
        pairs = np.concatenate([agents[rows] * count + seen, landmarks.ravel()])
        pairs = np.setdiff1d(pairs, self._observer * count + self._neighbour)
        observer, target = np.divmod(pairs, count)
        offsets, origins = between(position, observer, target), None
        if self._views and self._views.off_centre:
            origins = self._views.origins(observer, offsets, heading[observer])
            offsets -= origins
        draw = partial(self._noise.normal, observer, position.shape[1])
        bearings, _, kept = optics.look(position, observer, target, draw, origins)
        kept &= self._in_view(observer, heading, offsets)
        if dropout := self._sensor.dropout:
            kept &= self._loss.uniform(observer) >= dropout
        return observer[kept], bearings[kept]

    def _false(self, agents: Ints, heading: Floats) -> tuple[Ints, Floats]:
        """Who has a false detection, and where: anywhere in an image, or with no camera at all."""
        d, random = self._scenario.dimension, self._clutter
        if not self._sensor.clutter:
            return agents[:0], np.empty((0, d))
        owners = np.repeat(agents, random.poisson(agents, self._sensor.clutter))
        directions = random.normal(owners, d)
        if self._views:
            draws = random.uniform(np.repeat(owners, 3)).reshape(-1, 3)
            filmed = self._views.agents[owners]
            in_body = self._views.directions(owners[filmed], draws[filmed])
            directions[filmed] = turned(in_body, heading[owners[filmed]])[:, :d]
        return owners, unit(directions)
