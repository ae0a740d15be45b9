"""The agent: its neighbours' bearings, own velocity and reference in, one command out."""

from functools import partial

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TwistStamped, Vector3Stamped
from trajectory_msgs.msg import MultiDOFJointTrajectory

from ..core.controller import STATE_NAMES, State
from ..core.units import SECOND
from ..errors import listed
from ..reference.roster import AgentStatus
from ..scenario.wiring import joints_of, make_controller
from . import messages, ticks
from .node import RELIABLE, SwarmNode
from .status import from_agent_status

_STATUS_PERIOD = 0.2


class Agent:
    def __init__(self, node: SwarmNode) -> None:
        scenario = node.scenario
        number = node.agent_number(node.get_namespace().rpartition("/")[2])
        self._node = node
        self._scenario = scenario
        self._joints = [scenario.names[k] for k in joints_of(scenario, number)]
        self._controller = make_controller(scenario, number)
        self._bearings: dict[int, dict[int, tuple[float, ...]]] = {}  # by stamp, then by arc
        self._bearings_received = 0
        self._velocity: tuple[int, tuple[float, ...]] | None = None
        self._stretch = -1
        self._refusal = ""
        self._tick: tuple[int, int] | None = None
        self._now = 0
        self._state = State.REST
        self._unseen = self._joints[1:]
        self._logged: tuple[str, str] | None = None

        self._command_type, topic = messages.command_topic(scenario)
        self._command = node.output(self._command_type, topic)
        self._status = node.output(DiagnosticArray, "status")
        self._diagnostics = node.output(DiagnosticArray, "/diagnostics", RELIABLE)
        for arc, neighbour in enumerate(self._joints[1:]):
            node.listen(Vector3Stamped, f"bearings/{neighbour}", partial(self._on_bearing, arc))
        if scenario.double_integrator:
            node.listen(TwistStamped, "velocity", self._on_velocity)
        node.listen(MultiDOFJointTrajectory, "reference", self._on_reference)
        if node.lockstep:
            self._tock = node.output(ticks.Signal, "tock")
            ticks.TickFollower(node, self._on_tick)
        else:
            node.create_timer(scenario.step_time(1) / SECOND, self._on_clock)
            node.every(_STATUS_PERIOD, self._report)
            node.on_close = self._leave
        node.every(1.0, self._diagnose)
        self._report()

    def _on_bearing(self, arc: int, message: Vector3Stamped) -> None:
        self._bearings_received += 1
        # Bounded, for a clock that is paused while a sensor runs on.
        if len(self._bearings) > 1000:
            del self._bearings[next(iter(self._bearings))]
        if self._node.in_world_frame(message.header):
            at_stamp = self._bearings.setdefault(messages.from_time(message.header.stamp), {})
            at_stamp[arc] = messages.get(message.vector, self._scenario.dimension)
        self._answer_tick()

    def _on_velocity(self, message: TwistStamped) -> None:
        # MAVROS labels a world-frame velocity base_link, so the label is not checked.
        velocity = messages.get(message.twist.linear, self._scenario.dimension)
        self._velocity = messages.from_time(message.header.stamp), velocity
        self._answer_tick()

    def _on_reference(self, message: MultiDOFJointTrajectory) -> None:
        stamp = messages.from_time(message.header.stamp)
        if stamp > self._stretch and self._node.in_world_frame(message.header):
            try:
                stretch = messages.from_trajectory(message, self._joints, self._scenario.dimension)
                node = self._node
                if not node.lockstep and self._controller.would_jump(node.ros_time(), stretch):
                    raise ValueError("it jumps from the one held")
                self._controller.follow(stretch)
                self._stretch, self._refusal = stamp, ""
            except ValueError as error:
                self._refusal = f"refused the reference: {error}"
        # Also for a repeat, which means that the acknowledgement was lost.
        self._report()

    def _on_tick(self, step: int, bearings: int) -> None:
        self._tick = step, bearings
        self._answer_tick()

    def _answer_tick(self) -> None:
        """Command once everything that was sent for the step has come."""
        if self._tick is None:
            return
        step, bearings = self._tick
        if self._bearings_received < bearings:
            return
        if self._scenario.double_integrator and self._velocity is None:
            return
        self._tick = None
        self._control(self._scenario.step_time(step), self._scenario.step_time(step + 1))
        self._tock.publish(ticks.signal(step, int(self._state)))

    def _on_clock(self) -> None:
        now = self._node.ros_time()
        self._control(now, now + self._scenario.step_time(1))

    def _control(self, now: int, until: int) -> None:
        controller = self._controller
        for stamp, seen in self._bearings.items():
            controller.observe_bearings(now, stamp, np.array([*seen]), np.array([*seen.values()]))
        if self._velocity is not None:
            controller.observe_velocity(now, self._velocity[0], np.array([self._velocity[1]]))
        self._bearings, self._velocity = {}, None
        commands, states = controller.command(now, until)
        state, unseen = State(states[0]), [self._joints[arc + 1] for arc in controller.unseen(now)]
        if state is not State.NO_VELOCITY:
            self._publish(now, commands[0].tolist())
        changed = (state, unseen) != (self._state, self._unseen)
        self._now, self._state, self._unseen = now, state, unseen
        if changed:
            self._report()

    def _publish(self, now: int, command: list[float]) -> None:
        message = self._command_type(header=messages.header(now, self._node.frame_id))
        messages.put(messages.linear(message), command)
        self._command.publish(message)

    def _leave(self) -> None:
        """Replace the last command. Zero stops a single integrator; a double one coasts."""
        self._publish(self._node.ros_time(), [0.0] * self._scenario.dimension)

    def _problem(self) -> str:
        # A frozen world sends nothing before it starts.
        if self._node.lockstep and self._state is State.REST:
            return self._refusal
        if self._refusal or self._stretch < 0:
            return self._refusal or "no reference"
        if self._state is State.NO_VELOCITY:
            return "no fresh velocity"
        if self._unseen and self._state is not State.FLYING:
            return f"no fresh bearing of {listed(self._unseen)}"
        return ""

    def _report(self) -> DiagnosticArray:
        state, problem = STATE_NAMES[self._state], self._problem()
        reason = problem or ("ready" if self._state is State.REST else "following the reference")
        if (state, reason) != self._logged:
            self._logged = state, reason
            if self._state in (State.REST, State.FLYING):
                self._node.get_logger().info(f"{state}: {reason}")
            else:
                self._node.get_logger().warning(f"{state}: {reason}")
        status = AgentStatus(state, reason, not problem, self._node.scenario_hash, self._stretch)
        now = self._now if self._node.lockstep else self._node.ros_time()
        message = from_agent_status(status, self._node.get_namespace(), now)
        self._status.publish(message)
        return message

    def _diagnose(self) -> None:
        self._diagnostics.publish(self._report())
