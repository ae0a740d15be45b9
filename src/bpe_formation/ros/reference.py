"""The reference node: it sends the conductor's offers and offers start, hold, resume and stop."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory

from ..analysis.precheck import warnings_for
from ..core.units import SECOND
from ..errors import listed
from ..reference.conductor import Phase, Refusal
from ..reference.roster import MAX_LEAD, Roster
from ..reference.sampling import sample_stretch
from ..scenario.wiring import make_conductor, start_lengths
from . import messages, ticks, wire
from .node import LATCHED, RELIABLE, SwarmNode
from .status import SwarmStatus, from_swarm_status, to_agent_status

_POLL = 0.05
_RESEND = SECOND // 10
_QUICK_RESEND = SECOND // 40  # so at every poll, while there is a flight to lose
_STATUS_LIFETIME = 3.0
# Fast DDS overwrites what lies unread in its 512 kB of shared memory, and repairs that 3 s later.
_BURST, _PAUSE = 40_000, 5e-4  # bytes, and s for the readers to run
_REMINDER = 5  # s between warnings that the start is waiting


class Reference:
    def __init__(self, node: SwarmNode) -> None:
        scenario = node.scenario
        self._node = node
        self._autostart = node.setting("autostart", False, "Start once every agent is ready.")
        self._conductor = conductor = make_conductor(scenario, frozen_world=node.lockstep)
        self._roster = Roster(scenario.names, node.scenario_hash, _STATUS_LIFETIME)
        self._offer: dict[str, MultiDOFJointTrajectory | bytes] = {}
        self._sent = 0
        self._coarse = 0.0 if node.lockstep else float(start_lengths(scenario).min())
        self._alarms = np.zeros(len(scenario.names), dtype=np.int64)
        self._tick: int | None = None  # the time that the frozen world waits at
        self._logged: tuple[Phase, str] | None = None
        self._seconds = 0

        self._status = node.output(DiagnosticArray, "status", LATCHED)
        self._diagnostics = node.output(DiagnosticArray, "/diagnostics", RELIABLE)
        self._outputs = {}
        for k, name in enumerate(scenario.names):
            self._outputs[name] = node.output(MultiDOFJointTrajectory, f"{name}/reference")
            node.listen(DiagnosticArray, f"{name}/status", partial(self._on_status, k))
        self._serve("start", conductor.start, needs_ready=True)
        self._serve("hold", conductor.hold)
        self._serve("resume", conductor.resume, needs_ready=True)
        self._serve("stop", conductor.stop)
        if node.lockstep:
            ticks.TickFollower(node, self._on_tick)
        else:
            node.create_timer(_POLL, self._on_clock)
            node.on_rewind = self._on_rewind
        node.every(1.0, self._each_second)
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
        node, conductor, name = self._node, self._conductor, self._node.scenario.names[agent]
        if not (status := to_agent_status(message)):
            return
        skew = 0 if node.lockstep else messages.from_time(message.header.stamp) - node.ros_time()
        self._roster.report(name, status, time.monotonic(), skew / SECOND)
        # An agent whose clock is ahead holds the stretch, but flies another part of it.
        if status.scenario_hash == node.scenario_hash and skew <= MAX_LEAD:
            conductor.acknowledge(name, status.stretch)
        # In lock-step alarms come with the tick, so that their moment does not depend on load.
        if not node.lockstep and (status.alarm or self._alarms[agent]):
            self._alarms[agent] = status.alarm
            conductor.alarm(self._alarms)
        self._answer_tick()

    def _on_tick(self, step: int, alarms: list[int]) -> None:
        self._tick, self._alarms = self._node.scenario.step_time(step), np.array(alarms)
        self._answer_tick()

    def _answer_tick(self) -> None:
        """Beat once, and let the world go on when every agent holds the stretch."""
        if self._tick is None or not self._started(self._tick):
            return
        if self._conductor.stamp < self._tick:
            self._conductor.alarm(self._alarms)
            self._beat(self._tick)
        if not self._conductor.behind():
            self._tick = None
            self._report()

    def _on_clock(self) -> None:
        now = self._node.ros_time()
        self._started(now)
        if self._conductor.due(now):
            self._beat(now)
            self._report()
        elif now - self._sent >= (_QUICK_RESEND if now < self._conductor.offered.rest else _RESEND):
            self._send(now)

    def _on_rewind(self, before: int) -> None:
        self._conductor.rewind(before)
        self._sent = 0

    def _started(self, now: int) -> bool:
        if self._conductor.phase(now) is not Phase.WAITING:
            return True
        if self._autostart and not self._not_ready():
            self._conductor.start()
            return True
        return False

    def _beat(self, now: int) -> None:
        node, scenario = self._node, self._node.scenario
        leg = self._conductor.beat(now)
        stretch = sample_stretch(scenario.motion, leg, now, coarse=self._coarse)
        build = wire.to_trajectories if node.raw else messages.to_trajectories
        trajectories = build(scenario, stretch, now, node.frame_id)
        self._offer = dict(zip(scenario.names, trajectories, strict=True))
        self._send(now)

    def _send(self, now: int) -> None:
        self._sent, burst = now, 0
        for name in self._conductor.behind():
            self._outputs[name].publish(offer := self._offer[name])
            # Message objects take long enough to serialise.
            burst += len(offer) if isinstance(offer, bytes) else 0
            if burst > _BURST:
                burst = 0
                time.sleep(_PAUSE)

    def _not_ready(self) -> str:
        deaf = self._conductor.unreachable()
        unheard = f"{listed(deaf)}: does not acknowledge the reference" if deaf else ""
        return self._roster.obstacles(time.monotonic()) or unheard

    def _report(self) -> DiagnosticArray:
        node, conductor = self._node, self._conductor
        now = max(conductor.stamp, 0) if node.lockstep else node.ros_time()
        status = SwarmStatus(
            state=conductor.phase(now),
            reason=conductor.reason,
            not_ready=self._not_ready(),
            scenario_hash=node.scenario_hash,
            leg=conductor.offered,
            began=-1 if conductor.began is None else conductor.began,
            acknowledged=-1 if conductor.behind() else conductor.stamp,
            held=conductor.held,
        )
        if (status.state, status.reason) != self._logged:
            self._logged = status.state, status.reason
            node.get_logger().info(f"{status.state.value}: {status.reason}")
        message = from_swarm_status(status, node.get_fully_qualified_name(), now)
        self._status.publish(message)
        return message

    def _each_second(self) -> None:
        self._diagnostics.publish(self._report())
        self._seconds += 1
        waiting = self._conductor.began is None and self._seconds % _REMINDER == 0
        if waiting and (not_ready := self._not_ready()):
            self._node.get_logger().warning(f"waiting for {not_ready}")
