"""`ros2 launch` itself: its exit status, its errors, and what it leaves when it is ended."""

import shutil
import signal

import numpy as np
import pytest
from helpers import ROOT, triangle, wait_until, write

from bpe_formation import read_run, simulate

pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="needs the ros2 command")


def launch(bench, *arguments, file=ROOT / "launch" / "swarm.launch.py"):
    return bench.start("ros2", "launch", str(file), "out:=run", *arguments)


@pytest.fixture
def flying(bench):
    return launch(bench, f"scenario:={write(triangle(duration=600))}").until_flying("run")


def test_it_flies_as_simulate_does_inside_another_files_namespace(bench, probe, tmp_path):
    outer = tmp_path / "outer.launch.xml"
    outer.write_text(
        '<launch><group><push-ros-namespace namespace="lab"/>'
        f'<include file="{ROOT}/launch/swarm.launch.py"/></group></launch>'
    )
    scenario = write(triangle(duration=3))
    program = launch(
        bench,
        f"scenario:={scenario}",
        "namespace:=one",
        "agents_per_process:=2",
        "observer:=true",
        file=outer,
    )
    probe.until(lambda: probe.node.count_publishers("/lab/one/a2/cmd_vel"))
    probe.until(lambda: probe.node.count_publishers("/lab/one/a2/estimate"))
    assert program.wait() == 0, program.output
    assert np.abs(read_run("run").positions - simulate(scenario).positions).max() < 1e-6


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_no_orphan(flying, number):
    flying.process.send_signal(number)
    flying.wait(10)
    wait_until(lambda: not flying.orphans, 8)
    assert "Traceback" not in flying.output
    assert read_run("run").summary["outcome"] == "interrupted"


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_dead_agent_ends_the_launch_with_status_1(flying, number):
    flying.child("/a2").send_signal(number)
    assert flying.wait(10) == 1 and not flying.orphans
    assert "Traceback" not in flying.output
    summary = read_run("run").summary
    assert summary["outcome"] == "node_lost" and "agent a2" in summary["reason"]


@pytest.mark.parametrize(
    ("argument", "message"),
    [("scenario:=cub", "Did you mean 'cube'"), ("lockstep:=maybe", "lockstep: got 'maybe'")],
)
def test_a_bad_argument_is_named(bench, argument, message):
    program = launch(bench, argument)
    assert program.wait(30) == 1
    assert message in program.output and "Traceback" not in program.output
