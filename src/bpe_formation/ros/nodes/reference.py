"""The reference node: it sends each agent its segments, and reports on the swarm."""

import time
from functools import partial

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from trajectory_msgs.msg import MultiDOFJointTrajectory

from bpe_formation.analysis.precheck import warnings_for
from bpe_formation.core import topics
from bpe_formation.core.units import SECOND
from bpe_formation.deploy.parameters.nodes import ReferenceParameters
from bpe_formation.flight.decoding import Status
from bpe_formation.flight.factory import make_coordinator
from bpe_formation.flight.reference.agenda import Report, Reports
from bpe_formation.flight.reference.coordinator import Phase
from bpe_formation.flight.reference.planner import Planner
from bpe_formation.flight.reference.readiness import MAX_LEAD, Readiness
from bpe_formation.flight.reference.sampling import sample_segment, with_motion_time
from bpe_formation.flight.status import SwarmStatus, to_agent_status
from bpe_formation.planning.limits import MOST_AGENTS, Refusal
from bpe_formation.scenario.agents import start_lengths

from ..conversions import cdr, messages
from ..conversions.messages import status_message
from ..lockstep import protocol
from ..node import LATCHED, RELIABLE, SwarmNode
from .reference_commands import ReferenceCommands

_POLL = 0.05
_RESEND = SECOND // 10
_QUICK_RESEND = SECOND // 40  # so at every poll, while there is a flight to lose
_STATUS_LIFETIME = 3.0
# Fast DDS overwrites what lies unread in its 512 kB of shared memory, and repairs that 3 s later.
_BURST, _PAUSE = 40_000, 5e-4  # bytes, and s for the readers to run
_REMINDER = 5  # s between log lines while the start is waiting, or the swarm flies


class ReferenceNode:
    def __init__(self, node: SwarmNode) -> None:
        scenario = node.scenario
        self._node = node
        parameters = node.declare(ReferenceParameters)
        self._autostart = parameters.autostart
        self._coordinator = coordinator = make_coordinator(scenario, lockstep=node.lockstep)
        self._readiness = Readiness(scenario.names, node.scenario_hash, _STATUS_LIFETIME)
        self._planner = Planner(scenario, scenario.motion, coordinator, self._reports)
        self._trajectories: dict[str, MultiDOFJointTrajectory | bytes] = {}
        self._sent, self._plan = 0, ""
        self._coarse = 0.0 if node.lockstep else float(start_lengths(scenario).min())
        self._alarms = np.zeros(len(scenario.names), dtype=np.int64)
        self._tick: int | None = None  # the time that lock-step waits at
        self._logged: SwarmStatus | None = None
        self._seconds = 0

        self._status = node.publisher(DiagnosticArray, topics.STATUS, LATCHED)
        self._diagnostics = node.publisher(DiagnosticArray, topics.DIAGNOSTICS, RELIABLE)
        self._outputs = {}
        for k, name in enumerate(scenario.names):
            self._outputs[name] = node.publisher(
                MultiDOFJointTrajectory, f"{name}/{topics.REFERENCE}"
            )
            node.receive(DiagnosticArray, f"{name}/{topics.STATUS}", partial(self._on_status, k))
            if not node.lockstep and len(scenario.names) <= MOST_AGENTS:
                vehicle = f"{name}/{topics.VEHICLE}"
                node.receive(DiagnosticArray, vehicle, partial(self._on_vehicle, name))
        self._commands = ReferenceCommands(
            node, parameters, coordinator, self._planner, self._readiness, self._answer_tick
        )
        if node.lockstep:
            protocol.TickFollower(node, self._on_tick)
            commands = f"{scenario.names[0]}/{messages.command_topic(scenario)[1]}"
            node.is_recorded = lambda: node.count_subscribers(commands) > 1  # one is the simulator
        else:
            node.create_timer(_POLL, self._on_clock)
            node.on_rewind = self._on_rewind
        node.steady_timer(1.0, self._each_second)
        for warning in warnings_for(scenario):
            node.get_logger().warning(warning)
        self._report()

    def _reports(self) -> Reports:
        scenario = self._node.scenario
        if self._node.lockstep:  # which waits for every agent, however long that takes
            return dict.fromkeys(range(len(scenario.names)), Report())
        return self._readiness.reports(time.monotonic(), scenario.dimension)

    def _on_vehicle(self, name: str, message: Status) -> None:
        self._readiness.report_vehicle(name, message.values)

    def _on_status(self, agent: int, message: Status) -> None:
        node, coordinator, name = self._node, self._coordinator, self._node.scenario.names[agent]
        if not (status := to_agent_status(message)):
            return
        skew = 0 if node.lockstep else message.stamp - node.ros_time()
        self._readiness.report(name, status, time.monotonic(), skew / SECOND)
        # An agent whose clock is ahead holds the segment, but flies another part of it.
        if status.scenario_hash == node.scenario_hash and skew <= MAX_LEAD:
            coordinator.acknowledge(name, status.segment)
        # In lock-step alarms come with the tick, so that their moment does not depend on load.
        if not node.lockstep and (status.alarm or self._alarms[agent]):
            self._alarms[agent] = status.alarm
            coordinator.alarm(self._alarms)
        self._answer_tick()

    def _on_tick(self, step: int, alarms: list[int]) -> None:
        self._tick, self._alarms = self._node.scenario.step_time(step), np.array(alarms)
        self._answer_tick()

    def _answer_tick(self) -> None:
        """Update once, and let the world go on when every agent holds the segment."""
        if self._tick is None or not self._started(self._tick):
            return
        if self._coordinator.stamp < self._tick:
            self._coordinator.alarm(self._alarms)
            self._update(self._tick)
        if not self._coordinator.behind():
            self._tick = None
            self._report()

    def _on_clock(self) -> None:
        now = self._node.ros_time()
        self._started(now)
        if self._coordinator.due(now):
            self._update(now)
            self._report()
        elif now - self._sent >= (
            _QUICK_RESEND if now < self._coordinator.offered.rest else _RESEND
        ):
            self._send(now)

    def _on_rewind(self, before: int) -> None:
        self._coordinator.rewind(before)
        self._sent = 0

    def _started(self, now: int) -> bool:
        if self._coordinator.phase(now) is not Phase.WAITING or self._coordinator.began is not None:
            return True
        if not self._autostart or self._commands.not_ready():
            return False
        try:
            self._planner.start()
        except Refusal as refusal:
            self._autostart, self._coordinator.reason = False, f"cannot start: {refusal}"
        return self._autostart

    def _update(self, now: int) -> None:
        node, scenario = self._node, self._node.scenario
        scaling, plan = self._planner.update(now), self._planner.plan
        self._plan = plan.to_json() if plan else ""
        segment = sample_segment(plan or scenario.motion, scaling, now, coarse=self._coarse)
        if scenario.graph.schedule:
            segment = with_motion_time(segment, scaling, plan)
        build = cdr.to_trajectories if node.raw else messages.to_trajectories
        trajectories = build(scenario, segment, now, node.frame_id)
        self._trajectories = dict(zip(scenario.names, trajectories, strict=True))
        self._send(now)

    def _send(self, now: int) -> None:
        self._sent, burst = now, 0
        for name in self._coordinator.behind():
            self._outputs[name].publish(message := self._trajectories[name])
            # Message objects take long enough to serialise.
            burst += len(message) if isinstance(message, bytes) else 0
            if burst > _BURST:
                burst = 0
                time.sleep(_PAUSE)

    def _report(self) -> DiagnosticArray:
        node, coordinator = self._node, self._coordinator
        now = max(coordinator.stamp, 0) if node.lockstep else node.ros_time()
        plan = self._planner.plan
        status = SwarmStatus(
            state=coordinator.phase(now),
            reason=coordinator.reason,
            not_ready=self._commands.not_ready(),
            scenario_hash=node.scenario_hash,
            scaling=coordinator.offered,
            began=-1 if coordinator.began is None else coordinator.began,
            acknowledged=-1 if coordinator.behind() else coordinator.stamp,
            held=coordinator.held,
            agents=len(node.scenario.names),
            step=plan.step_at(coordinator.offered.tau(now)) if plan else "",
            refused=self._planner.refused,
            plan=self._plan,
        )
        self._log(status)
        warn = bool(status.not_ready or status.held)
        message = status_message(node.get_fully_qualified_name(), now, warn, status.values())
        self._status.publish(message)
        return message

    def _log(self, status: SwarmStatus) -> None:
        logger, last, self._logged = self._node.get_logger(), self._logged, status
        if not last or (status.state, status.reason) != (last.state, last.reason):
            logger.info(f"{status.state.value}: {status.reason}")
        if status.step and not (last and status.step == last.step):
            logger.info(f"step: {status.step}")
        for refusal in status.refused:
            if not (last and refusal in last.refused):
                logger.warning(refusal)

    def _each_second(self) -> None:
        self._diagnostics.publish(self._report())
        self._seconds += 1
        node, began = self._node, self._coordinator.began
        if self._seconds % _REMINDER:
            return
        if began is None:
            if not_ready := self._commands.not_ready():
                node.get_logger().warning(f"waiting for {not_ready}")
        elif not node.lockstep and self._coordinator.phase(now := node.ros_time()) is Phase.FLYING:
            node.get_logger().info(f"flying, {max(now - began, 0) / SECOND:.0f} s since the start")
