"""A process's nodes, from their creation to a clean exit."""

import gc
import os
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from importlib import import_module
from itertools import product
from typing import Any

import rclpy
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from bpe_formation.core.units import SECOND
from bpe_formation.errors import InputError

from .node import SwarmNode
from .private_rclpy.executor import WaitSetExecutor, usable

_LONGEST_FAREWELL = 4.0  # s; launch waits 5 before it ends a process harder
_LONGEST_DELIVERY = 3.2  # s; Fast DDS asks for acknowledgements every 3 s
_STEPPED = ("bpe_agent", "bpe_estimator", "bpe_observer", "bpe_reference", "bpe_simulator")
# Those that need nothing of an executor but what WaitSetExecutor does.
_LIGHT = (*_STEPPED, "bpe_adapter", "bpe_bridge", "bpe_gazebo", "bpe_rehearsal_simulator")
# What is called with each executable's node. Only the one in use is imported.
_ROLES = {
    "bpe_adapter": ("adapters", "make_adapter"),
    "bpe_agent": ("nodes.agent", "AgentNode"),
    "bpe_bridge": ("bridges", "make_bridge"),
    "bpe_estimator": ("nodes.estimator", "EstimatorNode"),
    "bpe_gazebo": ("nodes.gazebo_simulator", "GazeboSimulator"),
    "bpe_observer": ("nodes.observer", "ObserverNode"),
    "bpe_preflight": ("nodes.preflight", "PreflightNode"),
    "bpe_reference": ("nodes.reference", "ReferenceNode"),
    "bpe_simulator": ("nodes.real_time_simulator", "RealTimeSimulator"),
    "bpe_rehearsal_simulator": ("nodes.rehearsal_simulator", "RehearsalSimulator"),
    "bpe_starter": ("nodes.autostart", "AutostartNode"),
    "bpe_visualizer": ("nodes.visualizer", "VisualizerNode"),
}


def spin(
    executable: str,
    agents: Sequence[str],
    ros_args: list[str],
    interrupted: Callable[[], bool],
    others: Sequence[tuple[str, list[str]]] = (),
) -> int:
    """Run until a node ends or the process is interrupted. Returns the exit status.

    `others` are executables that run in this process too, each with ROS arguments of its own.
    """
    executables = [(executable, []), *others]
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
        nodes = []
        for namespace, (name, arguments) in product(_namespaces(agents, stack), executables):
            if interrupted():
                return 0
            node = SwarmNode(name, namespace, arguments)
            stack.callback(node.destroy_node)
            stack.enter_context(node.resources)
            stack.callback(node.close)
            _give_role(node, name)
            nodes.append(node)
        stepped = executable in _STEPPED and usable() and all(node.lockstep for node in nodes)
        light = usable() and executable in _LIGHT
        executor = WaitSetExecutor(lockstep=stepped) if light else SingleThreadedExecutor()
        for node in nodes:
            executor.add_node(node)
        stack.callback(executor.shutdown)
        if stepped:
            _take_turns()

        statuses: list[int] = []
        for node in nodes:
            node.on_end = statuses.append
        # Also wakes the executor, which would otherwise sleep through a signal.
        nodes[0].heartbeat(0.1, lambda: statuses.append(0) if interrupted() else None)
        # What exists by now stays, so no collection need go through it, in flight or at the exit.
        gc.freeze()
        gc.enable()
        while not statuses:
            executor.spin_once()
        _wait_until_ready_to_close(nodes, executor)
        _wait_for_recorder(nodes)
        return statuses[0]


def _wait_until_ready_to_close(nodes: Sequence[SwarmNode], executor: Any) -> None:
    """An agent brakes by the ROS clock, so a slow clock gets its time, unless it stands still."""
    clock = nodes[0].get_clock()
    first = latest = clock.now().nanoseconds
    began = ticked = time.monotonic()
    while [node for node in nodes if not node.ready_to_close()]:
        executor.spin_once(timeout_sec=0.02)
        now, steady = clock.now().nanoseconds, time.monotonic()
        if now != latest:
            latest, ticked = now, steady
        waited = min(steady - began, abs(now - first) / SECOND)
        if waited > _LONGEST_FAREWELL or steady - ticked > _LONGEST_FAREWELL:
            return


def _wait_for_recorder(nodes: Sequence[SwarmNode]) -> None:
    """A busy reader may learn that a writer has left first, and then drops its last messages."""
    deadline = time.monotonic() + _LONGEST_DELIVERY
    for node in [node for node in nodes if node.is_recorded()]:
        for publisher in node.publishers:
            publisher.wait_for_all_acked(Duration(seconds=max(deadline - time.monotonic(), 0)))


def _namespaces(agents: Sequence[str], stack: ExitStack) -> list[str | None]:
    if not agents:
        return [None]
    # Only a node can tell which namespace the process was given. This one has no topics.
    probe = SwarmNode("_bpe_host", None, start_parameter_services=False, enable_rosout=False)
    stack.callback(probe.destroy_node)
    for name in agents:
        probe.agent_number(name)
    return [f"{probe.get_namespace().rstrip('/')}/{name}" for name in dict.fromkeys(agents)]


def _take_turns() -> None:
    """Ask Linux not to interrupt another process for each message that wakes this one."""
    with suppress(AttributeError, OSError):
        for thread in map(int, os.listdir("/proc/self/task")):
            if os.sched_getscheduler(thread) == os.SCHED_OTHER:
                os.sched_setscheduler(thread, os.SCHED_BATCH, os.sched_param(0))


def _give_role(node: SwarmNode, executable: str) -> None:
    stepped = executable == "bpe_simulator" and node.lockstep
    module, name = ("lockstep.simulator", "LockstepSimulator") if stepped else _ROLES[executable]
    getattr(import_module(f".{module}", __package__), name)(node)
