"""What the launch file decides about rviz2 and rosbag2 before it starts them."""

from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml
from support.helpers import DOUBLE, ROOT, triangle

from bpe_formation import InputError, load_scenario, make_scenario, options
from bpe_formation.deploy import tools


@pytest.mark.parametrize(
    ("require", "package"), [(tools.require_rviz, "rviz2"), (tools.require_rosbag, "rosbag2")]
)
def test_a_missing_program_is_named_with_its_package(require, package, tmp_path):
    with pytest.raises(InputError, match=f"Install ros-jazzy-{package}"):
        require({"PATH": str(tmp_path), "ROS_DISTRO": "jazzy"})


def test_rosdep_installs_every_program_that_a_launch_starts_or_a_message_names():
    declared = {node.text for node in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    assert {"ros2launch", "ros2run", "rosbag2", "rviz2"} <= declared


def test_only_a_recording_is_replaced_and_only_on_request():
    out = Path("run")
    tools.refuse_to_lose_bag(out, False)
    tools.refuse_to_lose_bag(None, False)
    (out / "bag").mkdir(parents=True)
    for name in ("metadata.yaml", "bag_0.mcap", "1_bag_2026_10_08-05_46_28.mcap"):
        (out / "bag" / name).touch()
    with pytest.raises(InputError, match="overwrite:=true"):
        tools.refuse_to_lose_bag(out, False)
    tools.refuse_to_lose_bag(out, True)
    (out / "bag" / "notes.txt").touch()
    with pytest.raises(InputError, match="not a run's recording"):
        tools.refuse_to_lose_bag(out, True)


@pytest.mark.parametrize(("distro", "flag"), [("humble", False), ("jazzy", True)])
def test_the_recorder_is_given_every_topic_as_its_release_wants(distro, flag, tmp_path):
    topics = tools.recorded_topics(make_scenario(triangle(**DOUBLE)), "/lab", True)
    assert {"/lab/clock", "/lab/a2/cmd_accel", "/lab/a1/nearby", "/lab/a3/bearings/a1"} < set(
        topics
    )
    bag = tmp_path / "a b; $(c)" / "bag"
    command = tools.record_command(topics, bag, True, tmp_path, {"ROS_DISTRO": distro})
    assert command[command.index("--output") + 1] == str(bag)
    assert command[-len(topics) :] == topics
    assert (command[-len(topics) - 1] == "--topics") == flag
    overrides = Path(command[command.index("--qos-profile-overrides-path") + 1])
    assert set(yaml.safe_load(overrides.read_text())) == set(topics)


@pytest.mark.parametrize("text", ["/map", "my map", "$(env HOME)"])
def test_a_frame_that_tf_would_not_take_is_refused(text):
    with pytest.raises(InputError, match="frame's name"):
        options.frame(text)


def test_a_recording_holds_each_bridges_status():
    assert "/red/a2/vehicle" in tools.recorded_topics(load_scenario("lab"), "/red", lockstep=False)
