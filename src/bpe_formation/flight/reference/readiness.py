"""Which agents have reported, and what keeps the swarm from starting."""

from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from bpe_formation.core.health import Alarm
from bpe_formation.core.measurements import OTHER_TIME_BASE
from bpe_formation.core.units import SECOND, Bools
from bpe_formation.errors import listed

from ..status import AgentStatus, point_in
from .agenda import Report, Reports

_MAX_SKEW = 0.25  # s, with the time in transit
# How far ahead a segment or its acknowledgement may be stamped, in ns. It is looser than the skew
# at which the reference refuses to start, which then names the cause.
MAX_LEAD = SECOND // 2
REFUSED = "refused the reference"
_OUT_OF_CONTROL = (Alarm.SHUT_DOWN, Alarm.NO_BRIDGE, Alarm.NO_VELOCITY)


class Readiness:
    """The agents' newest statuses, each valid for `lifetime` seconds of a steady clock."""

    def __init__(self, names: Sequence[str], scenario_hash: str, lifetime: float) -> None:
        self._names = names
        self._hash = scenario_hash
        self._lifetime = lifetime
        self._reports: dict[str, tuple[float, float, AgentStatus]] = {}
        self._vehicles: dict[str, Mapping[str, str]] = {}
        self._low: dict[str, bool] = {}

    def report(self, name: str, status: AgentStatus, now: float, skew: float = 0.0) -> None:
        """`skew` is how far the status's stamp is ahead of the reference's clock, in seconds."""
        self._reports[name] = now, skew, status

    def report_vehicle(self, name: str, values: Mapping[str, str]) -> None:
        """Take the status of an agent's bridge."""
        self._vehicles[name] = values

    def report_battery(self, name: str, *, low: bool) -> None:
        self._low[name] = low

    def reports(self, now: float, d: int) -> Reports:
        """Of the agents that are heard, for planning from where they are."""
        reports = {}
        for agent, name in enumerate(self._names):
            if not self._absence(name, now):
                status, vehicle = self._reports[name][2], self._vehicles.get(name, {})
                place, position = (
                    np.array(point[:d]) if point and len(point) >= d else None
                    for point in (status.place, point_in(vehicle, "position"))
                )
                follows = status.alarm not in _OUT_OF_CONTROL and not self._vehicle_fault(name)
                reports[agent] = Report(place, position, status.state == "landed", follows)
        return reports

    def obstacles(self, now: float, needed: Bools | None = None, *, gathering: bool = False) -> str:
        """What is wrong and with whom; empty when every agent that is `needed` is ready.

        For `gathering`, an agent need not be in its place, nor see its neighbours.
        """
        problems: dict[str, list[str]] = {}
        for name in self._names if needed is None else compress(self._names, needed):
            if problem := self._absence(name, now) or self._problem(name, gathering):
                problems.setdefault(problem, []).append(name)
        return "; ".join(f"{listed(names)}: {problem}" for problem, names in problems.items())

    def _absence(self, name: str, now: float) -> str:
        if name not in self._reports:
            return "did not appear"
        heard, _, status = self._reports[name]
        if now - heard > self._lifetime and status.alarm is not Alarm.SHUT_DOWN:
            return "fell silent"
        return "" if status.scenario_hash == self._hash else "has another scenario"

    def _vehicle_fault(self, name: str) -> str:
        vehicle = self._vehicles.get(name, {})
        return "" if vehicle.get("alarm", "none") == "none" else vehicle.get("reason", "")

    def _problem(self, name: str, gathering: bool) -> str:
        _, skew, status = self._reports[name]
        if abs(skew) > OTHER_TIME_BASE:
            return "its clock is on another time base. Give all nodes the same use_sim_time"
        if abs(skew) > _MAX_SKEW:
            return f"its clock is {abs(skew):.1f} s {'ahead' if skew > 0 else 'behind'}"
        if self._low.get(name):
            return "its battery is low"
        # On the floor an agent asks for no bearings, so there only a refusal is left to excuse.
        excused = status.state != "landed" or status.reason.startswith(REFUSED)
        if gathering and excused and not status.alarm:
            return self._vehicle_fault(name)
        return "" if status.ready else status.reason or "is not ready"
