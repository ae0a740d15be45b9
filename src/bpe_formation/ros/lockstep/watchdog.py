"""Naming the node that a lock-step run is waiting for in vain."""

from collections.abc import Sequence

from bpe_formation.core import topics
from bpe_formation.deploy.parameters.nodes import LockstepParameters
from bpe_formation.errors import listed
from bpe_formation.flight.status import SwarmStatus

from ..node import SwarmNode

_REFERENCE, _ESTIMATOR = "bpe_reference", "bpe_estimator"


class Watchdog:
    """Call `at_start` or `in_flight` every PERIOD.

    It counts calls and not seconds, so that a machine's sleep is not taken for a stall.
    """

    PERIOD = 0.25

    def __init__(self, node: SwarmNode, parameters: LockstepParameters) -> None:
        self._node = node
        names = node.scenario.names
        self._startup_timeout = parameters.startup_timeout
        self._stall_timeout = parameters.stall_timeout
        self._topics = {f"agent {name}": f"{name}/{topics.STEP_ACK}" for name in names}
        self._topics[_REFERENCE] = topics.STATUS
        if node.scenario.calibrates:
            self._topics[_ESTIMATOR] = topics.CALIBRATION
        self._seen: set[str] = set()
        self._waited = 0.0

    @property
    def has_seen_all(self) -> bool:
        return len(self._seen) == len(self._topics)

    def progress(self) -> None:
        self._waited = 0.0

    def at_start(self, swarm: SwarmStatus | None) -> tuple[str, str]:
        """What the start is waiting for, and why it has failed if it has."""
        present = {who: self._node.count_publishers(topic) for who, topic in self._topics.items()}
        absent = [who for who, count in present.items() if not count]
        if twice := [who for who, count in present.items() if count > 1]:
            return "", f"{listed(twice)} appeared twice: is another swarm in this namespace?"
        if left := [who for who in absent if who in self._seen]:
            return "", f"{listed(left)} left before the start"
        self._seen.update(who for who, count in present.items() if count)
        if absent:
            waiting, failure = listed(absent), f"{listed(absent)} did not appear in lock-step"
        elif swarm is None or swarm.not_ready:
            waiting = swarm.not_ready if swarm else _REFERENCE
            failure = f"{waiting}, and did not become ready"
        elif swarm.began < 0:
            self.progress()
            return "waiting for start", ""
        else:
            waiting, failure = "the first segment", "the first segment was not acknowledged"
        self._waited += self.PERIOD
        timeout = self._startup_timeout
        failure = f"{failure} within {timeout:g} s" if self._waited > timeout else ""
        return f"waiting for {waiting}", failure

    def estimator_is_lost(self) -> bool:
        """Call this in place of `in_flight` while a step waits for the estimator."""
        self._waited += self.PERIOD
        gone = not self._node.count_publishers(topics.CALIBRATION)
        return gone or self._waited > self._stall_timeout

    def in_flight(self, agents: Sequence[int], reference: bool, swarm: SwarmStatus | None) -> str:
        """Why the run has failed, if it has, given whom this step still waits for."""
        if not (agents or reference):
            return ""
        self._waited += self.PERIOD
        if self._waited <= 2 * self.PERIOD:
            return ""
        count = self._node.count_publishers
        needed = {who: topic for who, topic in self._topics.items() if who != _ESTIMATOR}
        if left := [who for who, topic in needed.items() if not count(topic)]:
            return f"{listed(left)} left"
        if self._waited <= self._stall_timeout:
            return ""
        names = self._node.scenario.names
        silence = f"no answer in {self._stall_timeout:g} s from"
        if agents:
            return f"{silence} {listed(f'agent {names[k]}' for k in agents)}"
        # The reference may itself be waiting for an agent.
        return f"{silence} {swarm.not_ready if swarm and swarm.not_ready else _REFERENCE}"
