"""A flight that ends badly says so, wherever it was started from."""

from importlib.util import find_spec
from pathlib import Path

import pytest
from support.helpers import cli, install_laws, summary_of, triangle, write

from bpe_formation import simulate
from bpe_formation.viz.report.flight import Flight

# Nothing turns, so the start's size and place stay.
SWOLLEN = triangle(
    motion=None,
    duration=1,
    agents={"a1": [1, 0], "a2": [0, 1], "a3": [-1, 0], "a4": [0, -1]},
    start={"positions": {"a1": [4.16, 0], "a2": [3, 1.16], "a3": [1.84, 0], "a4": [3, -1.16]}},
)
WARNINGS = [
    "the swarm ended out of shape, by 0.16 m, and 16% too large",
    "the swarm as a whole has drifted 3 m from its place",
]


def test_the_library_logs_it_and_the_summary_has_the_figures(caplog):
    summary = simulate(SWOLLEN).summary
    assert (summary["size"], summary["drift"]) == pytest.approx((1.16, 3))
    assert summary["warnings"] == WARNINGS and all(text in caplog.text for text in WARNINGS)


def test_a_flight_that_ends_in_shape_has_no_warning():
    assert simulate(triangle(duration=10)).summary["warnings"] == []


def test_the_commands_and_the_report_say_it():
    printed = cli("simulate", write(SWOLLEN), "--out", "run").stderr
    notes = " ".join(Flight.open(Path("run")).notes)
    assert all(text in printed and text in notes for text in WARNINGS)
    assert "1 completed (out of shape)" in cli("sweep", write(SWOLLEN), "--seeds", "1").stdout


@pytest.mark.skipif(not find_spec("rclpy"), reason="needs rclpy")
@pytest.mark.dds
def test_the_nodes_log_it(bench):
    assert bench.run(write(SWOLLEN), "run", "--agents-per-process", "4").wait() == 0
    assert summary_of("run")["warnings"] == WARNINGS
    assert WARNINGS[0] in Path("run/nodes.log").read_text()


@pytest.mark.parametrize("command", [["simulate"], ["sweep", "--seeds", "2"]])
def test_a_law_that_raises_is_a_failure(monkeypatch, command):
    install_laws(monkeypatch)
    result = cli(*command, write(triangle(law={"name": "broken", "params": {"how": "raise"}})))
    assert result.returncode == 1 and "error: " in result.stderr
