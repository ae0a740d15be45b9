"""The shipped deployment with each drone on a host of its own. As a program, it is the operator."""

import subprocess
import sys
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from geometry_msgs.msg import PoseStamped

from bpe_formation import make_scenario
from bpe_formation.deploy.deployment.load import load_deployment
from bpe_formation.deploy.network import deployed_environment
from bpe_formation.deploy.rehearsal.plan import NAMESPACE, rehearsed, simulator_of
from bpe_formation.deploy.supervisor import command_line
from bpe_formation.record.folder import RunFolder
from support.clock import SimulatedClock
from support.helpers import PATIENCE, shipped
from support.hosts import Network
from support.processes import Bench, Probe

# Safe here, since the hosts' subnet exists only in their namespaces.
DISCOVERY = ["env", "-u", "ROS_LOCALHOST_ONLY", "ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET"]
DEPLOYED = [*DISCOVERY, *(f"{name}={value}" for name, value in deployed_environment({}).items())]


class HostedSwarm:
    def __init__(self, stack, loss, duration, out):
        scenario = make_scenario(shipped("lab", duration=duration), "lab")
        folder = RunFolder.create(Path(out), scenario)
        plan = rehearsed(load_deployment("lab"))
        plan = replace(plan, scenario=scenario, scenario_path=folder.scenario.absolute())
        plan = replace(plan, use_sim_time=True)
        self.network = network = stack.enter_context(Network(["ground", *plan.drones]))
        # Once before the loss, since a lost ARP request would spoil the count.
        self.delivered = [network.delivered("ground", "a1")]
        network.lose(loss)
        self.delivered += [network.delivered("ground", "a1"), network.delivered("a1", "ground")]
        # It reaches each host by wire. DDS repairs losses in real time, so it runs no faster.
        self.clock = stack.enter_context(SimulatedClock([*network.on("world"), *DEPLOYED]))
        self.clock.set(speed=1)
        bench = stack.enter_context(Bench())

        def start(host, process):
            return bench.start(*network.on(host), *DEPLOYED, *command_line(process))

        self.simulator = start("world", simulator_of(plan, folder))
        self.reference = start("ground", plan.on_ground("bpe_reference", steerable=True))
        self.nodes = {
            p.label: start(name, p) for name in plan.drones for p in plan.processes_on(name)
        }
        self.preflight = start("ground", plan.preflight(PATIENCE))
        path = ":".join(sys.path)
        command = [
            *network.on("ground"),
            *DISCOVERY,
            f"PYTHONPATH={path}",
            sys.executable,
            *("-m", __name__),
        ]
        self._operator = stack.enter_context(
            subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        )

    def call(self, service):
        """The reference's answer. `goal X` only publishes one on the x axis."""
        print(service, file=self._operator.stdin, flush=True)
        answer = self._operator.stdout.readline().strip()
        assert answer, f"{service} was not answered"
        return answer


@contextmanager
def hosted_swarm(loss, duration, out):
    with ExitStack() as stack:
        swarm = HostedSwarm(stack, loss, duration, out)
        yield swarm
        # The record ends first, or its last row may show a bridge that brakes as it shuts down.
        swarm.simulator.process.terminate()
        swarm.simulator.wait()


if __name__ == "__main__":
    with Probe() as probe:
        goals = probe.node.create_publisher(PoseStamped, f"{NAMESPACE}/goal_pose", 1)
        for word, *numbers in map(str.split, sys.stdin):
            if numbers:
                goal = PoseStamped()
                goal.pose.position.x = float(numbers[0])
                goals.publish(goal)
            print("sent" if numbers else probe.call(f"{NAMESPACE}/{word}").message, flush=True)
