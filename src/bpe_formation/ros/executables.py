"""The nodes' entry points. They catch signals first, since importing ROS takes a while."""

import argparse
import gc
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
    agents, others = _parse(executable, argv[:split])
    try:
        gc.disable()  # Starting makes many objects and little garbage. `spin` collects again.
        nodes = [(executable, []), *others]
        require_ros([package for name, _ in nodes for package in _ALSO_NEEDS.get(name, [])])
        from .spin import spin

        return spin(executable, agents, argv[split:], lambda: bool(stop) or parent.gone(), others)
    except (InputError, OSError) as error:
        with suppress(OSError):  # The log may be on the disk that is full.
            os.write(2, f"{executable}: error: {error}\n".encode(errors="replace"))
        return WRITE_FAILED if isinstance(error, WriteError) else 2
    finally:
        gc.enable()
        ignore_signals()


def _parse(executable: str, argv: list[str]) -> tuple[list[str], list[tuple[str, list[str]]]]:
    """The agents to host, and the executables that run beside each, with their ROS arguments."""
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
    if executable == "bpe_agent":
        parser.add_argument(
            "--with",
            action="append",
            nargs="+",
            dest="others",
            metavar=("EXECUTABLE", "NAME:=VALUE"),
            help="run bpe_adapter or bpe_bridge in this process too, with these parameters",
        )
    given, others = vars(parser.parse_args(argv)), []
    for name, *settings in given.get("others") or []:
        if name not in ("bpe_adapter", "bpe_bridge"):
            parser.error(f"--with takes bpe_adapter or bpe_bridge, and not {name!r}")
        for setting in settings:
            if ":=" not in setting:
                parser.error(f"the parameter {setting!r} is not written name:=value")
        # The first remapping counts, and the last keeps one that is meant for the agent away.
        pairs = [*settings, f"__node:={name}"]
        others.append((name, [w for p in pairs for w in ("-r" if p.startswith("__") else "-p", p)]))
    names = [next(word for word in words if word.startswith("__node:=")) for _, words in others]
    if len(set(names)) < len(names):
        parser.error("two nodes would have one name. Give one its own, as in __node:=bpe_adapter1")
    return given.get("agents") or [], others


adapter = partial(host, "bpe_adapter")
agent = partial(host, "bpe_agent")
bridge = partial(host, "bpe_bridge")
estimator = partial(host, "bpe_estimator")
observer = partial(host, "bpe_observer")
reference = partial(host, "bpe_reference")
simulator = partial(host, "bpe_simulator")
visualizer = partial(host, "bpe_visualizer")
