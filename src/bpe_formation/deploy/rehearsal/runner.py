"""Running a rehearsal: the nodes, the preflight check, the start, and the end."""

import os
import select
import subprocess
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from bpe_formation.errors import InputError, cli_command
from bpe_formation.record.folder import RunFolder
from bpe_formation.record.summary import Outcome
from bpe_formation.signals import StopRequest

from ..environment import child_environment, claim_namespace
from ..processes import require_written
from ..supervisor import GRACE, Child, Show, Supervisor
from .plan import NAMESPACE, Rehearsal

_PREFLIGHT_WAIT = 30.0  # s, for a slow machine to start every node
_START_WAIT = 20.0  # s
_STANDING_GRACE = 10.0  # s; an agent in flight first waits 4 s for the clock to go on
_MOST_NODES = 28  # Fast DDS finds 32 processes on localhost


class RehearsalRunner:
    """Claims the namespace and the run's folder."""

    def __init__(
        self,
        rehearsal: Rehearsal,
        out: Path | None,
        environment: Mapping[str, str],
        *,
        overwrite: bool,
    ) -> None:
        plan = rehearsal.plan
        if (count := sum(len(plan.on_drone(name)) for name in plan.drones)) > _MOST_NODES:
            raise InputError(
                f"{plan.path}: its drones run {count} nodes, and one machine can rehearse "
                f"{_MOST_NODES}. Rehearse a part of the swarm, or use `{cli_command('simulate')}`."
            )
        rehearsal.refuse_to_lose(out)
        try:
            self._claim = claim_namespace(NAMESPACE)
        except InputError:
            raise InputError(
                "another rehearsal is running. Wait for it, or set another ROS_DOMAIN_ID."
            ) from None
        self.folder = RunFolder.create(out, plan.scenario, overwrite=overwrite)
        self.overload = ""  # a warning, if the computer could not keep real time
        self._rehearsal, self._added = rehearsal, rehearsal.environment(environment)
        self._plan = replace(plan, scenario_path=self.folder.scenario.absolute())
        self._nodes = Supervisor(self.folder, {**environment, **child_environment(environment)})

    def perform(self, stop: StopRequest, show: Show) -> str:
        """Fly to the end, passing the summary to `show`. Returns what the preflight check said."""
        plan, nodes, said = self._plan, self._nodes, ""
        ending = Outcome.INTERRUPTED, "the rehearsal was interrupted"
        simulator = nodes.start(
            self._rehearsal.simulator(plan, self.folder), subprocess.PIPE, self._added
        )
        try:
            nodes.start(plan.on_ground("bpe_reference"))
            if plan.scenario.calibrates:
                nodes.start(plan.on_ground("bpe_estimator"))
            for name in plan.drones:
                for process in plan.processes_on(name):
                    nodes.start(process)
            if plan.use_sim_time:  # The check would take a clock that has yet to start for a fault.
                nodes.watch(stop, show, lambda: _has_spoken(simulator))
            preflight = replace(plan.preflight(_PREFLIGHT_WAIT), optional=True)
            check = nodes.start(preflight, subprocess.PIPE)
            nodes.watch(
                stop, lambda s: show({**s, "reason": "preflight"}), lambda: check.poll() is not None
            )
            if check.returncode is not None:
                said = check.communicate()[0].decode()
            if check.returncode == 0:
                start = plan.on_ground("bpe_starter", timeout=_START_WAIT)
                starter = nodes.start(replace(start, optional=True))
                nodes.watch(stop, show, lambda: self._failure(starter))
            if loss := not stop and nodes.loss():
                ending = Outcome.NODE_LOST, f"{loss}; see {self.folder.log}"
            elif not stop:
                failed = "the preflight check failed"
                ending = Outcome.STOPPED, failed if check.returncode else self._failure(starter)
        finally:
            # The simulator goes first, so that its record ends before the vehicles are let go.
            nodes.end(simulator)
            nodes.end(grace=_STANDING_GRACE if plan.use_sim_time else GRACE)
            self.overload = simulator.communicate()[0].decode().strip()
            if self._claim:
                self._claim.close()
            with self.folder as folder:
                require_written(folder, nodes.statuses)
                if folder.read_summary()["outcome"] in (Outcome.RUNNING, Outcome.INTERRUPTED):
                    folder.amend(*ending)
        return said

    def _failure(self, starter: Child) -> str:
        """What has gone wrong that the simulator does not know of, if anything."""
        summary = self.folder.read_summary()
        if summary["holds"]:
            return "the swarm was held, though nobody asked"
        if summary["shape_error"] is None and starter.poll():
            return f"the swarm did not start; see {self.folder.log}"
        return ""


def _has_spoken(simulator: Child) -> bool:
    """A simulator that publishes /clock prints one line when it begins to."""
    output = simulator.stdout
    return bool(output and select.select([output], [], [], 0)[0] and os.read(output.fileno(), 64))
