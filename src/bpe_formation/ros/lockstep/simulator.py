"""The simulator in lock-step: time moves only when every agent has answered."""

import math
import time
from functools import partial

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rosgraph_msgs.msg import Clock

from bpe_formation.core import topics
from bpe_formation.core.health import State
from bpe_formation.core.measurements import BearingMeasurement, ProximityScan
from bpe_formation.core.units import NEVER, SECOND, nanoseconds
from bpe_formation.deploy.parameters.nodes import LockstepParameters
from bpe_formation.flight.calibration.estimator import update_is_due
from bpe_formation.flight.calibration.observation import PERIOD
from bpe_formation.flight.decoding import stamp_of
from bpe_formation.flight.reference.coordinator import Phase
from bpe_formation.flight.status import SwarmStatus, to_findings, to_swarm_status
from bpe_formation.record.summary import SIMULATOR_STOPPED, Outcome
from bpe_formation.sim.world import LockstepWorld

from ..conversions import messages
from ..conversions.tuples import Stamped
from ..node import SwarmNode
from ..recording import DeferringRecorder
from ..simulator_topics import SensorTopics, VehicleTopics
from . import protocol
from .watchdog import Watchdog

_SHORTEST_PAUSE = 1e-3
_CATCH_UP = 0.5  # s of lateness that is made up for; more would be a visible rush


class LockstepSimulator:
    def __init__(self, node: SwarmNode) -> None:
        scenario = node.scenario
        parameters = node.declare(LockstepParameters)
        self._node = node
        if not node.raw:
            node.get_logger().info("stepping through rclpy's public API, which is slower")
        self._speed = parameters.speed
        self._watchdog = Watchdog(node, parameters)
        self._recorder = DeferringRecorder(node)
        node.on_close = self._close
        self._world = LockstepWorld(scenario, scenario.motion, self._recorder)
        self._swarm: SwarmStatus | None = None
        self._started = False
        self._awaiting_reference = False
        self._awaiting_command: set[int] = set()
        self._commands = np.zeros(scenario.points.shape)
        self._yaw_rates = np.zeros(len(scenario.names))
        self._states = np.zeros(len(scenario.names), dtype=np.int64)
        self._alarms, self._inputs_sent = self._states.copy(), self._states.copy()
        self._due, self._sent_at = 0.0, -1
        self._has_estimator, self._awaiting_estimator = scenario.calibrates, False
        self._observed = self._estimated = NEVER  # the stamps of observations
        self._estimate: DiagnosticArray | None = None

        self._sensors, self._vehicles = SensorTopics(node), VehicleTopics(node)
        needs, self._observers = self._vehicles.needs, scenario.graph.arcs[:, 0]
        self._own_inputs = np.sum([needs.velocity, needs.pose, needs.attitude], axis=0)
        neighbours = np.bincount(self._observers, minlength=len(scenario.names))
        # An agent with no input at all waits for a tick, as one that lacks an input does.
        self._topics = np.maximum(self._own_inputs + needs.nearby + neighbours, 1)
        self._topics += scenario.calibrates
        self._clock = node.publisher(Clock, topics.CLOCK)
        self._reference_tick = node.sender(protocol.Signal, topics.TICK)
        self._ticks = [
            node.sender(protocol.Signal, f"{name}/{topics.TICK}") for name in scenario.names
        ]
        kind, topic = messages.command_topic(scenario)
        for k, name in enumerate(scenario.names):
            node.receive(kind, f"{name}/{topic}", partial(self._on_command, k))
            node.receive(
                protocol.Signal, f"{name}/{topics.STEP_ACK}", partial(self._on_step_ack, k)
            )
        node.subscribe(DiagnosticArray, topics.STATUS, self._on_swarm_status)
        if scenario.calibrates:
            node.subscribe(DiagnosticArray, topics.CALIBRATION, self._on_estimate)
        node.steady_timer(Watchdog.PERIOD, self._watch)
        self._pause = node.steady_timer(_SHORTEST_PAUSE, self._after_pause)
        self._pause.cancel()
        self._begin_step()

    def _begin_step(self) -> None:
        if self._world.update_due():
            self._awaiting_reference = True
            self._reference_tick([self._world.step, *self._world.heard(self._alarms).tolist()])
        else:
            self._when_due()

    def _on_swarm_status(self, message: DiagnosticArray) -> None:
        swarm = to_swarm_status(message)
        if swarm is None or self._recorder.finished:
            return
        self._swarm = swarm
        if swarm.scenario_hash != self._node.scenario_hash:
            self._end(Outcome.NODE_LOST, "bpe_reference has another scenario")
        elif swarm.state is Phase.STOPPED:
            self._end(Outcome.STOPPED, swarm.reason)
        elif swarm.state is Phase.LANDED:
            self._end(Outcome.COMPLETED, swarm.reason)
        else:
            self._after_update()

    def _after_update(self) -> None:
        swarm = self._swarm
        if not (self._awaiting_reference and swarm and swarm.acknowledged == self._world.time()):
            return
        if not self._started:
            # The reference may find an agent seconds before this node does.
            if not self._watchdog.has_seen_all:
                return
            self._started, self._due = True, time.monotonic()
            self._recorder.begin()
        self._awaiting_reference = False
        self._watchdog.progress()
        plan = swarm.plan_of(self._node.scenario.motion)
        self._world.follow(swarm.scaling, swarm.held, plan, swarm.refused)
        self._when_due()

    def _when_due(self) -> None:
        now = time.monotonic()
        if self._due - now > _SHORTEST_PAUSE:
            self._pause.timer_period_ns = nanoseconds(min(self._due - now, 1e6))
            self._pause.reset()
        else:
            self._due = max(self._due, now - _CATCH_UP)
            self._send_step()

    def _after_pause(self) -> None:
        self._pause.cancel()
        if not self._recorder.finished:
            self._send_step()

    def _send_step(self) -> None:
        world, now = self._world, self._world.time()
        own, measurements, scans = world.sense()
        self._sensors.publish(measurements, scans)
        self._vehicles.publish(now, own)
        self._send_ticks(now, measurements, scans)
        if self._clock.get_subscription_count():
            self._clock.publish(Clock(clock=messages.to_time(now)))
        self._sent_at, self._awaiting_command = now, set(range(len(self._ticks)))

    def _send_ticks(
        self, now: int, measurements: list[BearingMeasurement], scans: list[ProximityScan]
    ) -> None:
        """To the agents that cannot tell from the stamps that they have all their inputs."""
        receivers = [(m.stamp, self._observers[m.arcs]) for m in measurements]
        receivers += [(scan.stamp, scan.agents) for scan in scans]
        self._inputs_sent += self._own_inputs
        lacking = self._topics - self._own_inputs
        for stamp, agents in receivers:
            counts = np.bincount(agents, minlength=len(lacking))
            self._inputs_sent += counts
            if stamp == now:
                lacking -= counts
        for agent in lacking.nonzero()[0].tolist():
            self._ticks[agent]([self._world.step, int(self._inputs_sent[agent])])

    def _on_command(self, agent: int, message: Stamped) -> None:
        stamp, _, numbers = message
        if agent in self._awaiting_command and stamp == self._sent_at:
            self._commands[agent] = numbers[: self._node.scenario.dimension]
            self._yaw_rates[agent] = numbers[-1]
            self._answered(agent)

    def _on_step_ack(self, agent: int, acknowledgement: list[int]) -> None:
        step, state, alarm = acknowledgement
        if agent in self._awaiting_command and step == self._world.step:
            self._states[agent], self._alarms[agent] = state, alarm
            self._ticks[agent]([step])
            if state == State.NO_VELOCITY:
                self._commands[agent] = self._yaw_rates[agent] = 0.0
                self._answered(agent)

    def _answered(self, agent: int) -> None:
        self._awaiting_command.discard(agent)
        if self._awaiting_command or self._recorder.finished:
            return
        self._watchdog.progress()
        if math.isfinite(self._speed):
            self._due += (self._world.time(1) - self._world.time()) / SECOND / self._speed
        self._world.apply(self._commands.copy(), self._states.copy(), self._yaw_rates, self._alarms)
        if self._has_estimator and self._sent_at // PERIOD != self._observed // PERIOD:
            self._recorder.catch_up()
            self._observed = self._sent_at // PERIOD * PERIOD
            self._awaiting_estimator = not self._recorder.finished
            self._after_estimate()
        elif not self._recorder.finished:
            self._begin_step()
            self._recorder.catch_up()
        if self._recorder.finished:
            self._node.end()

    def _on_estimate(self, message: DiagnosticArray) -> None:
        self._estimate = message
        self._after_estimate()

    def _after_estimate(self) -> None:
        estimate = self._estimate
        if not (self._awaiting_estimator and estimate and stamp_of(estimate) == self._observed):
            return
        if update_is_due(self._estimated, self._observed):
            self._inputs_sent += 1
            if findings := to_findings(estimate):
                self._recorder.calibrated(findings)
        self._estimated, self._awaiting_estimator = self._observed, False
        self._watchdog.progress()
        self._begin_step()

    def _watch(self) -> None:
        if self._recorder.finished:
            return
        if self._awaiting_estimator:
            if self._watchdog.estimator_is_lost():
                self._node.get_logger().warning("bpe_estimator was lost; the flight goes on")
                self._has_estimator = self._awaiting_estimator = False
                self._watchdog.progress()
                self._begin_step()
            return
        if self._started:
            late = sorted(self._awaiting_command)
            lost = self._watchdog.in_flight(late, self._awaiting_reference, self._swarm)
            lost = lost and f"{lost} at t = {self._world.time() / SECOND:g} s"
        else:
            waiting, lost = self._watchdog.at_start(self._swarm)
            self._recorder.waiting(waiting)
        if lost:
            self._end(Outcome.NODE_LOST, lost)
        elif not self._started:
            self._after_update()

    def _end(self, outcome: Outcome, reason: str) -> None:
        self._recorder.finish(outcome, reason)
        self._node.end()

    def _close(self) -> None:
        self._recorder.finish(Outcome.INTERRUPTED, SIMULATOR_STOPPED)
        outputs = [self._reference_tick, *self._ticks]
        for output in outputs:
            output([protocol.END])
        # Stay until the others have read that and left, or they might take this node for lost.
        deadline = time.monotonic() + 1.0
        while time.monotonic() < deadline and any(o.listeners() for o in outputs):
            time.sleep(0.02)
