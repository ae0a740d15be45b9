"""Which agents have reported, and what keeps the swarm from starting."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import listed


@dataclass(frozen=True)
class AgentStatus:
    state: str
    reason: str
    ready: bool
    scenario_hash: str
    stretch: int  # the stamp of the newest stretch held, in ns; -1 for none


class Roster:
    """The agents' newest statuses, each good for `lifetime` seconds of a steady clock."""

    def __init__(self, names: Sequence[str], scenario_hash: str, lifetime: float) -> None:
        self._names = names
        self._hash = scenario_hash
        self._lifetime = lifetime
        self._reports: dict[str, tuple[float, AgentStatus]] = {}

    def report(self, name: str, status: AgentStatus, now: float) -> None:
        self._reports[name] = now, status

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
        heard, status = self._reports[name]
        if now - heard > self._lifetime:
            return "fell silent"
        if status.scenario_hash != self._hash:
            return "has another scenario"
        return "" if status.ready else status.reason or "is not ready"
