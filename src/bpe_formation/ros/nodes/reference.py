"""The reference node: it sends each agent its segments, and serves start, hold, resume and stop."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory

from bpe_formation.analysis.precheck import warnings_for
from bpe_formation.core import topics
from bpe_formation.core.units import SECOND
from bpe_formation.deploy.parameters.nodes import ReferenceParameters
from bpe_formation.errors import listed
from bpe_formation.flight.decoding import stamp_of
from bpe_formation.flight.factory import make_coordinator
from bpe_formation.flight.reference.coordinator import Phase, Refusal
from bpe_formation.flight.reference.readiness import MAX_LEAD, Readiness
from bpe_formation.flight.reference.sampling import sample_segment, with_motion_time
from bpe_formation.flight.status import SwarmStatus, to_agent_status
from bpe_formation.scenario.agents import start_lengths

from ..conversions import cdr, messages
from ..conversions.messages import status_message
from ..lockstep import protocol
from ..node import LATCHED, RELIABLE, SwarmNode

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
        self._autostart = node.declare(ReferenceParameters).autostart
        self._coordinator = coordinator = make_coordinator(scenario, lockstep=node.lockstep)
        self._readiness = Readiness(scenario.names, node.scenario_hash, _STATUS_LIFETIME)
        self._trajectories: dict[str, MultiDOFJointTrajectory | bytes] = {}
        self._sent = 0
        self._coarse = 0.0 if node.lockstep else float(start_lengths(scenario).min())
        self._alarms = np.zeros(len(scenario.names), dtype=np.int64)
        self._tick: int | None = None  # the time that lock-step waits at
        self._logged: tuple[Phase, str] | None = None
        self._seconds = 0

        self._status = node.publisher(DiagnosticArray, topics.STATUS, LATCHED)
        self._diagnostics = node.publisher(DiagnosticArray, topics.DIAGNOSTICS, RELIABLE)
        self._outputs = {}
        for k, name in enumerate(scenario.names):
            self._outputs[name] = node.publisher(
                MultiDOFJointTrajectory, f"{name}/{topics.REFERENCE}"
            )
            node.subscribe(DiagnosticArray, f"{name}/{topics.STATUS}", partial(self._on_status, k))
        self._serve(topics.START, coordinator.start, needs_ready=True)
        self._serve(topics.HOLD, coordinator.hold)
        self._serve(topics.RESUME, coordinator.resume, needs_ready=True)
        self._serve(topics.STOP, coordinator.stop)
        if node.lockstep:
            protocol.TickFollower(node, self._on_tick)
        else:
            node.create_timer(_POLL, self._on_clock)
            node.on_rewind = self._on_rewind
        node.steady_timer(1.0, self._each_second)
        for warning in warnings_for(scenario):
            node.get_logger().warning(warning)
        self._report()

    def _serve(self, name: str, action: Callable[[], None], *, needs_ready: bool = False) -> None:
        def answer(_request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            try:
                if needs_ready and (not_ready := self._not_ready()):
                    raise Refusal(f"not every agent is ready ({not_ready})")
                action()
                response.success, response.message = True, f"{name} accepted"
            except Refusal as refusal:
                response.success, response.message = False, f"cannot {name}: {refusal}"
            self._answer_tick()
            return response

        self._node.create_service(Trigger, name, answer)

    def _on_status(self, agent: int, message: DiagnosticArray) -> None:
        node, coordinator, name = self._node, self._coordinator, self._node.scenario.names[agent]
        if not (status := to_agent_status(message)):
            return
        skew = 0 if node.lockstep else stamp_of(message) - node.ros_time()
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
        if self._coordinator.phase(now) is not Phase.WAITING:
            return True
        if self._autostart and not self._not_ready():
            self._coordinator.start()
            return True
        return False

    def _update(self, now: int) -> None:
        node, scenario = self._node, self._node.scenario
        scaling = self._coordinator.update(now)
        segment = sample_segment(scenario.motion, scaling, now, coarse=self._coarse)
        if scenario.graph.schedule:
            segment = with_motion_time(segment, scaling)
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

    def _not_ready(self) -> str:
        silent = self._coordinator.unreachable()
        unheard = f"{listed(silent)}: does not acknowledge the reference" if silent else ""
        return self._readiness.obstacles(time.monotonic()) or unheard

    def _report(self) -> DiagnosticArray:
        node, coordinator = self._node, self._coordinator
        now = max(coordinator.stamp, 0) if node.lockstep else node.ros_time()
        status = SwarmStatus(
            state=coordinator.phase(now),
            reason=coordinator.reason,
            not_ready=self._not_ready(),
            scenario_hash=node.scenario_hash,
            scaling=coordinator.offered,
            began=-1 if coordinator.began is None else coordinator.began,
            acknowledged=-1 if coordinator.behind() else coordinator.stamp,
            held=coordinator.held,
        )
        if (status.state, status.reason) != self._logged:
            self._logged = status.state, status.reason
            node.get_logger().info(f"{status.state.value}: {status.reason}")
        warn = bool(status.not_ready or status.held)
        message = status_message(node.get_fully_qualified_name(), now, warn, status.values())
        self._status.publish(message)
        return message

    def _each_second(self) -> None:
        self._diagnostics.publish(self._report())
        self._seconds += 1
        node, began = self._node, self._coordinator.began
        if self._seconds % _REMINDER:
            return
        if began is None:
            if not_ready := self._not_ready():
                node.get_logger().warning(f"waiting for {not_ready}")
        elif not node.lockstep and self._coordinator.phase(now := node.ros_time()) is Phase.FLYING:
            node.get_logger().info(f"flying, {max(now - began, 0) / SECOND:.0f} s since the start")
