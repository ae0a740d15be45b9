"""Starting a swarm's processes for `run`, and ending them all when one ends."""

import json
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from typing import Any

from bpe_formation.record.summary import Outcome
from bpe_formation.signals import StopRequest

from .processes import Process, Swarm, describe_exit

_POLL = 0.1
_GRACE = 4.0  # s to exit when asked. A process that is killed leaves files in /dev/shm.


def supervise(
    swarm: Swarm,
    environment: Mapping[str, str],
    stop: StopRequest,
    show: Callable[[dict[str, Any]], None],
) -> None:
    """Fly the swarm to its end, passing its summary to `show` as it goes."""
    children: list[subprocess.Popen[bytes]] = []
    lost = ""
    try:
        with swarm.folder.log.open("ab") as log:
            for process in swarm.processes:
                child = subprocess.Popen(
                    command_line(process),
                    env={**environment, **swarm.added_environment},
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    # Ctrl-C then reaches only this process, and not one that is still starting.
                    start_new_session=True,
                )
                children.append(child)
        pairs = list(zip(swarm.processes, children, strict=True))
        flight = [(process, child) for process, child in pairs if not process.optional]
        while not stop and all(child.poll() is None for _, child in flight):
            show(swarm.folder.read_summary())
            time.sleep(_POLL)
        if not stop:
            lost = _first_loss(swarm, flight)
        for process, child in pairs:
            if process.optional and (status := child.poll()):
                loss = describe_exit(process, status)
                print(f"warning: {loss}. See {swarm.folder.log}.", file=sys.stderr)
    finally:
        end_all(children)
        swarm.conclude(lost)


def command_line(process: Process) -> list[str]:
    command = [*process.command, "--ros-args", "--disable-external-lib-logs"]
    command += ["-r", f"__ns:={process.namespace}"]
    for name, value in process.parameters.items():
        # ROS reads the value as YAML, where JSON's quoting keeps any path a string.
        command += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    return command


def _first_loss(swarm: Swarm, flight: list[tuple[Process, subprocess.Popen[bytes]]]) -> str:
    """Why the run cannot go on. It matters only if the simulator had not ended the run itself."""
    if swarm.folder.read_summary()["outcome"] == Outcome.INTERRUPTED:
        return "bpe_simulator was lost: something told it to stop"
    ended = [(child.poll(), process) for process, child in flight if child.poll() is not None]
    # One that was killed or failed is more likely the cause than one that left in order.
    status, process = min(ended, key=lambda pair: pair[0] == 0)
    reason = describe_exit(process, status or 0)
    if status and status > 0:
        lines = swarm.folder.log.read_text(errors="replace").splitlines()
        errors = [line for line in lines if "error" in line.lower() and "[INFO]" not in line]
        reason += f" ({errors[-1].strip()[:400]})" if errors else ""
    return reason


def end_all(children: list[subprocess.Popen[bytes]]) -> None:
    for child in children:
        child.terminate()
    deadline = time.monotonic() + _GRACE
    for child in children:
        try:
            child.wait(max(deadline - time.monotonic(), 0))
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()
