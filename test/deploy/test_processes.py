"""What `run` and the launch file decide before any node starts."""

import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support.helpers import ring, triangle

from bpe_formation import InputError, make_scenario
from bpe_formation.deploy.environment import child_environment, kept_local
from bpe_formation.deploy.processes import Swarm, SwarmOptions

RANGE, ONLY = "ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_LOCALHOST_ONLY"


@pytest.mark.parametrize(
    ("given", "added"),
    [
        ({}, {RANGE: "LOCALHOST"}),
        ({RANGE: "SUBNET"}, {}),
        ({ONLY: "0"}, {}),
        ({"ROS_DISTRO": "jazzy", RANGE: "SUBNET"}, {RANGE: "LOCALHOST"}),
        ({"ROS_DISTRO": "jazzy", RANGE: "SYSTEM_DEFAULT"}, {}),
        ({"ROS_DISTRO": "humble", ONLY: "0"}, {ONLY: "1"}),
    ],
)
def test_discovery_stays_on_localhost_unless_the_user_chose(given, added):
    assert kept_local(given) == {**given, **added}


def test_cyclone_takes_more_participants_and_the_users_settings_come_last():
    raised = child_environment({})["CYCLONEDDS_URI"]
    assert ElementTree.fromstring(raised).findtext("MaxAutoParticipantIndex") == "32"
    own = {"CYCLONEDDS_URI": "file:///own.xml"}
    assert child_environment(own)["CYCLONEDDS_URI"] == f"{raised},file:///own.xml"


def swarm_of(data, **options):
    return Swarm(make_scenario(data), SwarmOptions(**options), {RANGE: "LOCALHOST"})


@pytest.mark.parametrize(
    ("name", "lockstep", "tuned"),
    [
        ("OTHER", True, True),
        ("OTHER", False, False),
        ("FASTDDS_DEFAULT_PROFILES_FILE", True, False),
    ],
)
def test_only_lockstep_tunes_dds_and_a_users_profile_goes_first(name, lockstep, tuned):
    swarm = Swarm(make_scenario(triangle()), SwarmOptions(lockstep=lockstep), {name: "own.xml"})
    swarm.release()
    profiles = [Path(v) for k, v in swarm.added_environment.items() if "PROFILES" in k]
    assert [profile.is_file() for profile in profiles] == [True, True] * tuned


@pytest.mark.parametrize(
    ("n", "size", "lockstep", "cores", "processes"),
    [
        (24, None, True, 2, 24),
        (100, None, False, 2, 20),
        (100, None, True, 64, 20),
        (100, None, True, 4, 4),
        (300, None, True, 2, 6),
        (7, 3, True, 2, 3),
    ],
)
def test_every_agent_is_hosted_once(monkeypatch, n, size, lockstep, cores, processes):
    monkeypatch.setattr("os.cpu_count", lambda: cores)
    swarm = swarm_of(ring(n), agents_per_process=size, lockstep=lockstep, namespace="lab/one/")
    swarm.release()
    hosts = [p for p in swarm.processes if p.executable == "bpe_agent"]
    hosted = [
        f"{p.namespace}/{name}" if name else p.namespace
        for p in hosts
        for name in p.arguments[1:] or [""]
    ]
    assert len(hosts) == processes and hosted == [f"/lab/one/a{k}" for k in range(n)]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (ring(40), {"agents_per_process": 1}, "at least 2 agents a process"),
        (ring(28), {"agents_per_process": 1, "rviz": True}, "at least 2 agents a process"),
        (ring(1001), {}, "limit of 1,000"),
        (triangle(), {"namespace": "my swarm"}, "cannot take the namespace"),
        (triangle(), {"play": "sensors"}, "needs lockstep:=false"),
        (ring(2, agents={"a": [0] * 4, "b": [1] * 4}, motion=None), {}, "4 coordinates"),
    ],
)
def test_what_cannot_fly_is_refused_before_a_folder_is_made(data, options, message):
    with pytest.raises(InputError, match=message):
        swarm_of(data, **options)
    assert not Path("runs").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="the claim is an abstract socket")
def test_a_namespace_holds_one_swarm_at_a_time():
    first = swarm_of(triangle())
    with pytest.raises(InputError, match="already flying"):
        swarm_of(triangle())
    swarm_of(triangle(), namespace="other").release()
    first.release()
    swarm_of(triangle()).release()


@pytest.mark.parametrize("autostart", [True, False])
def test_with_rviz_the_start_is_left_to_a_node_that_waits_for_it(autostart):
    swarm = swarm_of(triangle(), rviz=True, autostart=autostart, frame_id="world")
    swarm.release()
    assert not swarm.processes[1].parameters["autostart"]
    onlookers = [p.executable for p in swarm.processes if p.optional]
    assert onlookers == ["bpe_visualizer", "bpe_starter"][: 1 + autostart]
    assert {p.parameters["frame_id"] for p in swarm.processes} == {"world"}
