"""Which agents have reported, and what keeps the swarm from starting."""

from collections.abc import Sequence

from bpe_formation.core.health import Alarm
from bpe_formation.core.measurements import OTHER_TIME_BASE
from bpe_formation.core.units import SECOND
from bpe_formation.errors import listed

from ..status import AgentStatus

_MAX_SKEW = 0.25  # s, with the time in transit
# How far ahead a segment or its acknowledgement may be stamped, in ns. It is looser than the skew
# at which the reference refuses to start, which then names the cause.
MAX_LEAD = SECOND // 2


class Readiness:
    """The agents' newest statuses, each valid for `lifetime` seconds of a steady clock."""

    def __init__(self, names: Sequence[str], scenario_hash: str, lifetime: float) -> None:
        self._names = names
        self._hash = scenario_hash
        self._lifetime = lifetime
        self._reports: dict[str, tuple[float, float, AgentStatus]] = {}

    def report(self, name: str, status: AgentStatus, now: float, skew: float = 0.0) -> None:
        """`skew` is how far the status's stamp is ahead of the reference's clock, in seconds."""
        self._reports[name] = now, skew, status

    def obstacles(self, now: float) -> str:
        """What is wrong and with whom; empty when every agent is ready."""
        problems: dict[str, list[str]] = {}
        for name in self._names:
            if problem := self._problem(name, now):
                problems.setdefault(problem, []).append(name)
        return "; ".join(f"{listed(names)}: {problem}" for problem, names in problems.items())

    def _problem(self, name: str, now: float) -> str:
        if name not in self._reports:
            return "did not appear"
        heard, skew, status = self._reports[name]
        if now - heard > self._lifetime and status.alarm is not Alarm.SHUT_DOWN:
            return "fell silent"
        if status.scenario_hash != self._hash:
            return "has another scenario"
        if abs(skew) > OTHER_TIME_BASE:
            return "its clock is on another time base. Give all nodes the same use_sim_time"
        if abs(skew) > _MAX_SKEW:
            return f"its clock is {abs(skew):.1f} s {'ahead' if skew > 0 else 'behind'}"
        return "" if status.ready else status.reason or "is not ready"
