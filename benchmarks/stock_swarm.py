"""The baseline for ros_speed.py: a lock-step swarm written the way rclpy's tutorials teach.

It has message objects, queues of 10 and the default executor. The topics, the segments and the
law are the package's, for single integrators with ideal sensors, so it flies the same flight. It
is spared all else: ticks, acknowledgements, checks on inputs, safety stages and the run's folder.

    stock_swarm.py SCENARIO simulator | reference | AGENT...
"""

import json
import sys
import time
from contextlib import suppress
from functools import partial

import numpy as np
import rclpy
from geometry_msgs.msg import PoseStamped, TwistStamped, Vector3Stamped
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock
from trajectory_msgs.msg import MultiDOFJointTrajectory

from bpe_formation import load_scenario
from bpe_formation.core.laws import bearing_correction, single_integrator_law
from bpe_formation.flight.decoding import time_of
from bpe_formation.flight.factory import make_coordinator, steps_per_update
from bpe_formation.flight.reference.sampling import sample_segment
from bpe_formation.ros.conversions import messages, tuples
from bpe_formation.scenario.agents import joints_of
from bpe_formation.sim.vehicles import Vehicles

# For the topics that open a step's exchange, so that discovery cannot lose the first.
LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Agent(Node):
    def __init__(self, scenario, name):
        super().__init__("agent", namespace=name)
        self.scenario = scenario
        self.joints = [scenario.names[k] for k in joints_of(scenario, scenario.names.index(name))]
        self.step, self.bearings = 0, {}
        self.segment, self.segment_step = None, None
        self.publisher = self.create_publisher(TwistStamped, "cmd_vel", 10)
        self.create_subscription(MultiDOFJointTrajectory, "reference", self.on_reference, LATCHED)
        for other in self.joints[1:]:
            callback = partial(self.on_bearing, other)
            self.create_subscription(Vector3Stamped, f"bearings/{other}", callback, 10)

    def on_reference(self, message):
        self.segment = tuples.from_message(message).segment(3)
        self.segment_step = round(self.segment.times[0] / self.scenario.step_time(1))
        self.command()

    def on_bearing(self, other, message):
        self.bearings[other] = [message.vector.x, message.vector.y, message.vector.z]
        self.command()

    def command(self):
        update = self.step - self.step % steps_per_update(self.scenario)
        if len(self.bearings) < len(self.joints) - 1 or self.segment_step != update:
            return
        now, until = self.scenario.step_time(self.step), self.scenario.step_time(self.step + 1)
        desired = self.segment.at(now)[0]
        bearings = np.array([self.bearings[other] for other in self.joints[1:]])
        correction = bearing_correction(bearings, desired[1:] - desired[0]).sum(axis=0)
        velocity = (self.segment.at(until)[0, 0] - desired[0]) * (1e9 / (until - now))
        command = single_integrator_law(correction, velocity, kp=self.scenario.gains.kp)
        message = TwistStamped(header=messages.header(now, "map"))
        messages.put(message.twist.linear, command.tolist())
        self.publisher.publish(message)
        self.step, self.bearings = self.step + 1, {}


class Reference(Node):
    def __init__(self, scenario):
        super().__init__("reference")
        self.scenario = scenario
        self.coordinator = make_coordinator(scenario, lockstep=True)
        self.coordinator.start()
        self.outputs = [
            self.create_publisher(MultiDOFJointTrajectory, f"{name}/reference", LATCHED)
            for name in scenario.names
        ]
        self.create_subscription(Clock, "clock", self.on_clock, 10)

    def on_clock(self, message):
        scenario, now = self.scenario, time_of(message.clock)
        if now % scenario.step_time(steps_per_update(scenario)):
            return
        segment = sample_segment(scenario.motion, self.coordinator.update(now), now)
        trajectories = messages.to_trajectories(scenario, segment, now, "map")
        for name, output, trajectory in zip(
            scenario.names, self.outputs, trajectories, strict=True
        ):
            output.publish(trajectory)
            self.coordinator.acknowledge(name, now)


class Simulator(Node):
    def __init__(self, scenario):
        super().__init__("simulator")
        self.scenario, names = scenario, scenario.names
        self.position = Vehicles(scenario, scenario.motion, from_rest=False).position
        self.step, self.commands = 0, {}
        self.clock = self.create_publisher(Clock, "clock", 10)
        self.poses = [self.create_publisher(PoseStamped, f"{name}/pose", 10) for name in names]
        self.bearings = [
            self.create_publisher(Vector3Stamped, f"{names[i]}/bearings/{names[j]}", 10)
            for i, j in scenario.graph.arcs
        ]
        for k, name in enumerate(names):
            callback = partial(self.on_command, k)
            self.create_subscription(TwistStamped, f"{name}/cmd_vel", callback, 10)
        self.found = 0
        self.timer = self.create_timer(0.5, self.wait_for_nodes)

    def wait_for_nodes(self):
        heard = all(output.get_subscription_count() for output in [self.clock, *self.bearings])
        self.found += heard and all(
            self.count_publishers(f"{name}/cmd_vel") and self.count_publishers(f"{name}/reference")
            for name in self.scenario.names
        )
        # Discovery must also have finished at the other end.
        if self.found == 4:
            self.timer.cancel()
            self.began = time.perf_counter()
            self.sense()

    def sense(self):
        header = messages.header(self.scenario.step_time(self.step), "map")
        self.clock.publish(Clock(clock=header.stamp))
        observer, neighbour = self.scenario.graph.arcs.T
        offsets = self.position[neighbour] - self.position[observer]
        bearings = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
        for output, bearing in zip(self.bearings, bearings.tolist(), strict=True):
            message = Vector3Stamped(header=header)
            messages.put(message.vector, bearing)
            output.publish(message)
        for output, position in zip(self.poses, self.position.tolist(), strict=True):
            # As in the package, which leaves out the poses that nobody listens to.
            if output.get_subscription_count():
                message = PoseStamped(header=header)
                messages.put(message.pose.position, position)
                output.publish(message)

    def on_command(self, agent, message):
        linear = message.twist.linear
        self.commands[agent] = [linear.x, linear.y, linear.z]
        if len(self.commands) < len(self.position):
            return
        if self.step == self.scenario.steps:
            seconds = time.perf_counter() - self.began
            print(json.dumps({"loop_seconds": seconds, "positions": self.position.tolist()}))
            raise SystemExit
        commands = np.array([self.commands[k] for k in range(len(self.position))])
        self.position = self.position + commands / self.scenario.rate_hz
        self.step, self.commands = self.step + 1, {}
        self.sense()


def main(path, *roles):
    rclpy.init()
    scenario, executor = load_scenario(path), SingleThreadedExecutor()
    others = {"simulator": Simulator, "reference": Reference}
    nodes = [others[role](scenario) if role in others else Agent(scenario, role) for role in roles]
    for node in nodes:
        executor.add_node(node)
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        executor.spin()


if __name__ == "__main__":
    main(*sys.argv[1:])
