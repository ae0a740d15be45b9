"""A /clock that takes a step only when the nodes, and the test, have done their work for the last.

A busy machine then slows a flight down and changes nothing else. The clock is a process of its
own, which runs this module, and it waits for the process that started it and all its descendants.
"""

import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import rclpy
from builtin_interfaces.msg import Time
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock

from bpe_formation.deploy.idleness import ProcessTree
from support.helpers import python_module, wait_until

_DISCOVERY = 3.2  # s; Fast DDS can take 3 s to connect two processes, which are idle meanwhile
_STANDING_PERIOD = 0.1  # s between the messages of a clock that stands


class SimulatedClock:
    """The test's end of the clock. `prefix` goes before its command, to run it on another host."""

    def __init__(self, prefix=()):
        command, pipe = [*prefix, *python_module(__name__)], subprocess.PIPE
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.communicate(timeout=60)

    def set(self, **settings):
        """Change any of these, and return the time.

        `time`: in s, from 100.
        `step`: in s, by default 0.05. It should be the scenario's control period.
        `speed`: simulated seconds a second at most, by default 5. At 0 the clock stands, and this
        returns once the nodes have done their work for its last step.
        """
        print(json.dumps(settings), file=self._process.stdin, flush=True)
        return float(self._process.stdout.readline())

    def now(self):
        return self.set()

    def sleep(self, seconds):
        """For a test without a probe. One with a probe calls its `spin`."""
        end = self.now() + seconds
        wait_until(lambda: self.now() >= end)


def put_every_node_on_simulated_time(monkeypatch):
    """For a command that starts nodes and has no option for use_sim_time."""
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).with_name("sim_time")), prepend=os.pathsep)


class _ClockPublisher:
    def __init__(self, node):
        self._output = node.create_publisher(Clock, "/clock", qos_profile_sensor_data)
        self._tree = ProcessTree(os.getppid())
        self._settings = {"time": 100.0, "step": 0.05, "speed": 5.0}
        self._lock, self._standing = threading.Lock(), threading.Event()
        self._subscribers, self._discovered = 0, 0.0

    def answer(self):
        """Until the test closes the pipe, or is killed."""
        for line in sys.stdin:
            changes = json.loads(line)
            with self._lock:
                self._settings.update(changes)
                self._standing.clear()
            if changes.get("speed") == 0:
                self._standing.wait()
            print(self._settings["time"], flush=True)

    def tick(self):
        began, speed = time.monotonic(), self._settings["speed"]
        if not speed:
            self._standing.set()
        if not speed or self._nodes_are_connecting():
            self._publish(self._settings["time"])
            time.sleep(_STANDING_PERIOD)
            return
        with self._lock:
            step = self._settings["step"]
            now = self._settings["time"] = round(self._settings["time"] + step, 6)
        # Nodes hear the clock one after another. So all are first brought to within 1 ns, when no
        # timer is due yet, or one could get an input of this step at the time of the last.
        for early in (1, 0):
            self._publish(now, early)
            self._tree.wait_until_idle()
        time.sleep(max(began + step / speed - time.monotonic(), 0))

    def _nodes_are_connecting(self):
        before, self._subscribers = self._subscribers, self._output.get_subscription_count()
        if self._subscribers > before:
            self._discovered = time.monotonic()
        return not self._subscribers or time.monotonic() - self._discovered < _DISCOVERY

    def _publish(self, seconds, early=0):
        sec, nanosec = divmod(round(seconds * 1e9) - early, 10**9)
        self._output.publish(Clock(clock=Time(sec=sec, nanosec=nanosec)))


def main():
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("clock", start_parameter_services=False, enable_rosout=False)
    publisher = _ClockPublisher(node)
    answering = threading.Thread(target=publisher.answer, daemon=True)
    answering.start()
    while answering.is_alive():
        publisher.tick()
    node.destroy_node()
    rclpy.shutdown()


if __name__ == "__main__":
    main()
