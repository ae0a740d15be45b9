"""Seeds the property tests, keeps ROS on this machine, and accounts for what cannot run."""

import os
import sys
from importlib.util import find_spec

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

# Not importorskip in each file: with launch_testing's plugin, one of those skips its whole folder.
# And not find_spec("launch"), which finds this project's launch/ folder.
NEEDS = {"ros": "rclpy", "launching": "launch_testing"}
UNAVAILABLE = {folder: name for folder, name in NEEDS.items() if find_spec(name) is None}
EXTRAS = {
    "viz/test_page.py": ("plotly", "playwright"),
    "record/test_bags.py": ("rosbags", "plotly"),
    "record/test_calibrating.py": ("rosbags",),
    "ros/lockstep/test_recording.py": ("rosbags", "rclpy"),
    "flight/sensing/test_against_opencv.py": ("cv2",),
    "flight/sensing/test_detectors.py": ("cv2",),
    "cli/test_markers.py": ("cv2",),
    "deploy/test_gazebo_world.py": ("cv2",),
    "ros/adapters/test_images.py": ("cv2", "rclpy"),
    "test_notebook.py": ("pandas", "ipykernel", "nbclient"),
    "sim/test_tables.py": ("pandas",),
    "sim/test_airframe.py": ("rotorpy",),
    "ros/nodes/test_busy_simulators.py": ("rotorpy", "rclpy"),
    "ros/deployed/test_jammed_radio.py": ("rclpy",),
    "ros/deployed/test_rehearsal.py": ("rotorpy", "rclpy"),
    "ros/deployed/test_separate_hosts.py": ("rotorpy", "rclpy"),
}
LACKING = {f: name for f, names in EXTRAS.items() for name in names if find_spec(name) is None}
collect_ignore = [*UNAVAILABLE, *LACKING]

_WORKER = os.environ.get("PYTEST_XDIST_WORKER")
_dds = {"passed": 0, "skipped": 0}


@pytest.fixture(autouse=True)
def own_domain_and_folder(monkeypatch, tmp_path):
    from support.domains import own_domain

    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "ros_log"))
    monkeypatch.chdir(tmp_path)
    with own_domain() as environment:
        for name, value in environment.items():
            monkeypatch.setenv(name, value)
        yield


def pytest_addoption(parser):
    parser.addoption("--require-dds", action="store_true", help="fail unless the DDS tests ran")


def pytest_runtest_logreport(report):
    if "dds" in report.keywords:
        _dds["passed"] += report.when == "call" and report.passed
        _dds["skipped"] += report.skipped


def _dds_missing(config):
    return (
        config.getoption("--require-dds")
        and not _WORKER
        and (_dds["skipped"] or not _dds["passed"])
    )


def pytest_sessionfinish(session):
    if _dds_missing(session.config):
        session.exitstatus = session.exitstatus or 1


def pytest_terminal_summary(terminalreporter, config):
    for file, name in LACKING.items():
        terminalreporter.write_line(f"NOT TESTED: {file} needs {name}")
    if _dds_missing(config):
        terminalreporter.write_line("FAILED: the tests over DDS did not run", red=True)


@pytest.fixture
def clock(own_domain_and_folder):
    """A /clock that waits for the nodes. With it, `probe` and `bench.node` set use_sim_time."""
    from support.clock import SimulatedClock

    if sys.platform != "linux":
        pytest.skip("the tests' clock needs Linux's /proc")
    with SimulatedClock() as clock:
        yield clock


@pytest.fixture
def use_sim_time(request):
    """Also starts the clock, so that it outlasts the nodes that follow it."""
    return "clock" in request.fixturenames and bool(request.getfixturevalue("clock"))


@pytest.fixture
def bench(own_domain_and_folder, use_sim_time):
    from support.processes import Bench

    with Bench(use_sim_time) as bench:
        yield bench


@pytest.fixture
def probe(own_domain_and_folder, use_sim_time):
    from support.processes import Probe

    with Probe(use_sim_time) as probe:
        yield probe
