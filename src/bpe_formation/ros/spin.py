"""A process's nodes, from their creation to a clean exit."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from ..errors import InputError
from .node import SwarmNode

_LONGEST_FAREWELL = 4.0  # s; launch waits 5 before it ends a process harder


def spin(
    executable: str, agents: Sequence[str], ros_args: list[str], interrupted: Callable[[], bool]
) -> int:
    """Run until a node ends or the process is interrupted. Returns the exit status."""
    with ExitStack() as stack:
        try:
            # rclpy's own handlers would pull the context from under a running callback.
            rclpy.init(args=[executable, *ros_args], signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as error:
            raise InputError(
                f"ROS cannot start: {str(error).partition('. Error:')[0]}. A namespace holds "
                "letters, digits and underscores, with no digit first, and a parameter is "
                "written -p name:=value."
            ) from None
        stack.callback(rclpy.try_shutdown)
        executor = SingleThreadedExecutor()
        nodes = []
        for namespace in _namespaces(agents, stack):
            if interrupted():
                return 0
            node = SwarmNode(executable, namespace)
            stack.callback(node.destroy_node)
            stack.callback(node.close)
            _give_role(node, executable)
            executor.add_node(node)
            nodes.append(node)
        stack.callback(executor.shutdown)

        statuses: list[int] = []
        for node in nodes:
            node.on_end = statuses.append
        # Also wakes the executor, which would otherwise sleep through a signal.
        nodes[0].every(0.1, lambda: statuses.append(0) if interrupted() else None)
        while not statuses:
            executor.spin_once()
        deadline = time.monotonic() + _LONGEST_FAREWELL
        while time.monotonic() < deadline and [n for n in nodes if not n.ready_to_close()]:
            executor.spin_once(timeout_sec=0.02)
        return statuses[0]


def _namespaces(agents: Sequence[str], stack: ExitStack) -> list[str | None]:
    if not agents:
        return [None]
    # Only a node can tell which namespace the process was given. This one has no topics.
    probe = SwarmNode("_bpe_host", None, start_parameter_services=False, enable_rosout=False)
    stack.callback(probe.destroy_node)
    for name in agents:
        probe.agent_number(name)
    return [f"{probe.get_namespace().rstrip('/')}/{name}" for name in dict.fromkeys(agents)]


def _give_role(node: SwarmNode, executable: str) -> None:
    if executable == "bpe_agent":
        from .agent import Agent

        Agent(node)
    elif executable == "bpe_reference":
        from .reference import Reference

        Reference(node)
    elif executable == "bpe_observer":
        from .observer import ObserverNode

        ObserverNode(node)
    elif executable == "bpe_visualizer":
        from .visualizer import Visualizer

        Visualizer(node)
    elif executable == "bpe_starter":
        from .starter import Starter

        Starter(node)
    elif node.lockstep:
        from .stepped_simulator import SteppedSimulator

        SteppedSimulator(node)
    else:
        from .free_simulator import FreeSimulator

        FreeSimulator(node)
