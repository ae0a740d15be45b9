"""Prints the CPU time of one `lab` drone's nodes, beside that of an earlier commit's.

All fly at once on the wall clock, each in its own namespace, with the same inputs: MAVROS's pose
and velocity at 30 Hz, two pixels and a CameraInfo at 12 Hz, and the reference. Those come from this
process and follow the desired motion.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

import numpy as np
import psutil
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped, PoseStamped, TwistStamped
from rclpy.qos import qos_profile_sensor_data
from rclpy.serialization import deserialize_message
from release import RELEASE, release_source
from sensor_msgs.msg import CameraInfo
from support.helpers import ROOT, localhost_only, shipped, write
from support.processes import Bench, Probe
from trajectory_msgs.msg import MultiDOFJointTrajectory

from bpe_formation import load_scenario
from bpe_formation.flight.decoding import status_values
from bpe_formation.flight.factory import make_coordinator
from bpe_formation.flight.reference.sampling import sample_segment
from bpe_formation.ros.conversions import cdr, messages, tuples
from bpe_formation.ros.nodes.rehearsal_sensors import _camera_info
from bpe_formation.sim.rehearsal.pinhole import Pinhole

LEAST_FLYING = 0.9  # of the time, or the figures are not those of a flight
WATCHED = float(os.environ.get("WATCHED", 20))  # s
# What drone.launch.py starts, asked of the source that is measured.
COMMANDS = """
import json, os, sys
if "44263e2" in os.environ["PYTHONPATH"]:
    from bpe_formation.deployment.load import load_deployment
    from bpe_formation.deployment.network import deployed_environment
    from bpe_formation.ros.supervisor import command_line
else:
    from bpe_formation.deploy.deployment.load import load_deployment
    from bpe_formation.deploy.network import deployed_environment
    from bpe_formation.deploy.supervisor import command_line
site = load_deployment(sys.argv[1])
settings = [f"{name}={value}" for name, value in deployed_environment(os.environ).items()]
settings = [setting for setting in settings if "PARENT" not in setting]
processes = getattr(site, "processes_on", site.on_drone)("a1")
print(json.dumps({p.label: [*settings, *command_line(p)] for p in processes}))
"""


class Drone:
    def __init__(self, bench, probe, namespace, source, **keys):
        vehicle = {"vehicle": "mavros", "use_state": False}
        keys |= {"scenario": "flight.yaml", "namespace": namespace, "bridge": vehicle}
        site = write({**keys, "adapter": {"input": "pixel"}}, f"{namespace}.yaml")
        env = ["env", f"PYTHONPATH={source}"]
        listed = subprocess.check_output([*env, sys.executable, "-c", COMMANDS, site], timeout=300)
        self.processes = {
            label: psutil.Process(bench.start(*env, *words).process.pid)
            for label, words in json.loads(listed).items()
        }
        self._node, self._prefix, self._outputs = probe.node, f"/{namespace}/a1/", {}
        self.setpoints = self._watch(TwistStamped, "mavros/setpoint_velocity/cmd_vel")
        self.statuses = self._watch(DiagnosticArray, "status")

    def _watch(self, kind, topic):
        got = []
        self._node.create_subscription(
            kind,
            self._prefix + topic,
            lambda data: got.append(data),
            qos_profile_sensor_data,
            raw=True,
        )
        return got

    def publish(self, kind, topic, message):
        if topic not in self._outputs:
            self._outputs[topic] = self._node.create_publisher(kind, self._prefix + topic, 10)
        self._outputs[topic].publish(message)

    def status(self, k=-1):
        return self.statuses and status_values(
            deserialize_message(self.statuses[k], DiagnosticArray)
        )

    def used(self):
        return np.array([sum(p.cpu_times()[:2]) for p in self.processes.values()])


class World:
    def __init__(self, node, drones):
        self.scenario, self._drones = load_scenario("flight.yaml"), drones
        self.coordinator = make_coordinator(self.scenario, lockstep=False)
        self._camera = Pinhole(self.scenario.control.cameras[0])
        self._info, self._random = _camera_info(self._camera, "camera"), np.random.default_rng(0)
        self._follow()
        for period, action in ((0.2, self._follow), (1 / 30, self._move), (1 / 12, self._film)):
            node.create_timer(period, action)

    def _publish(self, *message):
        for drone in self._drones:
            drone.publish(*message)

    def _follow(self):
        now = time.time_ns()
        scaling = self.coordinator.update(now)
        self.coordinator.acknowledge_all()
        self._segment = sample_segment(self.scenario.motion, scaling, now, coarse=2.12)
        message = next(cdr.to_trajectories(self.scenario, self._segment, now, "map"))
        self._publish(MultiDOFJointTrajectory, "reference", message)

    def _state(self):
        """The time, every position, and a1's velocity and attitude. It faces the centre."""
        position, velocity = self._segment.at(now := time.time_ns())
        attitude = messages.level(np.arctan2(-position[0, 1], -position[0, 0]))
        return now, position, velocity[0].tolist(), attitude

    def _move(self):
        now, position, velocity, attitude = self._state()
        for kind, topic, numbers in (
            (PoseStamped, "pose", [*position[0].tolist(), *attitude]),
            (TwistStamped, "velocity_local", [*velocity, 0.0, 0.0, 0.0]),
        ):
            message = tuples.to_message(kind, (now, "map", numbers))
            self._publish(kind, f"mavros/local_position/{topic}", message)

    def _film(self):
        now, position, _, attitude = self._state()
        self._info.header = header = messages.header(now, "camera")
        self._publish(CameraInfo, "camera0/camera_info", self._info)
        for k in self.scenario.graph.neighbours(0):
            noise, message = (
                np.radians(0.3) * self._random.normal(size=2),
                PointStamped(header=header),
            )
            messages.put(
                message.point, self._camera.pixel(attitude, position[k] - position[0], noise)
            )
            self._publish(PointStamped, f"camera0/pixels/{self.scenario.names[k]}", message)


def compare(bench, probe):
    write(shipped("lab", duration=1000), "flight.yaml")
    drones = {
        RELEASE: Drone(bench, probe, "before", release_source()),
        "now": Drone(bench, probe, "now", ROOT / "src"),
        "in one process": Drone(bench, probe, "one", ROOT / "src", processes="one"),
    }
    world = World(probe.node, drones.values())
    probe.until(
        lambda: all(d.status() and d.status()["ready"] == "true" for d in drones.values()), 120
    )
    world.coordinator.start()
    probe.spin(6)
    began, before = time.monotonic(), {}
    for name, drone in drones.items():
        before[name] = drone.used()
        drone.setpoints.clear()
        drone.statuses.clear()
    probe.spin(WATCHED)
    took = time.monotonic() - began
    shares = {name: (drone.used() - before[name]) / took for name, drone in drones.items()}
    for name, drone in drones.items():
        parts = (f"{p} {share:.1%}" for p, share in zip(drone.processes, shares[name], strict=True))
        flying = np.mean([drone.status(k)["state"] == "flying" for k in range(len(drone.statuses))])
        if flying < LEAST_FLYING:
            print(f"{name}: the machine is too busy to feed it, so its figures do not count")
        memory = sum(p.memory_full_info().uss for p in drone.processes.values()) / 2**20
        print(
            f"{name}: {shares[name].sum():.1%} of a core ({', '.join(parts)}), which is "
            f"{shares[name].sum() / shares[RELEASE].sum():.2f} of before; {memory:.0f} MB; "
            f"{len(drone.setpoints) / took:.0f} setpoints a second; flying {flying:.0%} of the time"
        )


if __name__ == "__main__":
    os.environ.update({**localhost_only(os.getpid()), **os.environ})
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        with Bench() as bench, Probe() as probe:
            compare(bench, probe)
