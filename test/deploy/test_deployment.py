"""A deployment file gives the right processes, and each mistake in it is named with its line."""

import re
from pathlib import Path

import pytest
from support.helpers import ROOT, shipped, write

from bpe_formation import InputError
from bpe_formation.cli.main import main
from bpe_formation.deploy.deployment.load import launched_deployment, load_deployment
from bpe_formation.deploy.network import radio_profile
from bpe_formation.deploy.parameters.adapter import INPUTS
from bpe_formation.deploy.parameters.bridge import VEHICLES
from bpe_formation.deploy.supervisor import command_line

TWO_CAMERAS = {"cameras": [{"fov_deg": 90}, {"fov_deg": 90, "rpy_deg": [0, 0, 90]}]}


def load(text, scenario="lab"):
    Path("site.yaml").write_text(f"scenario: {scenario}\n{text}\n")
    return load_deployment("site.yaml")


def parameters(deployment, name):
    """By label, less those that every node has."""
    return {
        p.label: {k: v for k, v in p.parameters.items() if k not in ("scenario", "frame_id")}
        for p in deployment.on_drone(name)
    }


def test_a_key_with_no_value_is_warned_of(caplog):
    load("bridge:\n  vehicle: generic\n  fence_max:")
    assert "site.yaml:4: bridge.fence_max: has no value" in caplog.text


def test_the_shipped_one_gives_a_drone_its_own_values_over_the_shared():
    lab = load_deployment("lab")
    assert parameters(lab, "a3") == {
        "bridge a3": {
            "vehicle": "mavros",
            "vehicle_namespace": "mavros",
            "fence_min": [-3, -3, 0.3],
            "fence_max": [3, 3, 3],
            "origin": [-2, 0.3, 0.1],
            "origin_yaw_deg": -150,
        },
        "adapter a3": {"input": "pixel", "camera": 0},
        "agent a3": {"bridge": True},
    }
    words = command_line(lab.on_drone("a3")[0])
    # ROS would refuse the list as it is written.
    assert "origin:=[-2.0, 0.3, 0.1]" in words and "__ns:=/swarm/a3" in words
    assert lab.on_ground("bpe_reference").namespace == "/swarm"
    with pytest.raises(InputError, match=r"no drone 'A3'\. Did you mean 'a3'"):
        lab.on_drone("A3")


@pytest.mark.parametrize(
    ("text", "labels", "hosted"),
    [
        ("adapter: {input: pixel}", ["bridge a1", "agent a1"], ["bpe_adapter"] * 2),
        (
            "adapter: {input: mocap}\nprocesses: One",
            ["agent a1"],
            ["bpe_bridge", "bpe_adapter"],
        ),
        (
            "adapter: {input: mocap}\nprocesses: separate",
            ["bridge a1", "adapter a1", "agent a1"],
            [],
        ),
        ("adapter: {input: image}", ["bridge a1", "adapter a1", "adapter1 a1", "agent a1"], []),
    ],
)
def test_which_nodes_share_the_agents_process(text, labels, hosted):
    site = load("bridge: {vehicle: generic}\n" + text, write(shipped("lab", control=TWO_CAMERAS)))
    processes = site.processes_on("a1")
    assert [process.label for process in processes] == labels
    assert [word for word in processes[-1].arguments if word.startswith("bpe_")] == hosted


def test_a_drone_of_another_kind_leaves_behind_what_does_not_apply():
    site = load(
        "bridge: {vehicle: mavros, use_state: no, hold_gain: 2}\n"
        "drones: {a2: {bridge: {vehicle: generic}, adapter: {input: mocap}}, a3: }"
    )
    assert parameters(site, "a2")["bridge a2"] == {"vehicle": "generic", "hold_gain": 2}
    assert parameters(site, "a3")["bridge a3"]["use_state"] is False
    assert [len(site.on_drone(name)) for name in ("a1", "a2")] == [2, 3]
    assert parameters(load(""), "a1") == {"agent a1": {"bridge": False}}


def test_each_camera_has_an_adapter_and_the_scenario_is_found_beside_the_file(monkeypatch):
    write(shipped("lab", control=TWO_CAMERAS), "lab")
    load("adapter: {input: apriltag, topic: '/{agent}/cam{camera}/tags'}")
    here = Path.cwd()
    monkeypatch.chdir("/")
    first, second, _ = load_deployment(str(here / "site.yaml")).on_drone("a1")
    assert first.parameters["scenario"] == str(here / "lab")
    assert (second.parameters["camera"], second.parameters["topic"]) == (1, "/{agent}/cam1/tags")
    assert "__node:=bpe_adapter1" in second.arguments and not first.arguments


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bridge: {vehicle: mavros, orign: [0, 0, 0]}", "bridge.orign: unknown.*mean 'origin'"),
        ("bridge: {origin: [0, 0, 0]}", "bridge: vehicle is missing"),
        ("bridge: {vehicle: px4, vehicle_namespace: /fmu}", "a1 and a2 would both use /fmu"),
        ("bridge: {vehicle: dji}", "'dji' is unknown.*mavros"),
        ("bridge: {vehicle: generic, use_state: no}", "vehicle generic has no such parameter"),
        ("bridge: {vehicle: mavros, origin: [1,5, 0, 0]}", "origin: got.*three numbers"),
        ("bridge: {vehicle: mavros, timeout: 0.05}", "over a control period"),
        ("bridge: {vehicle: mavros, fence_min: [0, 0, 3], fence_max: [1, 1, 3]}", "must be below"),
        ("bridge: {vehicle: mavros, vehicle_namespace: my drone}", "no ROS name"),
        ("bridge: {vehicle: crazyswarm2}", "the agent uses /a1 itself.*`namespace: swarm`"),
        ("bridge: {vehicle: generic, twist_topic: cmd_vel}", "the agent uses /a1/cmd_vel itself"),
        ("adapter: {input: pixel, topic: pixels}", r"Put \{neighbour\}"),
        ("adapter: {input: apriltag, tag_ids: [1, 2, 3, 3]}", "4 different ids"),
        ("adapter: {input: apriltag, tag_agents: [a1, b2]}", "unknown agent 'b2'"),
        ("drones: {a5: {}}", "unknown agent 'a5'"),
        ("drones: {a1: {origin: [0, 0, 0]}}", "drones.a1.origin: unknown key"),
        ("namespace: my-lab", "namespace: ROS cannot take"),
        ("version: 2", "this release reads 1"),
        ("preflight: {tolerance_deg: 0}", "not positive"),
        (
            "drones: {a1: {bridge: {vehicle: mavros}, adapter: {input: mocap, publish_pose: yes}}}",
            "the bridge publishes the pose",
        ),
    ],
)
def test_a_mistake_is_named_with_its_line(text, message):
    with pytest.raises(InputError, match=f"^site.yaml:2: .*{message}"):
        load(text)


@pytest.mark.parametrize("key", ["topic: 'px/{neighbour}'", "camera_rpy_deg: [0, 0, 0]"])
def test_two_cameras_cannot_share_a_topic_or_a_mounting(key):
    with pytest.raises(InputError, match="a1 has 2 cameras"):
        load(f"adapter: {{input: pixel, {key}}}", write(shipped("lab", control=TWO_CAMERAS)))


@pytest.mark.parametrize("command", ["preflight", "rehearse"])
def test_a_scenario_in_place_of_a_deployment_is_bad_input(command, capsys):
    assert main([command, write(shipped("lab"))]) == 2
    assert "is a scenario, where a deployment file is needed" in capsys.readouterr().err
    assert not Path("runs").exists()


def test_the_keys_are_the_parameters_that_the_nodes_document():
    for pages, kinds, others in [
        (["vehicles.md"], VEHICLES, {"vehicle"}),
        (["sensors.md", "markers.md"], INPUTS, {"input"}),
    ]:
        text = "".join((ROOT / "docs" / page).read_text() for page in pages)
        tables = re.findall(r"^\| parameter .*?\n\n", text, re.S | re.M)
        cells = " ".join(re.findall(r"^\|([^|]*)", "".join(tables), re.M))
        declared = [kind.declared() for kind in kinds.values()]
        assert set(re.findall(r"`(\w+)`", cells)) == others.union(*declared)


@pytest.mark.parametrize(
    ("key", "argument", "simulated"),
    [("false", "", False), ("true", "", True), ("false", "True", True), ("true", "false", False)],
)
def test_simulated_time_reaches_every_node_and_the_launch_argument_prevails(
    key, argument, simulated
):
    load(f"use_sim_time: {key}\nbridge: {{vehicle: generic}}\nadapter: {{input: pixel}}")
    site = launched_deployment({"deployment": "site.yaml", "use_sim_time": argument})
    nodes = [*site.on_drone("a1"), site.on_ground("bpe_reference"), site.preflight(1)]
    assert ["use_sim_time:=true" in command_line(node) for node in nodes] == [simulated] * 5


def test_the_radio_profile_gives_way_to_the_users_and_to_localhost():
    (path,) = set(radio_profile({"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}).values())
    assert "non_blocking_send" in Path(path).read_text()
    assert radio_profile({"FASTRTPS_DEFAULT_PROFILES_FILE": "mine.xml"}) == {}
    assert radio_profile({"ROS_LOCALHOST_ONLY": "1"}) == {}
    Path("DEFAULT_FASTRTPS_PROFILES.xml").touch()
    assert radio_profile({}) == {}


def test_a_shipped_name_does_not_hide_the_users_scenario_of_that_name():
    write(shipped("lab", duration=7), "lab.yaml")
    with pytest.raises(InputError, match=r"^site.yaml:1: scenario: .*Write lab\.yaml"):
        load("")
    assert load("", "lab.yaml").scenario.duration == 7
    # A copy of the example keeps its name, and is no scenario.
    Path("site.yaml").unlink()
    Path("lab.yaml").write_text("scenario: lab")
    assert load_deployment("lab.yaml").scenario.duration == shipped("lab")["duration"]


@pytest.mark.parametrize(
    "text",
    [
        "bridge: {vehicle: mavros, vehicle_namespace: /mavros%s}",
        "bridge: {vehicle: generic, twist_topic: /cmd_vel%s}",
        "bridge: {vehicle: generic, odometry_topic: /odom%s}",
        "adapter: {input: apriltag, topic: /detections%s}",
        "adapter: {input: pixel, attitude_topic: /attitude%s}",
    ],
)
def test_two_drones_cannot_share_a_vehicle_or_a_sensor(text):
    with pytest.raises(InputError, match=r"^site.yaml:2: .*a1 and a2 would both use /"):
        load(text % "")
    assert load(re.sub(r"(/\w+)%s", r"'\1/{agent}'", text)).drones
