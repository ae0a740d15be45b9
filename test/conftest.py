"""Seeds the property tests, keeps ROS on this machine, and accounts for what cannot run."""

import itertools
import os
import warnings
from importlib.util import find_spec

import pytest
from _pytest.runner import runtestprotocol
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
    "ros/lockstep/test_recording.py": ("rosbags", "rclpy"),
    "sim/test_airframe.py": ("rotorpy",),
    "ros/deployed/test_jammed_radio.py": ("rclpy",),
    "ros/deployed/test_rehearsal.py": ("rotorpy", "rclpy"),
    "ros/deployed/test_separate_hosts.py": ("rotorpy", "rclpy"),
}
LACKING = {f: name for f, names in EXTRAS.items() for name in names if find_spec(name) is None}
collect_ignore = [*UNAVAILABLE, *LACKING]

# Workers that run side by side take turns at the numbers.
_WORKER = os.environ.get("PYTEST_XDIST_WORKER")
_domains = itertools.count(
    os.getppid() + int(_WORKER[2:]) if _WORKER else os.getpid(),
    int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1)),
)
_dds = {"passed": 0, "skipped": 0}


@pytest.fixture(autouse=True)
def own_domain_and_folder(monkeypatch, tmp_path):
    from support.helpers import localhost_only

    for name, value in localhost_only(next(_domains)).items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "ros_log"))
    monkeypatch.chdir(tmp_path)


def pytest_addoption(parser):
    parser.addoption("--require-dds", action="store_true", help="fail unless the DDS tests ran")


def pytest_runtest_protocol(item, nextitem):
    """A flight in real time that fails is flown once more, but only after a measured pause."""
    from support.pauses import TOO_LONG, PauseWatch

    if not any(map(item.get_closest_marker, ("wall_clock", "alone"))):
        return None
    item.ihook.pytest_runtest_logstart(nodeid=item.nodeid, location=item.location)
    with PauseWatch() as watch:
        reports = runtestprotocol(item, log=False, nextitem=nextitem)
    if watch.longest > TOO_LONG and any(report.failed for report in reports):
        note = f"{item.name} failed after a pause of {watch.longest:.2f} s: flown again"
        warnings.warn(note, stacklevel=1)
        reports = runtestprotocol(item, log=False, nextitem=nextitem)
    for report in reports:
        item.ihook.pytest_runtest_logreport(report=report)
    item.ihook.pytest_runtest_logfinish(nodeid=item.nodeid, location=item.location)
    return True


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
def bench(own_domain_and_folder):
    from support.processes import Bench

    with Bench() as bench:
        yield bench


@pytest.fixture
def probe(own_domain_and_folder):
    from support.processes import Probe

    with Probe() as probe:
        yield probe
