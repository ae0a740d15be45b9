"""Running a rehearsal: the nodes, the preflight check, the start, and the end."""

import subprocess
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from bpe_formation.errors import InputError, cli_command
from bpe_formation.record.folder import RunFolder
from bpe_formation.record.summary import Outcome
from bpe_formation.signals import StopRequest

from ..deployment.model import Deployment
from ..environment import child_environment, claim_namespace
from ..processes import Process, describe_exit
from ..supervisor import command_line, end_all
from .plan import NAMESPACE, rehearsed, simulator_of

_POLL = 0.1
_PREFLIGHT_WAIT = 30.0  # s, for a slow machine to start every node
_START_WAIT = 20.0  # s
_MOST_NODES = 28  # Fast DDS finds 32 processes on localhost

Child = subprocess.Popen[bytes]


class RehearsalRunner:
    """Claims the namespace and the run's folder."""

    def __init__(
        self,
        deployment: Deployment,
        out: Path | None,
        environment: Mapping[str, str],
        *,
        overwrite: bool,
    ) -> None:
        plan = rehearsed(deployment)
        if (count := sum(len(plan.on_drone(name)) for name in plan.drones)) > _MOST_NODES:
            raise InputError(
                f"{deployment.path}: its drones run {count} nodes, and one machine can rehearse "
                f"{_MOST_NODES}. Rehearse a part of the swarm, or use `{cli_command('simulate')}`."
            )
        try:
            self._claim = claim_namespace(NAMESPACE)
        except InputError:
            raise InputError(
                "another rehearsal is running. Wait for it, or set another ROS_DOMAIN_ID."
            ) from None
        self.folder = RunFolder.create(out, deployment.scenario, overwrite=overwrite)
        self._plan = replace(plan, scenario_path=self.folder.scenario.absolute())
        self._environment = {**environment, **child_environment(environment)}
        self._children: list[Child] = []
        self._needed: list[tuple[Process, Child]] = []

    def perform(self, stop: StopRequest, show: Callable[[dict[str, Any]], None]) -> str:
        """Fly to the end, passing the summary to `show`. Returns what the preflight check said."""
        plan, said, ending = self._plan, "", (Outcome.INTERRUPTED, "the rehearsal was interrupted")
        try:
            nodes = [simulator_of(plan, self.folder), plan.on_ground("bpe_reference")]
            nodes += [process for name in plan.drones for process in plan.on_drone(name)]
            self._needed = [(process, self._start(process)) for process in nodes]
            check = self._start(plan.preflight(_PREFLIGHT_WAIT), subprocess.PIPE)
            while not stop and not self._loss() and check.poll() is None:
                show({**self.folder.read_summary(), "reason": "preflight"})
                time.sleep(_POLL)
            if check.returncode is not None:
                said = check.communicate()[0].decode()
            if check.returncode == 0:
                self._start(plan.on_ground("bpe_starter"))
                ending = self._fly(stop, show) or ending
            elif loss := self._loss():
                ending = Outcome.NODE_LOST, loss
            elif not stop:
                ending = Outcome.STOPPED, "the preflight check failed"
        finally:
            # The stage goes first, so that its record ends before the vehicles are let go.
            end_all(self._children[:1])
            end_all(self._children[1:])
            if self._claim:
                self._claim.close()
            if self.folder.read_summary()["outcome"] in (Outcome.RUNNING, Outcome.INTERRUPTED):
                self.folder.amend(*ending)
        return said

    def _fly(
        self, stop: StopRequest, show: Callable[[dict[str, Any]], None]
    ) -> tuple[Outcome, str] | None:
        """Why the flight has ended, if the stage does not know."""
        deadline = time.monotonic() + _START_WAIT
        while not stop:
            show(summary := self.folder.read_summary())
            if loss := self._loss():
                return Outcome.NODE_LOST, loss
            if summary["holds"]:
                return Outcome.STOPPED, "the swarm was held, though nobody asked"
            if summary["shape_error"] is None and time.monotonic() > deadline:
                return Outcome.STOPPED, f"the swarm did not start; see {self.folder.log}"
            time.sleep(_POLL)
        return None

    def _loss(self) -> str:
        for process, child in self._needed:
            if (status := child.poll()) is not None:
                return f"{describe_exit(process, status)}; see {self.folder.log}"
        return ""

    def _start(self, process: Process, output: int | None = None) -> Child:
        with self.folder.log.open("ab") as log:
            child = subprocess.Popen(
                command_line(process),
                env=self._environment,
                stdin=subprocess.DEVNULL,
                stdout=output or log,
                stderr=log,
                start_new_session=True,  # Ctrl-C then reaches only this process
            )
        self._children.append(child)
        return child
