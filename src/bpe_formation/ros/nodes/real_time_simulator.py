"""The simulator on the ROS clock, playing the vehicles, the sensors or both."""

from functools import partial
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from trajectory_msgs.msg import MultiDOFJointTrajectory

from bpe_formation.core import topics
from bpe_formation.core.health import State
from bpe_formation.core.measurements import untimely
from bpe_formation.core.units import NEVER, SECOND, Floats
from bpe_formation.deploy.parameters.nodes import SimulatorParameters
from bpe_formation.flight.decoding import Trajectory, stamp_of, vector_of, xyz, xyzw, yaw_rate_of
from bpe_formation.flight.reference.coordinator import CLOCK_JUMPED, Phase
from bpe_formation.flight.sensing.desired_offsets import DesiredOffsets
from bpe_formation.flight.status import SwarmStatus, to_swarm_status
from bpe_formation.record.summary import Outcome
from bpe_formation.scenario.agents import required_inputs
from bpe_formation.sim.faults import StateSensors
from bpe_formation.sim.nearby import NearbySensors
from bpe_formation.sim.sensors import Sensors
from bpe_formation.sim.tracking import Tracker
from bpe_formation.sim.vehicles import Vehicles

from ..conversions import messages
from ..node import LATCHED, NEWEST, SwarmNode
from ..recording import RealTimeRecorder
from ..simulator_topics import SensorTopics, VehicleTopics

_COMMAND_TIMEOUT = SECOND // 2
_SUBSTEP = SECOND // 20
_LONGEST_GAP = 10 * SECOND  # by then every vehicle has stopped
_ENDINGS = {
    Phase.FINISHED: Outcome.COMPLETED,
    Phase.LANDED: Outcome.COMPLETED,
    Phase.STOPPED: Outcome.STOPPED,
}
_NEED_LOCKSTEP = {"reference_silent": "bpe_reference", "dead": "the agent's process"}


class RealTimeSimulator:
    def __init__(self, node: SwarmNode) -> None:
        scenario = node.scenario
        role = node.declare(SimulatorParameters).role
        self._node = node
        self._fleet = None if role == "sensors" else _Fleet(node)
        self._topics = None if role == "vehicles" else SensorTopics(node)
        self._began = -1
        self._has_cameras = required_inputs(scenario).attitude
        self._desired: dict[int, DesiredOffsets] = {}  # of the agents with anonymous sensors
        for k, name in enumerate(scenario.names):
            if self._topics and scenario.sensor_of(k).anonymous:
                self._desired[k] = DesiredOffsets(scenario, k)
                topic = f"{name}/{topics.REFERENCE}"
                node.receive(MultiDOFJointTrajectory, topic, partial(self._on_reference, k))
        self._reset_sensors()
        node.on_rewind = self._on_rewind
        node.subscribe(DiagnosticArray, topics.STATUS, self._on_swarm_status, LATCHED)
        for kind in _NEED_LOCKSTEP.keys() & {fault.kind for fault in scenario.faults}:
            node.get_logger().warning(
                f"the fault {kind} needs lock-step. On the clock, kill {_NEED_LOCKSTEP[kind]}."
            )
        if self._fleet is None:
            for k, name in enumerate(scenario.names):
                node.subscribe(PoseStamped, f"{name}/{topics.POSE}", partial(self._on_pose, k))
        node.create_timer(scenario.step_time(1) / SECOND, self._on_clock)

    def _reset_sensors(self) -> None:
        scenario = self._node.scenario
        self._sensors, self._nearby = Sensors(scenario), NearbySensors(scenario)
        for desired in self._desired.values():
            desired.clear()
        # A heading is tracked as a unit vector after the position, so that it can wrap.
        self._tracker = Tracker(len(scenario.names), scenario.dimension + 2)

    def _on_rewind(self, _before: int) -> None:
        self._reset_sensors()
        if self._fleet:
            self._fleet.rewind()

    def _on_swarm_status(self, message: DiagnosticArray) -> None:
        if swarm := to_swarm_status(message):
            self._began = swarm.began
            if self._fleet:
                self._fleet.follow(swarm)

    def _on_reference(self, agent: int, message: Trajectory) -> None:
        self._desired[agent].receive(self._node.ros_time(), message)

    def _offsets(self, stamp: int) -> Floats | None:
        """Along the anonymous sensors' arcs, once each of their agents was sent a reference."""
        scenario = self._node.scenario
        offsets = np.zeros((len(scenario.graph.arcs), scenario.dimension))
        for agent, desired in self._desired.items():
            if (own := desired.at(stamp)) is None:
                return None
            offsets[scenario.graph.arcs_of(agent)] = own
        return offsets

    def _on_pose(self, agent: int, message: PoseStamped) -> None:
        position = xyz(message.pose.position, self._node.scenario.dimension)
        stamp = stamp_of(message)
        # One from the future would make every later pose seem out of order.
        if not untimely(self._node.ros_time(), stamp):
            attitude = xyzw(message.pose.orientation)
            turn = messages.heading_of(attitude) if self._has_cameras[agent] else 0
            self._tracker.add(agent, stamp, np.array([*position, np.cos(turn), np.sin(turn)]))

    def _start(self, now: int) -> int:
        """From which faults count. Until the start is set, none is due."""
        return self._began if self._began >= 0 else now + SECOND

    def _snapshot(self, now: int) -> tuple[int, Floats, Floats] | None:
        """A moment, and the positions and headings at it."""
        if self._fleet:
            vehicles = self._fleet.step(now, now - self._start(now))
            return now, vehicles.position, vehicles.heading
        if tracked := self._tracker.snapshot():
            stamp, rows = tracked
            return stamp, rows[:, :-2], np.arctan2(rows[:, -1], rows[:, -2])
        return None

    def _on_clock(self) -> None:
        now = self._node.ros_time()
        snapshot = self._snapshot(now)
        if not self._topics:
            return
        if snapshot:
            began = self._start(now)
            stamp, position, heading = snapshot
            self._sensors.measure(stamp, position, began, heading, self._offsets)
            self._nearby.measure(stamp, position, began)
        self._topics.publish(self._sensors.deliver(now), self._nearby.deliver(now))


class _Fleet:
    """The vehicles and their record. They play on after the flight, until the node is ended."""

    def __init__(self, node: SwarmNode) -> None:
        scenario = node.scenario
        n = len(scenario.names)
        self._node = node
        self._recorder = RealTimeRecorder(node)
        self._vehicles = Vehicles(scenario, scenario.motion, from_rest=True)
        self._commands = np.zeros(scenario.points.shape)
        self._yaw_rates = np.zeros(n)
        self._commanded = np.zeros(n, dtype=np.int64)
        self._timeout = _COMMAND_TIMEOUT + scenario.step_time(1)
        self._sensors = StateSensors(scenario)
        self._time: int | None = None

        self._topics = VehicleTopics(node)
        kind, topic = messages.command_topic(scenario)
        for k, name in enumerate(scenario.names):
            node.subscribe(kind, f"{name}/{topic}", partial(self._on_command, k), NEWEST)

    def step(self, now: int, flown: int) -> Vehicles:
        """Fly on to `now`, which is `flown` ns after the start, and publish and record that."""
        self._advance(now)
        vehicles = self._vehicles
        self._topics.publish(now, self._sensors.read(flown, vehicles))
        self._recorder.add(now, vehicles.position, vehicles.velocity, self._commands.copy())
        return vehicles

    def follow(self, swarm: SwarmStatus) -> None:
        self._recorder.follow(swarm)
        plan = swarm.plan_of(self._node.scenario.motion)
        self._vehicles.has_floor |= bool(plan and plan.has_modes)
        if swarm.state in _ENDINGS:
            self._recorder.finish(_ENDINGS[swarm.state], swarm.reason)

    def rewind(self) -> None:
        """The vehicles stay where they are. A record's time cannot run backwards, so it ends."""
        self._time, self._commanded[:] = None, NEVER
        if self._recorder.began is not None:
            self._recorder.finish(Outcome.INTERRUPTED, CLOCK_JUMPED)

    def _advance(self, now: int) -> None:
        """In substeps, so that commands also time out while this process is stalled."""
        t = now if self._time is None else max(self._time, now - _LONGEST_GAP)
        self._vehicles.landed = self._recorder.states == State.LANDED
        while t < now:
            # Like an autopilot, a vehicle that hears nothing stops.
            silent = t - self._commanded > self._timeout
            self._commands[silent] = self._vehicles.stopping_commands()[silent]
            substep = min(now - t, _SUBSTEP)
            self._vehicles.advance(self._commands, substep / SECOND, self._yaw_rates * ~silent)
            t += substep
        self._time = now

    def _on_command(self, agent: int, message: Any) -> None:
        command = vector_of(message, self._node.scenario.dimension)
        yaw_rate = yaw_rate_of(message)
        if self._time is not None and np.isfinite([*command, yaw_rate]).all():
            now = self._node.ros_time()
            self._advance(now)
            self._commands[agent], self._commanded[agent] = command, now
            self._yaw_rates[agent] = yaw_rate
