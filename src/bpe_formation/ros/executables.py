"""The nodes' entry points. They catch signals first, since importing ROS takes a while."""

import argparse
import os
import sys
from contextlib import suppress
from functools import partial

from bpe_formation.deploy.environment import PARENT, WRITE_FAILED, ParentWatch, require_ros
from bpe_formation.errors import LOG, InputError, WriteError, cli_command
from bpe_formation.signals import StopRequest, ignore_signals

_ALSO_NEEDS = {"bpe_bridge": ["nav_msgs"], "bpe_visualizer": ["visualization_msgs"]}


def host(executable: str, argv: list[str] | None = None) -> int:
    """Run an executable with `argv`, or else this process's arguments. Returns its exit status."""
    argv = sys.argv[1:] if argv is None else argv
    stop, parent = StopRequest(), ParentWatch()
    LOG.disabled = PARENT in os.environ  # which has read the same files, and has warned
    split = argv.index("--ros-args") if "--ros-args" in argv else len(argv)
    agents = _parse(executable, argv[:split])
    try:
        require_ros(_ALSO_NEEDS.get(executable, []))
        from .spin import spin

        return spin(executable, agents, argv[split:], lambda: bool(stop) or parent.gone())
    except (InputError, OSError) as error:
        with suppress(OSError):  # The log may be on the disk that is full.
            os.write(2, f"{executable}: error: {error}\n".encode(errors="replace"))
        return WRITE_FAILED if isinstance(error, WriteError) else 2
    finally:
        ignore_signals()


def _parse(executable: str, argv: list[str]) -> list[str]:
    per_agent = executable in ("bpe_agent", "bpe_adapter", "bpe_bridge", "bpe_observer")
    namespace = "-r __ns:=/a1 " if per_agent else ""
    command = cli_command(executable=executable)
    parser = argparse.ArgumentParser(
        prog=command,
        epilog=f"example: {command} --ros-args {namespace}-p scenario:=cube",
    )
    if per_agent:
        parser.add_argument(
            "--agents",
            nargs="+",
            metavar="NAME",
            help="host these agents in this process; the namespace is then the swarm's",
        )
    return getattr(parser.parse_args(argv), "agents", None) or []


adapter = partial(host, "bpe_adapter")
agent = partial(host, "bpe_agent")
bridge = partial(host, "bpe_bridge")
estimator = partial(host, "bpe_estimator")
observer = partial(host, "bpe_observer")
reference = partial(host, "bpe_reference")
simulator = partial(host, "bpe_simulator")
visualizer = partial(host, "bpe_visualizer")
