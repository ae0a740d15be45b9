"""What a command may replace, and what a failed write leaves."""

import json
import os
import resource
import subprocess
from importlib.util import find_spec
from pathlib import Path

import pytest
from support.helpers import CLI, PATIENCE, ROOT, summary_of, triangle, wait_until, write
from support.tracks import flying, turning

from bpe_formation import InputError, make_scenario, read_run, simulate
from bpe_formation.cli.main import main
from bpe_formation.record.folder import RunFolder
from bpe_formation.writing import write_file

MINE = "scenario_in.yaml"
AGAIN = ["--out", "out", "--overwrite"]


def contents(folder="."):
    files = (path for path in Path(folder).rglob("*") if "ros_log" not in path.parts)
    return {path: path.is_file() and path.read_bytes() for path in files}


def limited(size, *arguments):
    """A command that can write no file beyond `size` bytes."""
    return subprocess.run(
        [*CLI, *arguments],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)),
        capture_output=True,
        text=True,
        timeout=4 * PATIENCE,
    )


def assert_fails_and_loses_nothing(size, *arguments, naming):
    before = contents()
    result = limited(size, *arguments)
    assert result.returncode == 2 and f"error: cannot write {naming}" in result.stderr
    assert "Traceback" not in result.stderr
    assert contents() == before


@pytest.mark.parametrize(
    "command",
    [["init", "cube"], ["tune", MINE], ["design", MINE, "--max-edges", "2"]],
    ids=lambda command: command[0],
)
def test_a_failed_write_leaves_the_scenario(command):
    write(triangle())
    assert_fails_and_loses_nothing(0, *command, "--out", MINE, "--overwrite", naming=MINE)


def test_a_failed_write_leaves_the_pictures():
    simulate(triangle(), out="out")
    assert main(["report", "out"]) == main(["check", "out", "--plot", "mode.png"]) == 0
    assert_fails_and_loses_nothing(1000, "report", "out", naming="out/")
    assert_fails_and_loses_nothing(1000, "check", "out", "--plot", "mode.png", naming="mode.png")


@pytest.mark.parametrize(("size", "file"), [(0, "scenario.yaml"), (20_000, "trace.csv")])
def test_a_failed_write_leaves_the_earlier_run(size, file):
    simulate(flying(turning()), out="out")
    assert_fails_and_loses_nothing(size, "simulate", "out", *AGAIN, naming=f"out/{file}")


@pytest.mark.skipif(not find_spec("rclpy"), reason="needs rclpy")
@pytest.mark.dds
@pytest.mark.parametrize("size", [0, 700_000])  # Fast DDS itself writes files of 540 kB.
def test_a_write_that_fails_in_a_node_leaves_the_earlier_run(size):
    simulate(triangle(), out="out")
    flight = ["run", write(triangle(duration=60)), "--speed", "max"]
    assert_fails_and_loses_nothing(size, *flight, *AGAIN, naming="out/")


@pytest.mark.skipif(not (find_spec("rclpy") and find_spec("rotorpy")), reason="needs RotorPy")
def test_a_rehearsal_that_cannot_write_leaves_the_earlier_run():
    simulate(triangle(), out="out")
    assert_fails_and_loses_nothing(0, "rehearse", *AGAIN, naming="out/")


@pytest.mark.parametrize(
    ("size", "file"), [(0, "out/sweep.jsonl"), (1500, "the workers'"), (5000, "out/sweep.jsonl")]
)
def test_a_failed_write_leaves_the_earlier_sweep(size, file):
    sweep = ["sweep", write(triangle(duration=0.2)), "--workers", "1", *AGAIN]
    assert main(sweep) == 0
    assert_fails_and_loses_nothing(size, *sweep, "--seeds", "80", naming=file)


def test_a_first_run_that_fills_the_disk_keeps_its_whole_steps():
    assert limited(20_000, "simulate", write(triangle()), "--out", "out").returncode == 2
    run = read_run("out")
    assert run.summary["outcome"] == "interrupted" and "out/trace.csv" in run.summary["reason"]
    assert len(run.t) == (Path("out/trace.csv").read_text().count("\n") - 1) // 3 > 10


def test_a_run_that_could_not_begin_leaves_nothing_in_the_way():
    assert limited(0, "simulate", write(triangle()), "--out", "out").returncode == 2
    assert not contents("out")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_reported_with_the_path(capsys):
    assert main(["init", "--out", "/dev/full", "--overwrite"]) == 2
    assert "cannot write /dev/full: No space left on device" in capsys.readouterr().err


def test_a_replaced_file_keeps_its_link_and_its_mode():
    Path("real").touch(0o600)
    Path("link").symlink_to("real")
    write_file(Path("link"), b"new")
    assert Path("link").is_symlink() and Path("real").read_text() == "new"
    assert Path("real").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("summary.json", json.dumps({"version": 1, "accuracy": 0.9})),
        ("summary.json", ""),
        ("scenario.yaml", (ROOT / "config" / "square.yaml").read_text()),
        ("trace.csv", "t,altitude\n0,1\n"),
        ("scenario_files.zip", "mine"),
    ],
    ids=["summary", "empty summary", "scenario", "trace", "zip"],
)
def test_only_what_a_run_wrote_is_replaced(name, text):
    simulate(triangle(), out="out")
    Path("out", name).write_text(text)
    before = contents()
    with pytest.raises(InputError, match=f"holds .*{name}.*not part of a run"):
        simulate(triangle(), out="out", overwrite=True)
    assert contents() == before


@pytest.mark.parametrize("name", ["trace.csv", "nodes.log", "sweep.jsonl", "sweep.csv"])
def test_a_lone_file_of_the_users_is_not_replaced(name):
    Path("out").mkdir()
    Path("out", name).write_text("mine\n")
    assert main(["sweep" if "sweep" in name else "simulate", "square", *AGAIN]) == 2
    assert contents("out") == {Path("out", name): b"mine\n"}


def test_a_released_run_is_replaced_and_nothing_of_it_stays():
    Path("out").mkdir()
    for file in (ROOT / "test/data/release_0_1_0/run").iterdir():
        Path("out", file.name).write_bytes(file.read_bytes())
    simulate(triangle(duration=0.1), out="out", overwrite=True)
    assert summary_of("out")["steps"] == 5
    assert sorted(os.listdir("out")) == ["scenario.yaml", "summary.json", "trace.csv"]


def test_a_run_in_flight_is_not_replaced_but_one_that_was_killed_is(capsys):
    endless = [*CLI, "simulate", write(triangle(duration=10_000)), "--out", "out"]
    with subprocess.Popen(endless, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as first:
        try:
            wait_until(lambda: summary_of("out")["steps"])
            assert main(["simulate", "square", *AGAIN]) == 2
            assert "still writing to out" in capsys.readouterr().err
            assert read_run("out").scenario.duration == 10_000
        finally:
            first.kill()
    assert simulate(triangle(), out="out", overwrite=True).summary["steps"] == 100


def test_a_simulator_keeps_the_claim_when_its_starter_has_gone():
    with RunFolder.create(Path("out"), make_scenario(triangle())):
        (joined := RunFolder(Path("out"))).join()
    with joined, pytest.raises(InputError, match="still writing"):
        simulate(triangle(), out="out", overwrite=True)
