"""Real processes for the tests over DDS, each with a time limit, and a node to watch them."""

import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from std_srvs.srv import Trigger

from support.helpers import CLI, PATIENCE, summary_of, wait_until


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Program:
    def __init__(self, command, log):
        self._log = log
        self.children = []
        with log.open("w") as stream:
            self.process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=stream,
                stderr=stream,
                start_new_session=True,
            )

    @property
    def output(self):
        return self._log.read_text()

    def wait(self, timeout=PATIENCE):
        return self.process.wait(timeout)

    def until_flying(self, folder):
        def flying():
            assert self.process.poll() is None, self.output
            return summary_of(folder)["steps"] > 10

        wait_until(flying)
        self.children = psutil.Process(self.process.pid).children()
        return self

    def child(self, word):
        return next(c for c in self.children if any(a.endswith(word) for a in c.cmdline()))

    @property
    def orphans(self):
        return [child for child in self.children if alive(child)]


class Bench:
    """Starts programs, and ends those that a test leaves running."""

    def __init__(self, use_sim_time=False):
        self._programs = []
        self._defaults = {"use_sim_time": True} if use_sim_time else {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for program in self._programs:
            program.process.terminate()
        for program in self._programs:
            with suppress(subprocess.TimeoutExpired):
                program.wait(10)
            program.process.kill()
            for orphan in program.orphans:
                orphan.kill()

    def start(self, *command):
        self._programs.append(Program(command, Path(f"program{len(self._programs)}.log")))
        return self._programs[-1]

    def run(self, scenario, folder, *options):
        return self.start(*CLI, "run", scenario, "--out", folder, *options)

    def node(self, executable, namespace="/", arguments=(), **parameters):
        parameters = {**self._defaults, **parameters}
        pairs = [part for k, v in parameters.items() for part in ("-p", f"{k}:={v}")]
        command = [sys.executable, "-m", "bpe_formation.ros", executable, *arguments]
        return self.start(*command, "--ros-args", "-r", f"__ns:={namespace}", *pairs)


class Probe:
    """A node in the test's own process."""

    def __init__(self, use_sim_time=False):
        self._parameters = [Parameter("use_sim_time", value=use_sim_time)]

    def __enter__(self):
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context)
        self.node = rclpy.create_node(
            "probe", context=self._context, parameter_overrides=self._parameters
        )
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._clients = {}
        self.node.create_timer(0.05, lambda: None, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self.until(self.now)
        return self

    def __exit__(self, *_):
        self._executor.shutdown()
        self.node.destroy_node()
        rclpy.shutdown(context=self._context)

    def now(self):
        return self.node.get_clock().now().nanoseconds / 1e9

    def until(self, condition, timeout=PATIENCE):
        return wait_until(condition, timeout, self._executor.spin_once)

    def within(self, seconds, condition):
        """A deadline on the ROS clock, for what the nodes do by that clock alone."""
        end = self.now() + seconds
        self.until(lambda: condition() or self.now() > end)
        assert condition(), f"not so after {seconds} s on the ROS clock"

    def spin(self, seconds):
        """For this long on the ROS clock."""
        end = self.now() + seconds
        self.until(lambda: self.now() > end)

    def collect(self, kind, topic, qos=qos_profile_sensor_data):
        messages = []
        self.node.create_subscription(kind, topic, lambda message: messages.append(message), qos)
        return messages

    def wait_for_node(self, name, namespace):
        """A node's name reaches the graph after its topics do."""
        self.until(lambda: (name, namespace) in self.node.get_node_names_and_namespaces())
        self.spin(0.5)

    def call(self, service, kind=Trigger, **fields):
        if service not in self._clients:
            self._clients[service] = self.node.create_client(kind, service)
        client = self._clients[service]
        self.until(client.service_is_ready)
        future = client.call_async(kind.Request(**fields))
        self.until(future.done)
        return future.result()


def values(statuses):
    """The newest of some collected statuses, as a dictionary."""
    return {pair.key: pair.value for m in statuses[-1:] for pair in m.status[0].values}


def seconds(stamp):
    return stamp.sec + stamp.nanosec / 1e9
