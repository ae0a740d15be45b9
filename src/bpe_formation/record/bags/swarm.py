"""What a swarm's own topics say, gathered from a recording."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from bpe_formation.core import topics
from bpe_formation.core.bearings import lengths
from bpe_formation.core.health import STATE_NAMES, State
from bpe_formation.core.units import SECOND, Floats, Ints, nanoseconds
from bpe_formation.flight.decoding import stamp_of, status_values, vector_of
from bpe_formation.flight.reference.coordinator import Phase
from bpe_formation.scenario.agents import bearing_topics
from bpe_formation.scenario.model import Scenario

from .desired import Desired
from .recording import Handler
from .tracks import TimeSeries, held

_COMMAND_LIFE = SECOND // 2  # as a simulated vehicle's


def _hold(values: dict[str, str]) -> str:
    """Why the swarm is held, if it is. A status with no `held` tells only once it is at rest."""
    return values.get("held", values.get("reason", "") if values.get("state") == Phase.HELD else "")


class SwarmLog:
    """Play `handlers`, then ask for arrays at common times."""

    def __init__(self, scenario: Scenario, home: str) -> None:
        names, d = scenario.names, scenario.dimension
        self.desired = [Desired(f"{home}{name}/{topics.REFERENCE}", d) for name in names]
        self.velocities = [TimeSeries(d) for _ in names]
        self.began: int | None = None  # t = 0, if the reference's status was recorded
        self.status: dict[str, str] = {}
        self.holds: list[tuple[int, str]] = []  # the stamp at which each was decided, and why
        self.handlers: dict[str, Handler] = {f"{home}{topics.STATUS}": self._on_swarm_status}
        self._scenario = scenario
        self._commands = [TimeSeries(d) for _ in names]
        self._states = [TimeSeries(1) for _ in names]
        self._bearings = {(i, j): TimeSeries(d) for i, j in scenario.graph.arcs.tolist()}
        command = topics.command(scenario.double_integrator)
        for k, name in enumerate(names):
            self.handlers |= {
                f"{home}{name}/{topics.REFERENCE}": self.desired[k].add,
                f"{home}{name}/{topics.VELOCITY}": partial(self._on_vector, self.velocities[k]),
                f"{home}{name}/{command}": partial(self._on_vector, self._commands[k]),
                f"{home}{name}/{topics.STATUS}": partial(self._on_status, self._states[k]),
            }
        for topic, track in zip(bearing_topics(scenario), self._bearings.values(), strict=True):
            self.handlers[home + topic] = partial(self._on_vector, track)

    def _on_vector(self, track: TimeSeries, message: Any) -> None:
        track.add(stamp_of(message), vector_of(message, self._scenario.dimension))

    def _on_status(self, track: TimeSeries, message: Any) -> None:
        if (state := status_values(message).get("state")) in STATE_NAMES:
            track.add(stamp_of(message), [STATE_NAMES.index(state)])

    def _on_swarm_status(self, message: Any) -> None:
        # In the root namespace, /status may as well be another program's.
        with suppress(AttributeError, KeyError, ValueError):
            values = status_values(message)
            if (began := int(values["began"])) >= 0:
                self.began = began
            if (reason := _hold(values)) and not _hold(self.status):
                self.holds.append((stamp_of(message), reason))
            elif reason:
                self.holds[-1] = self.holds[-1][0], reason
            self.status = values

    @property
    def has_bearings(self) -> bool:
        return any(self._bearings.values())

    @property
    def has_states(self) -> bool:
        return all(self._states)

    def last_stamp(self) -> int | None:
        """Of a command, or failing those of a bearing."""
        for tracks in (self._commands, self._bearings.values()):
            if ends := [int(s[-1]) for s, _ in map(TimeSeries.samples, tracks) if len(s)]:
                return max(ends)
        return None

    def commands(self, times: Ints) -> Floats:
        life = _COMMAND_LIFE + self._scenario.step_time(1)
        return np.stack([held(*track.samples(), times, life) for track in self._commands], axis=1)

    def states(self, times: Ints) -> Ints:
        """Until an agent's status is heard, it is taken to do as its reference says."""
        states = np.full((len(times), len(self._states)), State.REST)
        for k, (desired, track) in enumerate(zip(self.desired, self._states, strict=True)):
            for first, last in np.searchsorted(times, desired.flights()):
                states[first:last, k] = State.FLYING
            told = held(*track.samples(), times, np.inf)[:, 0]
            states[:, k] = np.where(np.isnan(told), states[:, k], told)
        return states

    def bearing_errors(self, times: Ints) -> Floats:
        """(k, n): each agent's largest angle between a bearing and the desired one at its stamp."""
        graph = self._scenario.graph
        worst = np.full((len(times), graph.n), np.nan)
        for (i, j), track in self._bearings.items():
            stamps, seen = track.samples()
            there = self.desired[j].at(stamps) if j < graph.n else graph.landmarks[j - graph.n]
            wanted = there - self.desired[i].at(stamps)
            usable = (lengths(seen) > 0) & (lengths(wanted) > 0)
            g, h = (v[usable] / lengths(v[usable])[:, None] for v in (seen, wanted))
            # Not the arccosine, which loses small angles.
            angles = 2 * np.arctan2(lengths(g - h), lengths(g + h))
            life = nanoseconds(self._scenario.control_of(i).bearing_timeout)
            latest = held(stamps[usable], angles[:, None], times, life)[:, 0]
            worst[:, i] = np.fmax(worst[:, i], latest)
        return worst
