"""What a swarm's own topics say, gathered from a recording."""

import json
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from bpe_formation.core import topics
from bpe_formation.core.health import STATE_NAMES, State
from bpe_formation.core.units import SECOND, Bools, Floats, Ints
from bpe_formation.flight.calibration.findings import Findings
from bpe_formation.flight.decoding import stamp_of, status_values, vector_of
from bpe_formation.flight.reference.coordinator import Phase
from bpe_formation.flight.status import to_findings
from bpe_formation.scenario.model import Scenario

from ..summary_checks import is_step
from .bearings import BearingLog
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
        self.bearings = BearingLog(scenario, home, self.desired)
        self.findings: Findings | None = None  # the estimator's last
        self.began: int | None = None  # t = 0, if the reference's status was recorded
        self.status: dict[str, str] = {}
        self.holds: list[tuple[int, str]] = []  # the stamp at which each was decided, and why
        self.steps: list[tuple[int, str]] = []  # the stamp at which each was first told, or none
        self.handlers: dict[str, Handler] = {f"{home}{topics.STATUS}": self._on_swarm_status}
        self._scenario = scenario
        self.commanded = [TimeSeries(d) for _ in names]
        self._states = [TimeSeries(1) for _ in names]
        self._alarms = [TimeSeries(1) for _ in names]
        command = topics.command(scenario.double_integrator)
        for k, name in enumerate(names):
            self.handlers |= {
                f"{home}{name}/{topics.REFERENCE}": self.desired[k].add,
                f"{home}{name}/{topics.VELOCITY}": partial(self._on_vector, self.velocities[k]),
                f"{home}{name}/{command}": partial(self._on_vector, self.commanded[k]),
                f"{home}{name}/{topics.STATUS}": partial(self._on_status, k),
            }
        self.handlers |= self.bearings.handlers
        if scenario.calibrates:
            self.handlers[f"{home}{topics.CALIBRATION}"] = self._on_findings

    def _on_vector(self, track: TimeSeries, message: Any) -> None:
        track.add(stamp_of(message), vector_of(message, self._scenario.dimension))

    def _on_status(self, agent: int, message: Any) -> None:
        values, stamp = status_values(message), stamp_of(message)
        if (state := values.get("state")) in STATE_NAMES:
            self._states[agent].add(stamp, [STATE_NAMES.index(state)])
            self._alarms[agent].add(stamp, [values.get("alarm", "none") != "none"])

    def _on_findings(self, message: Any) -> None:
        self.findings = to_findings(message) or self.findings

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
            step = values["step"] if is_step(values.get("step")) else ""
            if step != (self.steps[-1][1] if self.steps else ""):
                self.steps.append((stamp_of(message), step))
            self.status = values

    @property
    def refused(self) -> list[str]:
        """Why steps were left out."""
        with suppress(TypeError, ValueError):
            return [str(reason) for reason in json.loads(self.status.get("refused", "[]"))]
        return []

    @property
    def has_states(self) -> bool:
        return all(self._states)

    def last_stamp(self) -> int | None:
        """Of a command, or failing those of a bearing."""
        ends = [int(end) for track in self.commanded for end in track.samples()[0][-1:]]
        return max(ends) if ends else self.bearings.last_stamp()

    def commands(self, times: Ints) -> Floats:
        life = _COMMAND_LIFE + self._scenario.step_time(1)
        return np.stack([held(*track.samples(), times, life) for track in self.commanded], axis=1)

    def states(self, times: Ints) -> Ints:
        """Until an agent's status is heard, it is taken to do as its reference says."""
        states = np.full((len(times), len(self._states)), State.REST)
        for k, (desired, track) in enumerate(zip(self.desired, self._states, strict=True)):
            for first, last in np.searchsorted(times, desired.flights()):
                states[first:last, k] = State.FLYING
            told = held(*track.samples(), times, np.inf)[:, 0]
            states[:, k] = np.where(np.isnan(told), states[:, k], told)
        return states

    def alarmed(self, times: Ints, span: int) -> Bools:
        """(k, n): whether an agent had an alarm within the `span` ns up to each time."""
        alarmed = np.zeros((len(times), len(self._alarms)), dtype=bool)
        for k, track in enumerate(self._alarms):
            stamps, alarms = track.samples()
            before, until = np.searchsorted(
                stamps[alarms[:, 0] > 0], [times - span, times], "right"
            )
            alarmed[:, k] = (until > before) | (held(stamps, alarms, times, np.inf)[:, 0] > 0)
        return alarmed
