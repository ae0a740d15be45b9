"""The processes of a simulated swarm as plain data, for both `run` and the launch file."""

import json
import math
import os
import re
import sys
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from bpe_formation.errors import InputError, WriteError, cli_command, listed
from bpe_formation.record.folder import RunFolder
from bpe_formation.record.summary import SIMULATOR_STOPPED, Outcome
from bpe_formation.scenario.model import Scenario
from bpe_formation.sim.requirements import require_installed

from .environment import (
    WRITE_FAILED,
    child_environment,
    claim_namespace,
    is_local,
    lockstep_profile,
)

MAX_AGENTS = 1000
_UNGROUPED = 24
_FULL_PROCESS = 50  # agents
_LOCAL_PROCESSES = 32  # Fast DDS finds no more on localhost

Setting = str | bool | int | float | list[float] | list[int] | list[str]


@dataclass(frozen=True)
class SwarmOptions:
    namespace: str = ""
    lockstep: bool = True
    speed: float = 1.0
    agents_per_process: int | None = None
    autostart: bool = True
    steerable: bool = False
    play: str = "both"
    use_sim_time: bool = False
    observer: bool = False
    out: Path | None = None
    overwrite: bool = False
    trace_every: int | None = None
    visualizer: bool = False
    frame_id: str = "map"
    # Whose subscriptions autostart waits for. The launch file starts these two itself.
    rviz: bool = False
    record: bool = False


@dataclass(frozen=True)
class Process:
    label: str
    executable: str
    namespace: str
    arguments: list[str]
    parameters: dict[str, Setting]
    optional: bool = False  # the flight goes on without it, and does not wait for it to end

    @property
    def command(self) -> list[str]:
        """With this interpreter, which works however the package was installed."""
        return [sys.executable, "-m", "bpe_formation.ros", self.executable, *self.arguments]


def assignments(parameters: Mapping[str, Setting]) -> list[str]:
    """ROS reads each value as YAML, where JSON's quoting keeps a path, or 1e3, a string."""
    return [f"{k}:={json.dumps(v, ensure_ascii=False)}" for k, v in parameters.items()]


def check_flyable(scenario: Scenario) -> None:
    n, d = scenario.points.shape
    if d > 3:
        raise InputError(
            f"{scenario.name}: agents: the points have {d} coordinates, and ROS messages carry "
            f"2 or 3. Use `{cli_command('simulate')}`."
        )
    if n > MAX_AGENTS:
        raise InputError(
            f"{scenario.name}: agents: {n:,} is more than the limit of {MAX_AGENTS:,} for ROS "
            f"nodes. Use `{cli_command('simulate')}`."
        )


class Swarm:
    """Checks the options, claims the namespace and the run's folder, and lists the processes."""

    def __init__(
        self, scenario: Scenario, options: SwarmOptions, environment: Mapping[str, str]
    ) -> None:
        check_flyable(scenario)
        require_installed(scenario)
        self.namespace = namespace = absolute_namespace(options.namespace)
        drawn = options.visualizer or options.rviz
        gated = options.autostart and (options.rviz or options.record)
        others = 2 + options.observer + drawn + gated + options.rviz + options.record
        others += scenario.calibrates
        room = _LOCAL_PROCESSES - others if is_local(environment) else MAX_AGENTS
        usual = _group_size(len(scenario.names), options.lockstep)
        groups = _groups(scenario.names, options.agents_per_process or usual, room)
        if options.lockstep and options.play != "both":
            raise InputError(f"play:={options.play} needs lockstep:=false.")
        self._claim = claim_namespace(namespace)
        try:
            self.folder = RunFolder.create(
                options.out, scenario, overwrite=options.overwrite, recorded=options.record
            )
        except InputError:
            self._free_namespace()
            raise
        self.added_environment = child_environment(environment)
        if options.lockstep:
            self.added_environment |= lockstep_profile(environment)

        # The copy, so that editing the original during start-up cannot split the swarm.
        shared: dict[str, Setting] = {
            "scenario": str(self.folder.scenario.absolute()),
            "lockstep": options.lockstep,
            "frame_id": options.frame_id,
        }
        if options.use_sim_time and not options.lockstep:
            shared["use_sim_time"] = True
        world = {**shared, "out": str(self.folder.path.absolute()), "play": options.play}
        if options.lockstep:
            world["speed"] = options.speed if math.isfinite(options.speed) else "max"
        if options.trace_every:
            world["trace_every"] = options.trace_every
        reference = {**shared, "autostart": options.autostart and not gated}
        if options.steerable:
            reference["steerable"] = True
        self.processes = [
            Process("bpe_simulator", "bpe_simulator", namespace, [], world),
            Process("bpe_reference", "bpe_reference", namespace, [], reference),
            *(_agent_process(group, namespace, shared) for group in groups),
        ]
        if options.observer:
            hosted = ["--agents", *scenario.names]
            self.processes.append(
                Process("bpe_observer", "bpe_observer", namespace, hosted, shared)
            )
        if scenario.calibrates:
            self.processes.append(_optional("bpe_estimator", namespace, shared))
        if drawn:
            self.processes.append(_optional("bpe_visualizer", namespace, shared))
        if gated:
            awaited = {**shared, "rviz": options.rviz, "record": options.record}
            self.processes.append(_optional("bpe_starter", namespace, awaited))

    def release(self) -> None:
        self._free_namespace()
        self.folder.release()

    def conclude(self, lost: str, statuses: Collection[int] = ()) -> None:
        """Once every process has ended, put in the summary what the simulator could not know."""
        self._free_namespace()
        with self.folder:
            require_written(self.folder, statuses)
            outcome = self.folder.read_summary()["outcome"]
            if lost and outcome in (Outcome.RUNNING, Outcome.INTERRUPTED):
                self.folder.amend(Outcome.NODE_LOST, lost)
            elif outcome == Outcome.RUNNING:
                self.folder.amend(Outcome.INTERRUPTED, SIMULATOR_STOPPED)

    def _free_namespace(self) -> None:
        if self._claim:
            self._claim.close()


def require_written(folder: RunFolder, statuses: Collection[int]) -> None:
    """Raise if one of these exit statuses says that the simulator could not write the run."""
    if WRITE_FAILED in statuses:
        raise WriteError(
            f"cannot write {folder.trace}: the disk is full, or takes no more. Make room, or "
            "choose another place."
        )


def describe_exit(process: Process, status: int) -> str:
    how = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
    return f"{process.label} was lost: it {how}"


def absolute_namespace(namespace: str) -> str:
    parts = [part for part in namespace.split("/") if part]
    if len(namespace) > 100 or not all(re.fullmatch(r"[A-Za-z_]\w*", p, re.A) for p in parts):
        raise InputError(
            f"ROS cannot take the namespace {namespace[:120]!r}. Use at most 100 ASCII letters, "
            "digits, underscores and slashes, with no digit first, such as lab/swarm_1."
        )
    return "/" + "/".join(parts)


def _group_size(n: int, lockstep: bool) -> int:
    size = math.ceil(n / _UNGROUPED)
    if lockstep and size > 1:
        # Processes beyond the cores only cost switches, and discovery grows with their square.
        return max(size, min(math.ceil(n / (os.cpu_count() or 1)), _FULL_PROCESS))
    return size


def _groups(names: tuple[str, ...], size: int, room: int) -> list[tuple[str, ...]]:
    groups = [names[k : k + size] for k in range(0, len(names), size)]
    if len(groups) > room:
        raise InputError(
            f"{size} agent(s) a process makes too many processes: on localhost only "
            f"{_LOCAL_PROCESSES} find each other. Host at least "
            f"{math.ceil(len(names) / room)} agents a process."
        )
    return groups


def _optional(executable: str, namespace: str, parameters: dict[str, Setting]) -> Process:
    return Process(executable, executable, namespace, [], parameters, optional=True)


def _agent_process(names: tuple[str, ...], swarm: str, parameters: dict[str, Setting]) -> Process:
    if len(names) == 1:
        namespace = f"{swarm.rstrip('/')}/{names[0]}"
        return Process(f"agent {names[0]}", "bpe_agent", namespace, [], parameters)
    label = f"the process of agents {listed(names)}"
    return Process(label, "bpe_agent", swarm, ["--agents", *names], parameters)
