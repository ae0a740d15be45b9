"""The agent: its senses and its reference in, one command and a status out."""

import math
import time
from collections.abc import Callable

from diagnostic_msgs.msg import DiagnosticArray
from trajectory_msgs.msg import MultiDOFJointTrajectory

from bpe_formation.core import topics
from bpe_formation.core.health import STATE_NAMES, Alarm, State
from bpe_formation.core.measurements import DropCounter
from bpe_formation.core.units import SECOND
from bpe_formation.errors import listed
from bpe_formation.flight.decoding import Trajectory
from bpe_formation.flight.factory import make_controller
from bpe_formation.flight.status import AgentStatus
from bpe_formation.scenario.agents import joints_of

from ..bridges.link import BridgeLink
from ..conversions import messages, tuples
from ..conversions.messages import status_message
from ..lockstep.client import LockstepClient
from ..node import RELIABLE, SwarmNode
from .agent_inputs import AgentInputs
from .reference_receiver import ReferenceReceiver

_STATUS_PERIOD = 0.2
_LINGER = 0.1  # s for the last messages to leave
_STOPPED = 0.01  # m/s
_MOST_ASTRAY = 45  # degrees
_ALL_IS_WELL = {State.REST: "ready", State.AVOIDING: "keeping its distance"}


class AgentNode:
    def __init__(self, node: SwarmNode) -> None:
        scenario = node.scenario
        self._node = node
        self._scenario = scenario
        self._number = node.agent_number(node.get_namespace().rpartition("/")[2])
        self._joints = [scenario.names[k] for k in joints_of(scenario, self._number)]
        self._drops = DropCounter()
        self._drops_logged: set[str] = set()
        self._bridge = BridgeLink(node)
        self._begin(rewound=False)
        self._leaving = False
        self._stopped_at: float | None = None
        self._logged: tuple[State, str] | None = None

        self._command: Callable[[tuples.Stamped], None]
        self._command = node.sender(*messages.command_topic(scenario))
        self._status = node.publisher(DiagnosticArray, topics.STATUS)
        self._diagnostics = node.publisher(DiagnosticArray, topics.DIAGNOSTICS, RELIABLE)
        self._senses = AgentInputs(node, self._number, self._joints[1:], self._drops)
        node.receive(MultiDOFJointTrajectory, topics.REFERENCE, self._on_reference)
        if node.lockstep:
            self._command = LockstepClient(node, self._senses, self._on_turn, self._command).keep
        else:
            node.create_timer(scenario.step_time(1) / SECOND, self._on_clock)
            node.steady_timer(_STATUS_PERIOD, self._report)
            node.on_rewind, node.ready_to_close = self._on_rewind, self._leave
            node.on_close = self._publish_zero
        node.steady_timer(1.0, self._diagnose)
        self._report()

    def _begin(self, *, rewound: bool) -> None:
        self._controller = make_controller(
            self._scenario, self._number, keep_bearings=self._bridge.used
        )
        self._controller.drops = self._drops
        self._following = ReferenceReceiver(
            self._node, self._joints, self._controller, rewound=rewound
        )
        self._now = -1  # of the last command
        self._state, self._alarm, self._lacks = State.REST, Alarm.NONE, "no command yet"

    def _on_rewind(self, _before: int) -> None:
        self._senses.clear()
        self._begin(rewound=True)

    def _time(self) -> int:
        return max(self._now, 0) if self._node.lockstep else self._node.ros_time()

    def _on_reference(self, message: Trajectory) -> None:
        now = self._time()
        self._following.take(message, now)
        # Also for a repeat, which means that the acknowledgement was lost.
        self._report()

    def _on_turn(self, now: int, until: int) -> tuple[State, Alarm]:
        self._control(now, until)
        return self._state, self._alarm

    def _on_clock(self) -> None:
        now = self._node.ros_time()
        if self._stopped_at is None:
            self._control(now, now + self._scenario.step_time(1))

    def _control(self, now: int, until: int) -> None:
        controller, following = self._controller, self._following
        self._senses.feed(controller, now)
        fault = self._bridge.check(controller, now)
        commands, states = controller.command(now, until)
        state = State(states.item())
        if state is not State.NO_VELOCITY:
            self._publish(now, commands[0].tolist(), float(controller.yaw_rates[0]))
        following.joined_in_flight &= controller.flying(now)
        alarm = Alarm.RESTARTED if following.joined_in_flight else Alarm(controller.alarms[0])
        lacks = fault.reason or self._missing(now, state) or self._misplaced(now, state)
        health = state, alarm or fault.alarm, lacks
        changed = health != (self._state, self._alarm, self._lacks)
        self._now, (self._state, self._alarm, self._lacks) = now, health
        if changed:
            self._report()

    def _missing(self, now: int, state: State) -> str:
        """The inputs that are not fresh. In flight the first of each may still be on its way."""
        if state is State.FLYING:
            return ""
        controller, stages = self._controller, self._controller.stages
        unseen = [self._joints[arc + 1] for arc in controller.edges.unseen(now)]
        lacks = {
            "velocity": self._senses.needs_velocity and controller.lacks_velocity(now),
            f"bearing of {listed(unseen)}": unseen,
            "pose": stages.anchors and stages.anchors.stale(now),
            "attitude": stages.yaw_control and stages.yaw_control.stale(now),
            "view of what is nearby": stages.avoidance and stages.avoidance.stale(now)[0],
        }
        return ", ".join(f"no fresh {what}" for what, lacking in lacks.items() if lacking)

    def _misplaced(self, now: int, state: State) -> str:
        """A vehicle stays where it was left, and from there the law may lead through the swarm."""
        if state is not State.REST or not self._bridge.used or self._controller.stages.avoidance:
            return ""
        arcs = self._controller.edges.astray(now, math.radians(_MOST_ASTRAY))
        if not len(arcs):
            return ""
        return (
            f"sees {listed(self._joints[arc + 1] for arc in arcs)} over {_MOST_ASTRAY} degrees "
            "from the desired bearing, so a vehicle is out of place or its heading is wrong"
        )

    def _publish(self, now: int, command: list[float], yaw_rate: float = 0.0) -> None:
        self._command((now, self._node.frame_id, (*tuples.in_space(command), 0.0, 0.0, yaw_rate)))

    def _publish_zero(self) -> None:
        self._publish(self._node.ros_time(), [0.0] * self._scenario.dimension)

    def _leave(self) -> bool:
        """Come to rest with the swarm, which the alarm holds, and say whether that is done."""
        if not self._leaving:
            self._leaving = True
            self._diagnose()
        if self._stopped_at is None:
            now, controller = self._node.ros_time(), self._controller
            coasting = self._scenario.double_integrator and controller.speed(now) > _STOPPED
            if self._state is not State.NO_VELOCITY and (controller.flying(now) or coasting):
                return False
            self._stopped_at = time.monotonic()
            self._publish_zero()
        return time.monotonic() - self._stopped_at > _LINGER

    def _problem(self, now: int) -> str:
        if self._leaving:
            return Alarm.SHUT_DOWN.text
        if self._node.lockstep and self._now < 0:
            # A lock-step run sends nothing before it starts.
            return self._following.refusal
        own = self._alarm.text if self._alarm in (Alarm.RESTARTED, Alarm.LAW_FAILED) else ""
        return self._following.problem(now) or own or self._lacks

    def _report(self) -> DiagnosticArray:
        now = self._time()
        state, problem = self._state, self._problem(now)
        reason = problem or _ALL_IS_WELL.get(state, "following the reference")
        self._log(state, reason)
        status = AgentStatus(
            state=STATE_NAMES[state],
            reason=reason,
            ready=not problem,
            scenario_hash=self._node.scenario_hash,
            segment=self._following.stamp,
            alarm=Alarm.SHUT_DOWN if self._leaving else self._alarm,
        )
        message = status_message(
            self._node.get_namespace(),
            now,
            not status.ready,
            status.values() | self._drops.report(),
        )
        self._status.publish(message)
        return message

    def _log(self, state: State, reason: str) -> None:
        logger = self._node.get_logger()
        for cause in sorted(self._drops.keys() - self._drops_logged):
            self._drops_logged.add(cause)
            logger.warning(f"dropped an input ({cause}); the status counts any more")
        if (state, reason) != self._logged:
            self._logged = state, reason
            if state in (State.DEGRADED, State.NO_VELOCITY):
                logger.warning(f"{STATE_NAMES[state]}: {reason}")
            else:
                logger.info(f"{STATE_NAMES[state]}: {reason}")

    def _diagnose(self) -> None:
        self._diagnostics.publish(self._report())
