"""Prints what the nodes cost: on the wall clock, at start-up, and in memory over a long run.

Name some of `clock`, `startup` and `memory` to run only those.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

import numpy as np
import psutil
from geometry_msgs.msg import TwistStamped, Vector3Stamped
from rclpy.qos import qos_profile_sensor_data
from support.helpers import localhost_only, ring, summary_of, triangle, wait_until, write
from support.processes import Bench, Probe, seconds

WATCHED = 15  # s
MEASURED = ("/a1", "bpe_reference", "bpe_simulator")
RENAMED = ["--ros-args", "-r", "__node:=sensors", "--"]


def clock(bench):
    """One agent of three, by the times at which DDS was handed its bearings and its commands."""
    # A timer would keep its own phase, which a sensor at another rate sweeps through.
    scenario = write(triangle(duration=100))
    sensor = write(triangle(duration=100, rate_hz=47), "sensor.yaml")
    bench.node("bpe_simulator", scenario=scenario, play="vehicles", out="clock")
    bench.node("bpe_simulator", arguments=RENAMED, scenario=sensor, play="sensors")
    bench.node("bpe_reference", scenario=scenario, autostart="true")
    bench.node("bpe_agent", arguments=["--agents", "a2", "a3"], scenario=scenario)
    agent = psutil.Process(bench.node("bpe_agent", "/a1", scenario=scenario).process.pid)
    wait_until(lambda: summary_of("clock")["steps"] > 50)
    with Probe() as probe:
        bearings = _times(probe, Vector3Stamped, "a1/bearings/a2")
        commands = _times(probe, TwistStamped, "a1/cmd_vel")
        probe.until(lambda: bearings and commands)
        began, used = time.monotonic(), sum(agent.cpu_times()[:2])
        probe.spin(WATCHED)
        share = (sum(agent.cpu_times()[:2]) - used) / (time.monotonic() - began)
    (stamps, sent), arrived = np.transpose(commands), np.transpose(bearings)[1]
    arrived = arrived[(stamps[0] < arrived) & (arrived < stamps[-1])]
    # A command is stamped when the agent takes up its inputs.
    delays = sent[np.searchsorted(stamps, arrived)] - arrived
    print(f"an agent at 50 Hz: {share:.1%} of a core, {agent.memory_info().rss / 2**20:.0f} MB")
    for label, values in (("bearing to command", delays), ("of which work", sent - stamps)):
        median, worst = np.percentile(values, [50, 99]) * 1e3
        print(f"  {label}: median {median:.2f} ms, 99th percentile {worst:.2f} ms")


def _times(probe, kind, topic):
    """Each message's stamp, and when it was published."""
    times = []

    def note(message, info):
        times.append((seconds(message.header.stamp), info["source_timestamp"] / 1e9))

    probe.node.create_subscription(kind, topic, note, qos_profile_sensor_data)
    return times


def startup(bench):
    for n in (3, 8, 24, 100):
        began, folder = time.monotonic(), f"ring{n}"
        program = bench.run(write(ring(n, duration=0.02)), folder)
        wait_until(lambda folder=folder: summary_of(folder).get("shape_error") is not None, 120)
        print(f"{n} agents: {time.monotonic() - began:.1f} s to the first step", flush=True)
        program.wait()


def memory(bench):
    program = bench.run(write(triangle(duration=600)), "long", "--speed", "max").until_flying(
        "long"
    )
    for t in (30, 300, 590):
        wait_until(lambda t=t: summary_of("long")["time"] > t, 600)
        sizes = [program.child(word).memory_info().rss / 2**20 for word in MEASURED]
        print(f"at {t} s, MB:", *(f"{w} {s:.1f}" for w, s in zip(MEASURED, sizes, strict=True)))
    program.wait()


if __name__ == "__main__":
    os.environ.update({**localhost_only(os.getpid()), **os.environ})
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for measure in (clock, startup, memory):
            if measure.__name__ in sys.argv[1:] or not sys.argv[1:]:
                with Bench() as bench:
                    measure(bench)
