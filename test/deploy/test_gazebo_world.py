"""The files of a rehearsal in Gazebo, read back without Gazebo."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose
from support.helpers import shipped, triangle, write

from bpe_formation import InputError
from bpe_formation.cli.main import main
from bpe_formation.deploy.deployment.load import load_deployment
from bpe_formation.deploy.rehearsal.gazebo import GazeboRehearsal
from bpe_formation.record.folder import RunFolder
from bpe_formation.sim.gazebo.installation import gazebo_environment


def prepared(scenario, **keys):
    deployment = load_deployment(write({"scenario": write(scenario), **keys}, "site.yaml"))
    rehearsal = GazeboRehearsal(deployment, "python3")
    rehearsal.refuse_to_lose(Path("run"))
    with RunFolder.create(Path("run"), deployment.scenario, overwrite=True) as folder:
        rehearsal.simulator(rehearsal.plan, folder)
    return rehearsal, ElementTree.parse("run/gazebo/world.sdf").find("world")


def numbers(element, path):
    return np.array(element.findtext(path).split(), dtype=float)


def furnished():
    lab = shipped("lab", room={"min": [-4, -3, 0.5], "max": [5, 3, 3]})
    lab["control"]["cameras"] = [
        {"fov_deg": [90, 60], "rpy_deg": [0, 10, 20], "position": [0.1, 0, 0.02]}
    ]
    lab["simulation"]["sensor"]["yaw_error_deg"] = 3
    return lab | {"landmarks": {"post": [0, 0.2, 1]}, "edges": ["ring", ["a1", "post"]]}


def test_the_world_has_the_room_the_landmarks_and_the_cameras_as_they_truly_are():
    _, world = prepared(furnished())
    a1 = world.find("model[@name='drone_a1']")
    assert_allclose(numbers(a1, "pose"), [1.85, 0.1, 1.6, 0, 0, np.radians(100)])
    (camera,) = a1.iter("sensor")
    assert_allclose(numbers(camera, "pose"), [0.1, 0, 0.02, *np.radians([0, 10, 17])])
    width, height = (numbers(camera, f"camera/image/{side}") for side in ("width", "height"))
    assert numbers(camera, "camera/horizontal_fov") == pytest.approx(np.pi / 2)
    assert 60 <= np.degrees(2 * np.arctan(height / width)) < 61
    assert numbers(camera, "camera/noise/stddev") > 0
    (post,) = (model for model in world.iter("model") if "post" in model.get("name"))
    assert_allclose(numbers(post, "pose")[:3], [0, 0.2, 1])
    places = {
        v.get("name"): numbers(v, "pose") for v in world.find("model[@name='room']").iter("visual")
    }
    walls = places["west"][0], places["east"][0], places["south"][1], places["ceiling"][2]
    assert walls == (-4, 5, -3, 3)
    # A drone that stands on the floor has its centre at the room's least z.
    assert places["floor"][2] + numbers(a1, "link/collision/geometry/box/size")[
        2
    ] / 2 == pytest.approx(0.5, abs=0.01)


def test_the_world_needs_nothing_but_the_files_beside_it():
    tags = {"tag_agents": ["a1", "a2", "a3", "a4", "post"], "tag_ids": [5, 6, 7, 8, 30]}
    _, world = prepared(furnished(), adapter={"input": "apriltag", **tags})
    assert not list(world.iter("uri")) and not list(world.iter("include"))
    assert all(Path("run/gazebo", e.text).is_file() for e in world.iter("albedo_map"))
    shown = [e.text for e in world.find("model[@name='drone_a2']").iter("albedo_map")]
    assert shown == ["tag36h11_6.png"] * 4


def test_the_kept_deployment_and_the_bridge_meet_on_the_worlds_topics():
    site = {"bridge": {"vehicle": "mavros", "origin": [1, 0, 0], "hold_gain": 2}}
    rehearsal, world = prepared(furnished(), **site, adapter={"input": "pixel_array"})
    kept = load_deployment("run/gazebo/deployment.yaml")
    assert kept.use_sim_time and kept.drones == rehearsal.plan.drones
    assert kept.drones["a3"].bridge == {"vehicle": "generic", "hold_gain": 2, "engaged": True}
    assert kept.drones["a3"].adapters[0]["ball_hues_deg"] == [0] * 5
    entries = yaml.safe_load(Path("run/gazebo/bridge.yaml").read_text())
    gz = {entry["ros_topic_name"]: entry["gz_topic_name"] for entry in entries}
    a3 = world.find("model[@name='drone_a3']")
    assert gz["/rehearsal/a3/odom"] == a3.findtext("plugin/odom_topic")
    assert gz["/rehearsal/a3/camera0/image"] == a3.findtext("link/sensor/topic")
    control = a3.find("plugin[comLinkName]")
    command = "/".join(
        ["", control.findtext("robotNamespace"), control.findtext("commandSubTopic")]
    )
    assert gz["/rehearsal/a3/robot/cmd_vel"] == command


def test_a_formation_with_no_cameras_is_captured_above_a_floor():
    rehearsal, world = prepared(triangle(simulation={"vehicle": {"wind": [1, 0, 0]}}))
    captured, ignored = rehearsal.caveats()
    assert "a1, a2, a3" in captured and "vehicle.wind" in ignored
    assert not list(world.iter("sensor"))
    assert numbers(world, "model/link/visual[@name='floor']/pose")[2] < -1


def test_a_world_is_replaced_unless_it_was_edited():
    prepared(shipped("lab"), adapter={"input": "image"})
    prepared(shipped("lab"))
    assert not list(Path("run/gazebo").glob("tag*"))
    Path("run/gazebo/world.sdf").write_text("mine")
    with pytest.raises(InputError, match=r"world\.sdf is not part of a run or has been edited"):
        prepared(shipped("lab"))
    assert Path("run/gazebo/world.sdf").read_text() == "mine"


def test_drones_must_agree_on_the_markers():
    other = {"a3": {"adapter": {"marker": "ball"}}}
    with pytest.raises(InputError, match="a1 and a3 look for different markers"):
        prepared(shipped("lab"), adapter={"input": "image"}, drones=other)


def test_without_gazebo_it_says_how_to_get_one(monkeypatch, capsys):
    monkeypatch.setattr("bpe_formation.cli.deployment.require_ros", lambda more: None)
    monkeypatch.setenv("PATH", "")
    assert main(["rehearse", "--simulator", "gazebo", "--out", "run"]) == 2
    assert "make gazebo" in capsys.readouterr().err and not Path("run").exists()


def test_gazebo_stays_on_this_machine_and_apart_from_others():
    own = gazebo_environment({"ROS_DOMAIN_ID": "7", "GZ_PARTITION": "mine"})
    assert (own["GZ_IP"], own["GZ_PARTITION"]) == ("127.0.0.1", "rehearsal7")
