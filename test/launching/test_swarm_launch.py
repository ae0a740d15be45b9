"""The real launch file under launch_testing: the swarm converges and every node exits cleanly."""

import os
import tempfile
import unittest
from contextlib import ExitStack
from pathlib import Path

import launch_testing
import launch_testing.actions
import launch_testing.asserts
import launch_testing.markers
import pytest
import yaml
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription, SetEnvironmentVariable
from launch.launch_description_sources import PythonLaunchDescriptionSource
from support.clock import SimulatedClock
from support.helpers import PATIENCE, ROOT, summary_of, wait_until


@pytest.mark.launch_test
@launch_testing.parametrize(
    "name, duration, lockstep, processes",
    [("cube", 10, True, 10), ("pyramid", 20, True, 6), ("square", 12, False, 6)],
)
@launch_testing.markers.keep_alive
def generate_test_description(name, duration, lockstep, processes):
    folder = Path(tempfile.mkdtemp())
    scenario = yaml.safe_load((ROOT / "config" / f"{name}.yaml").read_text())
    (folder / "short.yaml").write_text(yaml.safe_dump({**scenario, "duration": duration}))
    arguments = {
        "scenario": str(folder / "short.yaml"),
        "out": str(folder / "run"),
        "namespace": name,
        "lockstep": str(lockstep),
        "speed": "max",
        "use_sim_time": str(not lockstep),
    }
    humble = os.environ.get("ROS_DISTRO") == "humble"
    local = (
        ("ROS_LOCALHOST_ONLY", "1") if humble else ("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    )
    swarm = PythonLaunchDescriptionSource(str(ROOT / "launch" / "swarm.launch.py"))
    return LaunchDescription(
        [
            SetEnvironmentVariable(*local),
            SetEnvironmentVariable("ROS_DOMAIN_ID", str(1 + (os.getpid() + duration) % 9)),
            IncludeLaunchDescription(swarm, launch_arguments=arguments.items()),
            launch_testing.actions.ReadyToTest(),
        ]
    ), {"folder": folder}


class TestFlight(unittest.TestCase):
    def test_the_swarm_converges(self, folder, lockstep, proc_info):
        with ExitStack() as stack:
            if not lockstep:
                stack.enter_context(SimulatedClock()).set(step=0.02)
            wait_until(lambda: summary_of(folder / "run")["outcome"] != "running")
        summary = summary_of(folder / "run")
        self.assertEqual(summary["outcome"], "completed", summary["reason"])
        self.assertLess(summary["shape_error"], 0.1 * summary["shape_error_history"][0][1])
        if lockstep:
            for process in proc_info.processes():
                proc_info.assertWaitForShutdown(process, timeout=PATIENCE)


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_every_node_exited_cleanly(self, proc_info, proc_output, processes):
        self.assertEqual(len(proc_info.processes()), processes)
        launch_testing.asserts.assertExitCodes(proc_info)
        self.assertFalse([event for event in proc_output if b"Traceback" in event.text])
