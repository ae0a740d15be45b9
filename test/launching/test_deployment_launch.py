"""A drone's and the ground's launch files under `ros2 launch`."""

import shutil
import signal
from importlib.util import find_spec
from pathlib import Path

import psutil
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from support.helpers import ROOT, shipped, wait_until, write
from support.processes import values

from bpe_formation.deploy.deployment.load import load_deployment
from bpe_formation.deploy.rehearsal.plan import simulator_of
from bpe_formation.deploy.supervisor import command_line
from bpe_formation.record.folder import RunFolder

pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="needs the ros2 command")


def launch(bench, name, *arguments):
    return bench.start("ros2", "launch", str(ROOT / "launch" / f"{name}.launch.py"), *arguments)


@pytest.fixture
def site():
    """Two drones, in a folder whose name a shell or YAML would misread."""
    Path("my lab: $(1)").mkdir()
    agents = {"a1": [1, 0, 1.5], "a2": [-1, 0, 1.5]}
    pair = shipped("lab", agents=agents, edges="path", start=None, overrides=None)
    write(pair, "my lab: $(1)/pair.yaml")
    keys = {
        "scenario": "pair.yaml",
        "namespace": "hall",
        "bridge": {"vehicle": "mavros", "use_state": False},
        "adapter": {"input": "pixel"},
        "drones": {"a2": {"bridge": {"origin": [1, -0.5, 0], "origin_yaw_deg": 70}}},
    }
    return write(keys, "my lab: $(1)/site.yaml")


@pytest.mark.skipif(not find_spec("rotorpy"), reason="needs RotorPy")
def test_launched_drones_pass_the_preflight_check_and_start(clock, bench, probe, site):
    deployment = load_deployment(site, use_sim_time=True)
    folder = RunFolder.create(Path("run"), deployment.scenario)
    simulator = simulator_of(deployment, folder)
    simulator.parameters["scenario"] = str(folder.scenario.absolute())
    bench.start(*command_line(simulator))
    arguments = f"deployment:={site}", "use_sim_time:=true"
    drones = [launch(bench, "drone", f"agent:={name}", *arguments) for name in ("a1", "a2")]
    ground = launch(bench, "ground", *arguments)
    wait_until(lambda: "Preflight passed" in ground.output)
    status = probe.collect(DiagnosticArray, "/hall/a2/status")
    assert probe.call("/hall/start").success
    probe.until(lambda: values(status).get("state") == "flying")
    assert all(program.process.poll() is None for program in (ground, *drones))


def test_the_ground_names_what_it_waits_for_and_ends_cleanly(bench, probe, site):
    ground = launch(bench, "ground", f"deployment:={site}", "visualizer:=true")
    wait_until(lambda: "waiting: missing node: a1, a2" in ground.output)
    probe.until(lambda: probe.node.count_publishers("/hall/markers"))
    assert "did not appear" in probe.call("/hall/start").message
    ground.children = psutil.Process(ground.process.pid).children()
    ground.process.send_signal(signal.SIGINT)
    assert ground.wait() == 0 and not ground.orphans
    assert "Traceback" not in ground.output and "Preflight passed" not in ground.output


def test_a_drones_bridge_outlives_its_agent(bench, probe, site):
    drone = launch(bench, "drone", "agent:=a2", f"deployment:={site}")
    vehicle = probe.collect(DiagnosticArray, "/hall/a2/vehicle")
    probe.until(lambda: vehicle and probe.node.count_publishers("/hall/a2/bearings/a1"))
    drone.children = psutil.Process(drone.process.pid).children()
    drone.child("bpe_agent").kill()
    probe.spin(1)
    vehicle.clear()
    probe.until(lambda: len(vehicle) > 2)
    drone.process.send_signal(signal.SIGINT)
    assert drone.wait() == 1 and not drone.orphans
    assert "agent a2 was lost" in drone.output and "Traceback" not in drone.output


@pytest.mark.parametrize(
    ("name", "argument", "message"),
    [
        ("drone", "agent:=a9", "has no drone 'a9'"),
        ("drone", "deployment:=lab", "missing required argument 'agent'"),
        ("ground", "deployment:=labb", "Did you mean 'lab'"),
        ("ground", "out:=flight", "Add record:=true"),
        ("ground", "use_sim_time:=soon", "use_sim_time: got 'soon'"),
        ("ground", "rviz:=maybe", "rviz: got 'maybe'"),
    ],
)
def test_a_bad_argument_is_named(bench, name, argument, message):
    program = launch(bench, name, argument)
    assert program.wait() == 1
    assert message in program.output and "Traceback" not in program.output
