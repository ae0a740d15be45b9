"""A recording's bearings, with what their agents allowed for: calibrations and lever arms."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bpe_formation.core import topics
from bpe_formation.core.bearings import lengths
from bpe_formation.core.calibration import Calibration
from bpe_formation.core.rows import turned
from bpe_formation.core.units import Floats, Ints, nanoseconds
from bpe_formation.flight.decoding import stamp_of, vector_of, xyzw
from bpe_formation.flight.status import to_calibration
from bpe_formation.scenario.agents import bearing_topics, fields_of_view, known_calibration
from bpe_formation.scenario.model import Scenario

from .desired import Desired
from .recording import Handler
from .tracks import TimeSeries, held


class ArcSamples(NamedTuple):
    """Along one arc. The vectors are (k, d), and the first three are of unit length."""

    stamps: Ints
    measured: Floats
    corrected: Floats
    desired: Floats  # from the camera
    origins: Floats  # of the camera, from its vehicle's centre, in m


class BearingLog:
    """Play `handlers` first."""

    def __init__(self, scenario: Scenario, home: str, desired: Sequence[Desired]) -> None:
        self._scenario, self._desired, d = scenario, desired, scenario.dimension
        self._bearings = [TimeSeries(d) for _ in scenario.graph.arcs]
        self._learned = [TimeSeries(3 + d) for _ in scenario.names]
        self._forward: dict[int, TimeSeries] = {}  # of the vehicles whose cameras are off centre
        self.handlers: dict[str, Handler] = {
            home + topic: partial(self._on_bearing, track)
            for topic, track in zip(bearing_topics(scenario), self._bearings, strict=True)
        }
        for k, name in enumerate(scenario.names):
            if scenario.calibrates:
                topic = f"{home}{name}/{topics.CALIBRATION}"
                self.handlers[topic] = partial(self._on_calibration, k)
            cameras = scenario.control_of(k).cameras
            if scenario.graph.neighbours(k) and any(camera.position for camera in cameras):
                self._forward[k] = TimeSeries(2)
                self.handlers[f"{home}{name}/{topics.ATTITUDE}"] = partial(self._on_attitude, k)

    def __bool__(self) -> bool:
        return any(self._bearings)

    def _on_bearing(self, track: TimeSeries, message: Any) -> None:
        track.add(stamp_of(message), vector_of(message, self._scenario.dimension))

    def _on_attitude(self, agent: int, message: Any) -> None:
        x, y, z, w = xyzw(message.quaternion)
        forward = w * w + x * x - y * y - z * z, 2 * (x * y + w * z)
        self._forward[agent].add(stamp_of(message), forward)

    def _on_calibration(self, agent: int, message: Any) -> None:
        if errors := to_calibration(message, self._scenario.dimension):
            self._learned[agent].add(stamp_of(message), errors.values[0].tolist())

    @property
    def lacking_attitude(self) -> list[str]:
        """The agents whose lever arms cannot be allowed for."""
        return [self._scenario.names[k] for k, track in self._forward.items() if not track]

    def last_stamp(self) -> int | None:
        return max((int(s) for t in self._bearings for s in t.samples()[0][-1:]), default=None)

    def arcs(self) -> Iterator[ArcSamples]:
        """For each of the graph's arcs, the bearings that can be compared with desired ones."""
        graph, views = self._scenario.graph, fields_of_view(self._scenario)
        known = known_calibration(self._scenario).values
        for (i, j), track in zip(graph.arcs.tolist(), self._bearings, strict=True):
            stamps, measured = track.samples()
            sent, values = self._learned[i].samples()
            learned = held(sent, values, stamps, np.inf)
            errors = Calibration(np.where(np.isnan(learned), known[i], learned))
            corrected, origins = turned(measured, -errors.bearing_yaw), np.zeros(measured.shape)
            if views and (forward := self._forward.get(i)):
                x, y = forward.joined(stamps).T
                heading = np.arctan2(y, x) + errors.frame_yaw
                origins = views.origins(np.full(len(stamps), i), corrected, heading)
            there = self._desired[j].at(stamps) if j < graph.n else graph.landmarks[j - graph.n]
            wanted = there - self._desired[i].at(stamps) - origins
            usable = (lengths(measured) > 0) & (lengths(wanted) > 0)
            units = (v[usable] / lengths(v[usable])[:, None] for v in (measured, corrected, wanted))
            yield ArcSamples(stamps[usable], next(units), next(units), next(units), origins[usable])

    def errors(self, times: Ints) -> Floats:
        """(k, n): each agent's largest angle between a bearing and the desired one at its stamp."""
        graph = self._scenario.graph
        worst = np.full((len(times), graph.n), np.nan)
        for i, arc in zip(graph.arcs[:, 0].tolist(), self.arcs(), strict=True):
            stamps, g, h = arc.stamps, arc.corrected, arc.desired
            # Not the arccosine, which loses small angles.
            angles = 2 * np.arctan2(lengths(g - h), lengths(g + h))
            life = nanoseconds(self._scenario.control_of(i).bearing_timeout)
            worst[:, i] = np.fmax(worst[:, i], held(stamps, angles[:, None], times, life)[:, 0])
        return worst
