"""`ros2 launch` itself: its exit status, its errors, and what it leaves when it is ended."""

import shutil
import signal
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import yaml
from support.helpers import ROOT, triangle, wait_until, write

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
    flying.wait()
    wait_until(lambda: not flying.orphans)
    assert "Traceback" not in flying.output
    assert read_run("run").summary["outcome"] == "interrupted"


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_dead_agent_ends_the_launch_with_status_1(flying, number):
    flying.child("/a2").send_signal(number)
    assert flying.wait() == 1 and not flying.orphans
    assert "Traceback" not in flying.output
    summary = read_run("run").summary
    assert summary["outcome"] == "node_lost" and "agent a2" in summary["reason"]


@pytest.mark.parametrize(
    ("argument", "message"),
    [("scenario:=cub", "Did you mean 'cube'"), ("lockstep:=maybe", "lockstep: got 'maybe'")],
)
def test_a_bad_argument_is_named(bench, argument, message):
    program = launch(bench, argument)
    assert program.wait() == 1
    assert message in program.output and "Traceback" not in program.output


@pytest.mark.parametrize(
    ("argument", "installed", "message"),
    [
        ("rviz:=true", shutil.which("rviz2"), "needs rviz2"),
        ("record:=true", find_spec("ros2bag"), "needs `ros2 bag`"),
    ],
    ids=["rviz", "record"],
)
def test_a_missing_program_is_named_before_a_folder_is_made(bench, argument, installed, message):
    if installed:
        pytest.skip("it is installed")
    program = launch(bench, argument)
    assert program.wait() == 1 and not Path("run").exists()
    assert message in program.output and "Traceback" not in program.output


@pytest.mark.parametrize("killed", [False, True])
def test_the_visualizer_neither_ends_nor_outlives_the_flight(bench, killed):
    scenario = write(triangle(duration=4))
    program = launch(bench, f"scenario:={scenario}", "visualizer:=true", "frame_id:=1e3")
    visualizer = program.until_flying("run").child("bpe_visualizer")
    if killed:
        visualizer.kill()
    assert program.wait() == 0 and not program.orphans, program.output
    assert read_run("run").summary["outcome"] == "completed"
    assert "the shape error is" in program.output and "bpe-formation report" in program.output


@pytest.mark.skipif(not find_spec("ros2bag"), reason="needs rosbag2")
def test_a_recording_holds_every_step(bench):
    scenario = write(triangle(duration=2))
    for again in ("false", "true"):
        arguments = ("record:=true", "namespace:=lab", "speed:=max", f"overwrite:={again}")
        program = launch(bench, f"scenario:={scenario}", *arguments)
        assert program.wait() == 0, program.output
    bag = yaml.safe_load(Path("run/bag/metadata.yaml").read_text())["rosbag2_bagfile_information"]
    counts = {
        topic["topic_metadata"]["name"]: topic["message_count"]
        for topic in bag["topics_with_message_count"]
    }
    for topic in ("clock", "a1/pose", "a2/velocity", "a3/cmd_vel", "a1/bearings/a2"):
        assert counts[f"/lab/{topic}"] == len(read_run("run").t)
