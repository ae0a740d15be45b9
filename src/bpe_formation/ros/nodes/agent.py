"""The agent's node: measurements and the reference in, a command and a status out."""

import time
from collections.abc import Callable

from diagnostic_msgs.msg import DiagnosticArray
from trajectory_msgs.msg import MultiDOFJointTrajectory

from bpe_formation.core import topics
from bpe_formation.core.health import Alarm, State
from bpe_formation.core.units import SECOND
from bpe_formation.deploy.parameters.nodes import AgentParameters
from bpe_formation.errors import InputError
from bpe_formation.flight.agent import Agent
from bpe_formation.flight.calibration.collector import observation_values
from bpe_formation.flight.control.step_timing import StepTiming
from bpe_formation.flight.decoding import Trajectory, status_values
from bpe_formation.flight.status import AgentStatus
from bpe_formation.flight.vehicle.bridge_status import BridgeMonitor

from ..conversions import messages, tuples
from ..lockstep.client import LockstepClient
from ..node import RELIABLE, SwarmNode
from .agent_inputs import AgentInputs

_STATUS_PERIOD, _DIAGNOSTICS_PERIOD = 0.2, 1.0  # s
_LINGER = 0.1  # s for the last messages to leave


class AgentNode:
    def __init__(self, node: SwarmNode) -> None:
        scenario = node.scenario
        self._node = node
        number = node.agent_number()
        parameters = node.declare(AgentParameters)
        bridge = self._watch_bridge() if parameters.bridge else None
        self._agent = Agent(scenario, number, lockstep=node.lockstep, bridge=bridge)
        self._stopped_at: float | None = None
        self._logged: tuple[str, str] | None = None
        self._drops_logged: set[str] = set()

        self._send = node.sender(*messages.command_topic(scenario))
        self._status = node.sender(DiagnosticArray, topics.STATUS)
        self._diagnostics = node.sender(DiagnosticArray, topics.DIAGNOSTICS, RELIABLE)
        if scenario.calibrates:
            swarm = node.get_namespace().rpartition("/")[0]
            self._observations = node.sender(DiagnosticArray, f"{swarm}/{topics.OBSERVATIONS}")
            self._sender = {"agent": scenario.names[number], "scenario_hash": node.scenario_hash}
        on_input: Callable[[int, int], None] | None = None
        self._timing: StepTiming | None = None
        if node.lockstep:
            on_input = LockstepClient(node, self._step, self._send).on_input
            node.is_recorded = lambda: self._send.listeners() > 1  # one is the simulator
        else:
            self._timer = node.create_timer(scenario.step_time(1) / SECOND, self._on_clock)
            if parameters.step_on_bearings:
                self._timing = StepTiming(scenario.step_time(1))
            node.heartbeat(_STATUS_PERIOD, self._report)
            node.on_rewind, node.ready_to_close = self._on_rewind, self._leave
            node.on_close = self._send_zero
        self._inputs = AgentInputs(node, self._agent, on_input, self._on_bearing)
        node.receive(MultiDOFJointTrajectory, topics.REFERENCE, self._on_reference)
        node.steady_timer(_DIAGNOSTICS_PERIOD, self._diagnose)
        self._report()

    def _watch_bridge(self) -> BridgeMonitor:
        node, monitor = self._node, BridgeMonitor()
        if node.lockstep:
            raise InputError("a bridge runs on the ROS clock. Set bridge or lockstep, not both.")
        node.subscribe(
            DiagnosticArray,
            topics.VEHICLE,
            lambda message: monitor.receive(node.ros_time(), status_values(message)),
        )
        return monitor

    def _on_rewind(self, _before: int) -> None:
        self._inputs.take()
        self._agent.reset(rewound=True)
        self._timing = self._timing and StepTiming(self._node.scenario.step_time(1))

    def _time(self) -> int:
        return max(self._agent.now, 0) if self._node.lockstep else self._node.ros_time()

    def _on_reference(self, message: Trajectory) -> None:
        if self._inputs.in_world_frame("reference", message.frame_id):
            self._agent.receive(self._time(), message)
        # Also for a repeat, which means that the acknowledgement was lost.
        self._report()

    def _on_bearing(self, arc: int) -> None:
        if self._timing and (wait := self._timing.on_bearing(self._time(), arc)) is not None:
            if wait:
                self._set_timer(wait)
            else:
                self._on_clock()

    def _on_clock(self) -> None:
        now, length = self._node.ros_time(), self._node.scenario.step_time(1)
        if self._timing:
            length, longest = self._timing.on_step(now)
            self._set_timer(longest)
        if self._stopped_at is None:
            _, command = self._step(now, now + length)
            if command:
                self._send(command)

    def _set_timer(self, wait: int) -> None:
        self._timer.timer_period_ns = wait
        self._timer.reset()

    def _step(self, now: int, until: int) -> tuple[tuple[State, Alarm], tuples.Stamped | None]:
        """The agent's health, and its command if it has one."""
        agent = self._agent
        before = agent.health, agent.problem
        step = agent.step(now, until, self._inputs.take())
        if (health := agent.health, agent.problem) != before:
            self._report()
        if seen := step.observation:
            values, name = self._sender | observation_values(seen), self._node.get_namespace()
            self._observations(
                messages.StatusReport(name, seen.stamp, False, values, "observation")
            )
        command = self._command(now, step.command[0].tolist(), step.yaw_rate.item())
        return health, None if health[0] is State.NO_VELOCITY else command

    def _command(self, now: int, linear: list[float], yaw_rate: float) -> tuples.Stamped:
        return now, self._node.frame_id, (*tuples.in_space(linear), 0.0, 0.0, yaw_rate)

    def _send_zero(self) -> None:
        self._send(self._command(self._node.ros_time(), [0.0, 0.0, 0.0], 0.0))

    def _leave(self) -> bool:
        """Come to rest with the swarm, which the alarm holds, and say whether that is done."""
        if not self._agent.leaving:
            self._agent.leaving = True
            self._diagnostics(self._report())
        if self._stopped_at is None:
            if not self._agent.has_stopped(self._node.ros_time()):
                return False
            self._stopped_at = time.monotonic()
            self._send_zero()
        return time.monotonic() - self._stopped_at > _LINGER

    def _report(self) -> messages.StatusReport:
        node, now = self._node, self._time()
        status = self._agent.status(now, node.scenario_hash)
        self._log(status)
        values = status.values() | self._agent.drops.report() | self._agent.corrections
        message = messages.StatusReport(node.get_namespace(), now, not status.ready, values)
        self._status(message)
        self._reported = time.monotonic()
        return message

    def _log(self, status: AgentStatus) -> None:
        logger = self._node.get_logger()
        for cause in sorted(self._agent.drops.keys() - self._drops_logged):
            self._drops_logged.add(cause)
            logger.warning(f"dropped an input ({cause}); the status counts any more")
        if (status.state, status.reason) != self._logged:
            self._logged = status.state, status.reason
            if self._agent.health[0] in (State.DEGRADED, State.NO_VELOCITY):
                logger.warning(f"{status.state}: {status.reason}")
            else:
                logger.info(f"{status.state}: {status.reason}")

    def _diagnose(self) -> None:
        """It also keeps the status alive while lock-step or the ROS clock stands still."""
        if self._diagnostics.listeners():
            self._diagnostics(self._report())
        elif time.monotonic() - self._reported > 0.9 * _DIAGNOSTICS_PERIOD:
            self._report()
