"""`run`: the same flight as `simulate`, from nodes that know only what they may."""

import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from rcl_interfaces.srv import DescribeParameters, ListParameters
from support.general_graphs import anchored
from support.helpers import (
    DOUBLE,
    everything,
    install_laws,
    ring,
    shipped,
    summary_of,
    triangle,
    with_cameras,
    write,
)
from support.processes import seconds, values

from bpe_formation import read_run, simulate

pytestmark = pytest.mark.dds

TURNED = {"vehicle": {"heading_deg": 180}}
IMPERFECT = {
    "seed": 4,
    "control": {"bearing_timeout": 0.15},
    "simulation": {"sensor": {"latency": 0.1, "dropout": 0.3, "rate_hz": 20}},
    "overrides": {"a2": {"simulation": {"sensor": {"latency": 0.45, "rate_hz": 35}}}},
}
LIED_TO = shipped("lab", duration=9)
LIED_TO["simulation"]["vehicle"]["delay"] = 0.07
LIED_TO["simulation"]["faults"] = [
    {"kind": "spike", "agent": "a1", "input": "velocity", "value": 1e6, "from": 2},
    {"kind": "spike", "agent": "a2", "input": "pose", "value": 9, "from": 2},
    {"kind": "frozen", "agent": "a1", "input": "velocity", "from": 3, "noise": 0.01},
    {"kind": "frozen", "agent": "a2", "input": "attitude", "from": 3},
    {"kind": "frozen", "agent": "a2", "input": "pose", "from": 3.5},
    {"kind": "swapped", "agent": "a3", "from": 3.5},
    {"kind": "frozen", "agent": "a4", "input": "bearings", "from": 3.5},
    {"kind": "dead", "agent": "a4", "from": 6},
]
UNNAMED = shipped("lab", duration=4)
UNNAMED["simulation"]["sensor"] |= {"anonymous": True, "clutter": 3, "dropout": 0.2}
# a3 has no input at all. The hold shifts the schedule against the clock.
ANCHORED = anchored(duration=6, rate_hz=25, control={"bearing_timeout": 0.3})
ANCHORED["edges"] = ANCHORED["edges"][:3]
ANCHORED["schedule"]["phases"] = [ANCHORED["edges"][:2], ANCHORED["edges"][2:]]
ANCHORED["motion"] |= {"ramp": 1.5, "agents": {"a3": {"velocity": [0, 0, -0.1]}}}
ANCHORED["overrides"] = {"a2": {"control": {"cameras": [{"fov_deg": 120}]}}}
ANCHORED["simulation"] = {"faults": [{"kind": "reference_silent", "from": 1}]}
# The shipped mission, without its waits.
MISSION = shipped("mission", rate_hz=10)
MISSION["mission"][2:] = [{"goto": [-1, 0, 1.5]}, {"scale": 0.9}, {"leave": "a3"}, "land"]


def assert_same_as_simulated(folder, scenario):
    flown, simulated = read_run(folder), simulate(scenario)
    assert flown.summary["outcome"] == "completed"
    np.testing.assert_array_equal(flown.t, simulated.t)
    np.testing.assert_array_equal(flown.states, simulated.states)
    for name in ("positions", "desired", "velocities", "commands"):
        assert np.abs(getattr(flown, name) - getattr(simulated, name)).max() < 1e-6


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (shipped("cube", duration=3), []),
        (shipped("pyramid", duration=3), []),
        (MISSION, ["--agents-per-process", "5"]),
        (shipped("cube", duration=3, **IMPERFECT), ["--agents-per-process", "3"]),
        (shipped("pyramid", duration=3, **IMPERFECT), []),
        (shipped("square", duration=4, rate_hz=30), ["--agents-per-process", "4"]),
        (triangle(duration=8, rate_hz=1, gains={"kp": 0.3}), ["--agents-per-process", "3"]),
        (with_cameras(duration=3, **DOUBLE, simulation=TURNED), ["--agents-per-process", "2"]),
        (LIED_TO, ["--agents-per-process", "2"]),
        (ANCHORED, ["--agents-per-process", "2"]),
        (UNNAMED, ["--agents-per-process", "4"]),
        (ring(40, duration=0.5), ["--agents-per-process", "20"]),
    ],
    ids=[
        "cube",
        "pyramid",
        "mission",
        "cube imperfect",
        "pyramid imperfect",
        "planar ramp",
        "1 Hz",
        "cameras",
        "lying sensors",
        "one-way edges in turn, and a landmark",
        "anonymous detections",
        "forty",
    ],
)
def test_run_and_simulate_agree(bench, data, options):
    scenario = write(data)
    program = bench.run(scenario, "run", "--speed", "max", *options)
    assert program.wait() == 0, program.output
    assert_same_as_simulated("run", scenario)
    assert "The shape error" in program.output
    log = Path("run/nodes.log").read_text()
    assert "Traceback" not in log and "ERROR" not in log


@pytest.mark.parametrize("dynamics", [{}, DOUBLE], ids=["single", "double"])
def test_they_agree_with_every_effect_remedy_and_fault(bench, monkeypatch, dynamics):
    install_laws(monkeypatch)
    scenario = write(everything(**dynamics, law="again" if dynamics else None))
    program = bench.run(scenario, "run", "--speed", "max", "--agents-per-process", "2")
    assert program.wait() == 0, program.output
    assert_same_as_simulated("run", scenario)
    run, log = read_run("run"), Path("run/nodes.log").read_text()
    assert set(run.states.ravel()) == {"flying", "degraded", "avoiding", "rest"}
    assert run.summary["holds"] == simulate(scenario).summary["holds"]
    assert "the swarm was held: a2 is blind" in program.output
    assert log.count("braking: a2 is blind") == 1 and "Traceback" not in log


def test_awkward_names_and_paths_stay_text(bench):
    agents = {"no": [1, 0], "on": [0, 1], "status": [-1, 0]}
    scenario = write(ring(3, agents=agents, duration=0.5))
    folder = 'my "runs": #1, $(x) \N{GREEK SMALL LETTER PI}:=[a]\\b'
    program = bench.run(scenario, folder, "--agents-per-process", "2")
    assert program.wait() == 0, program.output
    assert_same_as_simulated(folder, scenario)


def test_a_paused_agent_does_not_change_the_result(bench):
    scenario = write(triangle(duration=4, **DOUBLE, **IMPERFECT))
    program = bench.run(scenario, "run").until_flying("run")
    agent = program.child("/a2")
    agent.suspend()
    time.sleep(2)
    agent.resume()
    assert program.wait() == 0, program.output
    assert_same_as_simulated("run", scenario)


def test_speed_sets_the_pace(bench):
    program = bench.run(write(triangle(duration=1, rate_hz=10)), "run", "--speed", "0.4")
    assert program.wait() == 0, program.output
    assert summary_of("run")["loop_seconds"] > 1 / 0.4 - 0.01


def test_two_swarms_fly_at_once_in_two_namespaces(bench):
    red = write(triangle(duration=8, rate_hz=20), "red.yaml")
    blue = write(triangle(duration=8, rate_hz=20, **DOUBLE), "blue.yaml")
    programs = [
        bench.run(red, "red", "--namespace", "red"),
        bench.run(blue, "blue", "--namespace", "/lab/blue"),
    ]
    programs[0].until_flying("red"), programs[1].until_flying("blue")
    assert summary_of("red")["outcome"] == summary_of("blue")["outcome"] == "running"
    intruder = bench.run(red, "third", "--namespace", "red")
    assert intruder.wait() == 2 and "already flying" in intruder.output
    assert [program.wait() for program in programs] == [0, 0]
    assert_same_as_simulated("red", red)
    assert_same_as_simulated("blue", blue)


@pytest.mark.parametrize(("dynamics", "hosted"), [({}, "1"), (DOUBLE, "3")], ids=["1st", "2nd"])
def test_the_live_graph_shows_that_agents_know_only_what_they_may(bench, probe, dynamics, hosted):
    scenario = write(triangle(duration=100, rate_hz=20, edges="path", **dynamics))
    bench.run(scenario, "run", "--namespace", "s", "--agents-per-process", hosted).until_flying(
        "run"
    )
    node = probe.node
    for name, neighbours in {"a1": ["a2"], "a2": ["a1", "a3"], "a3": ["a2"]}.items():
        space = f"/s/{name}"
        probe.until(lambda space=space: node.count_subscribers(f"{space}/tick"))
        probe.wait_for_node("bpe_agent", space)
        expected = {f"bearings/{n}": "geometry_msgs/msg/Vector3Stamped" for n in neighbours}
        expected["reference"] = "trajectory_msgs/msg/MultiDOFJointTrajectory"
        expected["tick"] = "std_msgs/msg/Int64MultiArray"
        if dynamics:
            expected["velocity"] = "geometry_msgs/msg/TwistStamped"
        found = node.get_subscriber_names_and_types_by_node("bpe_agent", space)
        assert dict(found) == {f"{space}/{topic}": [kind] for topic, kind in expected.items()}
        assert not node.get_client_names_and_types_by_node("bpe_agent", space)
        command, kind = ("cmd_accel", "Accel") if dynamics else ("cmd_vel", "Twist")
        published = dict(node.get_publisher_names_and_types_by_node("bpe_agent", space))
        assert published[f"{space}/{command}"] == [f"geometry_msgs/msg/{kind}Stamped"]

    for name in ("/s/a1/bpe_agent", "/s/bpe_reference", "/s/bpe_simulator"):
        listed = probe.call(f"{name}/list_parameters", ListParameters).result.names
        own = sorted(set(listed) - {"use_sim_time", "start_type_description_service"})
        described = probe.call(f"{name}/describe_parameters", DescribeParameters, names=own)
        assert "scenario" in own and all(d.description for d in described.descriptors)


def test_run_keeps_discovery_on_localhost_by_itself(bench, monkeypatch):
    monkeypatch.delenv("ROS_AUTOMATIC_DISCOVERY_RANGE", raising=False)
    monkeypatch.delenv("ROS_LOCALHOST_ONLY", raising=False)
    program = bench.run(write(triangle(duration=100)), "run").until_flying("run")
    assert len(program.children) == 5
    for env in map(psutil.Process.environ, program.children):
        assert (
            env.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST"
            or env["ROS_LOCALHOST_ONLY"] == "1"
        )


def test_the_world_is_frozen_until_start_and_the_services_act_smoothly(bench, probe):
    shared = {"scenario": write(triangle(duration=1000, rate_hz=25)), "lockstep": "true"}
    programs = [
        bench.node("bpe_simulator", out="run", speed=3, **shared),
        bench.node("bpe_reference", **shared),
        bench.node("bpe_agent", arguments=["--agents", "a1", "a2", "a3"], **shared),
    ]
    status, poses = probe.collect(DiagnosticArray, "status"), probe.collect(PoseStamped, "a1/pose")
    probe.until(lambda: summary_of("run")["reason"] == "waiting for start")
    assert not poses and not probe.call("hold").success
    assert probe.call("start").success
    probe.until(lambda: poses and seconds(poses[-1].header.stamp) > 1)
    assert probe.call("hold").success
    probe.until(lambda: values(status).get("state") == "held")
    assert probe.call("resume").success
    resumed = seconds(poses[-1].header.stamp)
    probe.until(lambda: seconds(poses[-1].header.stamp) > resumed + 4)
    assert probe.call("stop").success
    assert [program.wait() for program in programs] == [0, 0, 0]

    run = read_run("run")
    assert run.summary["outcome"] == "stopped"
    states = run.states[:, 0]
    assert states[[0, *np.flatnonzero(states[1:] != states[:-1]) + 1]].tolist()[:3] == [
        "flying",
        "rest",
        "flying",
    ]
    assert not run.commands[states == "rest"].any() and np.abs(run.commands[-1]).max() < 1e-2
    # Turning takes 1 m/s^2 and braking at most 1.25. A step would show as 25.
    assert np.abs(np.diff(run.commands, axis=0)).max() * 25 < 2.5
