"""Running nodes as child processes: starting them, noticing a loss, and ending them."""

import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from typing import Any

from bpe_formation.record.folder import RunFolder
from bpe_formation.record.summary import Outcome
from bpe_formation.signals import StopRequest

from .processes import Process, Swarm, assignments, describe_exit

Child = subprocess.Popen[bytes]
Show = Callable[[dict[str, Any]], None]  # is given the run's summary as it changes

_POLL = 0.1
GRACE = 4.0  # s to exit when asked. A process that is killed leaves files in /dev/shm.


class Supervisor:
    """The processes of one run. Their output goes to its log."""

    def __init__(self, folder: RunFolder, environment: Mapping[str, str]) -> None:
        self._folder, self._environment = folder, environment
        self._children: dict[Child, Process] = {}

    def start(
        self, process: Process, stdout: int | None = None, added: Mapping[str, str] | None = None
    ) -> Child:
        """`added` are variables for its environment alone."""
        with self._folder.log.open("ab") as log:
            child = subprocess.Popen(
                command_line(process),
                env={**self._environment, **(added or {})},
                stdin=subprocess.DEVNULL,
                stdout=stdout or log,
                stderr=log,
                # Ctrl-C then reaches only this process, and not one that is still starting.
                start_new_session=True,
            )
        self._children[child] = process
        return child

    def watch(self, stop: StopRequest, show: Show, until: Callable[[], object] = bool) -> None:
        """Wait for `stop`, for `until`, or for the end of a process that is not optional."""
        while not (stop or self.ended(optional=False) or until()):
            show(self._folder.read_summary())
            time.sleep(_POLL)

    def ended(self, *, optional: bool) -> list[tuple[Process, int]]:
        """The processes of this kind that have ended, each with its exit status."""
        polled = [(p, child.poll()) for child, p in self._children.items()]
        return [
            (p, status) for p, status in polled if status is not None and p.optional == optional
        ]

    @property
    def statuses(self) -> list[int]:
        return [child.returncode for child in self._children if child.returncode is not None]

    def loss(self) -> str:
        """Which needed process has ended and how, or "" if none has."""
        if not (ended := self.ended(optional=False)):
            return ""
        # One that was killed or failed is more likely the cause than one that left in order.
        process, status = min(ended, key=lambda pair: pair[1] == 0)
        lines = self._folder.log.read_text(errors="replace").splitlines() if status > 0 else []
        errors = [line for line in lines if "error" in line.lower() and "[INFO]" not in line]
        return describe_exit(process, status) + (f" ({errors[-1].strip()[:400]})" if errors else "")

    def end(self, *children: Child, grace: float = GRACE) -> None:
        """End these processes, or else all of them."""
        for child in children or self._children:
            child.terminate()
        deadline = time.monotonic() + grace
        for child in children or self._children:
            try:
                child.wait(max(deadline - time.monotonic(), 0))
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()


def supervise(swarm: Swarm, environment: Mapping[str, str], stop: StopRequest, show: Show) -> None:
    """Fly a simulated swarm to its end."""
    supervisor = Supervisor(swarm.folder, {**environment, **swarm.added_environment})
    lost = ""  # It matters only if the simulator has not ended the run itself.
    try:
        for process in swarm.processes:
            supervisor.start(process)
        supervisor.watch(stop, show)
        if not stop:
            lost = supervisor.loss()
            if swarm.folder.read_summary()["outcome"] == Outcome.INTERRUPTED:
                lost = "bpe_simulator was lost: something told it to stop"
        for process, status in supervisor.ended(optional=True):
            if status:
                loss = describe_exit(process, status)
                print(f"warning: {loss}. See {swarm.folder.log}.", file=sys.stderr)
    finally:
        supervisor.end()
        swarm.conclude(lost, supervisor.statuses)


def command_line(process: Process) -> list[str]:
    command = [*process.command, "--ros-args", "--disable-external-lib-logs"]
    return [*command, "-r", f"__ns:={process.namespace}", *parameter_arguments(process)]


def parameter_arguments(process: Process) -> list[str]:
    return [argument for pair in assignments(process.parameters) for argument in ("-p", pair)]
