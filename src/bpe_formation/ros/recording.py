"""How the simulator nodes record a flight."""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from shlex import quote
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray

from bpe_formation.core import topics
from bpe_formation.core.health import STATE_NAMES, State
from bpe_formation.core.segment import FlightMode
from bpe_formation.core.units import SECOND, Floats
from bpe_formation.deploy.parameters.nodes import RecorderParameters
from bpe_formation.errors import cli_command
from bpe_formation.flight.reference.coordinator import HORIZON, REFERENCE_SILENT, Phase
from bpe_formation.flight.status import SwarmStatus, to_agent_status, to_findings
from bpe_formation.record.folder import RunFolder
from bpe_formation.record.recorder import Recorder
from bpe_formation.record.summary import FAILURES, SIMULATOR_STOPPED, Outcome
from bpe_formation.record.trace import Frame
from bpe_formation.scenario.load import find_scenario

from .node import LATCHED, SwarmNode

_PROGRESS_PERIOD = 2.0  # s of wall time


class NodeRecorder(Recorder):
    """Writes where the node's parameters say, logs the progress, and ends the node on a failure."""

    def __init__(self, node: SwarmNode) -> None:
        parameters = node.declare(RecorderParameters)
        folder = RunFolder(Path(parameters.out)) if parameters.out else None
        # `run` and the launch file create the folder, and fly the scenario that is in it.
        if folder and find_scenario(node.source) == folder.scenario and folder.is_unflown:
            folder.join()
        elif folder:
            folder = RunFolder.create(folder.path, node.scenario, overwrite=parameters.overwrite)
        if folder:
            node.resources.enter_context(folder)
        super().__init__(node.scenario, folder, int(parameters.trace_every))
        self._node = node
        self._next_progress = 0.0
        self._report_command = folder and f"{cli_command('report')} {quote(str(folder.path))}"

    def add(self, frame: Frame) -> None:
        super().add(frame)
        if not self.finished and (now := time.monotonic()) >= self._next_progress:
            self._next_progress = now + _PROGRESS_PERIOD
            self._node.get_logger().info(
                f"t = {frame.t:.1f} s: the shape error is {self.summary.shape_error:.3g} m"
            )

    def finish(self, outcome: Outcome, reason: str = "") -> None:
        if self.finished:
            return
        super().finish(outcome, reason)
        summary = self.summary
        if summary.shape_error is not None:
            self._node.get_logger().info(
                f"{summary.outcome.value} at t = {summary.time:.2f} s: the shape error went from "
                f"{summary.shape_error_history[0][1]:.3g} m to {summary.shape_error:.3g} m"
            )
            for warning in summary.warnings:
                self._node.get_logger().warning(warning)
            if self._report_command:
                self._node.get_logger().info(f"to draw the run: {self._report_command}")
        if summary.outcome in FAILURES:
            self._node.end(summary.reason)


class DeferringRecorder(NodeRecorder):
    """Keeps a step until `catch_up`, so that it is recorded while the agents work on the next."""

    _waiting: Frame | None = None

    def add(self, frame: Frame) -> None:
        self._waiting = frame

    def catch_up(self) -> None:
        frame, self._waiting = self._waiting, None
        if frame:
            super().add(frame)

    def finish(self, outcome: Outcome, reason: str = "") -> None:
        self.catch_up()
        super().finish(outcome, reason)


class RealTimeRecorder:
    """Records a flight on the ROS clock, from the moment that the swarm leaves rest.

    It writes on a thread of its own, since a busy disk would stall the node for seconds.
    """

    def __init__(self, node: SwarmNode) -> None:
        self.swarm: SwarmStatus | None = None
        self.began: int | None = None  # the stamp of t = 0, in ns
        self._node, self._recorder = node, NodeRecorder(node)
        self._heard = 0
        self._alarms = np.zeros(len(node.scenario.names), dtype=np.int64)
        self.states = self._alarms + (State.LANDED if node.scenario.takes_off else State.REST)
        self._thread = ThreadPoolExecutor(max_workers=1)
        self._jobs: deque[Future[None]] = deque()
        node.on_close = self._close
        for k, name in enumerate(node.scenario.names):
            node.subscribe(DiagnosticArray, f"{name}/{topics.STATUS}", partial(self._on_status, k))
        if node.scenario.calibrates:
            node.subscribe(DiagnosticArray, topics.CALIBRATION, self._on_estimate, LATCHED)

    def follow(self, swarm: SwarmStatus) -> None:
        """Take the reference node's newest status."""
        self.swarm, self._heard = swarm, self._node.ros_time()

    def add(self, now: int, position: Floats, velocity: Floats, command: Floats) -> None:
        """Record the vehicles at `now`, in ns. The arrays are (n, d), and must not change later."""
        swarm = self.swarm
        if self._recorder.finished or swarm is None or not 0 <= swarm.began <= now:
            return
        if self.began is None:
            self.began = now
            self._submit(self._recorder.begin)
        plan = swarm.plan_of(motion := self._node.scenario.motion)
        desired = swarm.scaling.desired(plan or motion, np.array([now])).position[0]
        t = (now - self.began) / SECOND
        frame = Frame(t, position, desired, velocity, command, self.states.copy())
        frame = frame._replace(alarm=self._alarms.copy(), refused=swarm.refused)
        if plan:
            frame = frame._replace(step=plan.step_at(tau := swarm.scaling.tau(now)))
            # One that has left may be switched off, or may have left because it fell silent.
            frame.state[~plan.members & (plan.modes(tau) == FlightMode.LANDED)] = State.LANDED
        unheard = now - self._heard > HORIZON and now >= swarm.scaling.rest
        silent = REFERENCE_SILENT if unheard and swarm.state is Phase.FLYING else ""
        self._submit(self._write, frame, swarm.held or silent)

    def finish(self, outcome: Outcome, reason: str) -> None:
        """End the record. The first outcome stands."""
        self._submit(self._recorder.finish, outcome, reason)

    def _on_status(self, agent: int, message: DiagnosticArray) -> None:
        if (status := to_agent_status(message)) and status.state in STATE_NAMES:
            self.states[agent] = STATE_NAMES.index(status.state)
            self._alarms[agent] = status.alarm

    def _on_estimate(self, message: DiagnosticArray) -> None:
        if findings := to_findings(message):
            self._submit(self._recorder.calibrated, findings)

    def _write(self, frame: Frame, held: str) -> None:
        if not self._recorder.finished:
            self._recorder.held(frame.t, held)
            self._recorder.add(frame)

    def _submit(self, job: Callable[..., None], *arguments: Any) -> None:
        """Queue a job for the thread, and raise the error of any earlier one."""
        while self._jobs and self._jobs[0].done():
            self._jobs.popleft().result()
        self._jobs.append(self._thread.submit(job, *arguments))

    def _close(self) -> None:
        self.finish(Outcome.INTERRUPTED, SIMULATOR_STOPPED)
        for job in self._jobs:
            job.result()
