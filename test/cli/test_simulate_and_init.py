"""`simulate` and `init` as a user runs them, and the run's folder."""

import csv
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support import paper
from support.helpers import CLI, ROOT, cli, ring, shipped, summary_of, triangle, wait_until, write

from bpe_formation import InputError, __version__, load_scenario, make_scenario, read_run, simulate


def rows_of(folder):
    with open(Path(folder, "trace.csv"), newline="") as file:
        return list(csv.DictReader(file))


def test_simulate_prints_the_result_and_writes_the_folder():
    result = cli("simulate", write(triangle()), "--out", "run")
    assert result.returncode == 0
    assert "The shape error fell" in result.stdout and "100/100 steps" in result.stderr
    assert Path("run/scenario.yaml").read_text().startswith("version: 1\n")

    rows, summary = rows_of("run"), summary_of("run")
    assert ",".join(rows[0]) == "t,agent,x,y,z,x_des,y_des,z_des,vx,vy,vz,ux,uy,uz,state"
    assert [(row["t"], row["agent"]) for row in rows[2:4]] == [("0", "a3"), ("0.02", "a1")]
    assert len(rows) == 3 * 101 and {row["state"] for row in rows} == {"flying"}
    p, u = (np.array([[float(r[c + x]) for x in "xyz"] for r in rows]) for c in ("", "u"))
    np.testing.assert_allclose(p[3:] - p[:-3], 0.02 * u[:-3], atol=1e-10)
    error = p[-3:] - paper.desired(triangle(), 2)
    assert summary["shape_error"] == pytest.approx(np.sqrt(error.var(axis=0).sum()), rel=1e-8)
    assert (summary["version"], summary["package_version"]) == (1, __version__)
    assert summary["steps"] == 100 and 0 < summary["loop_seconds"] < 60


@pytest.mark.parametrize(("d", "start"), [(2, "t,agent,x,y,x_des"), (4, "t,agent,x0,x1,x2,x3,")])
def test_the_columns_follow_the_dimension(d, start):
    agents = {"a": [0] * d, "b": [1] * d}
    simulate(make_scenario(triangle(agents=agents, motion=None, start=None)), out="run")
    assert Path("run/trace.csv").read_text().startswith(start)


def test_a_thinned_trace_keeps_its_first_and_last_step():
    assert cli("simulate", write(triangle()), "--out", "run", "--trace-every", "30").returncode == 0
    assert read_run("run").t.tolist() == [0, 0.6, 1.2, 1.8, 2]
    assert simulate(make_scenario(ring(250, duration=0.1))).t.tolist() == [0, 0.06, 0.1]


def test_an_earlier_run_is_overwritten_only_when_asked():
    assert cli("simulate", write(triangle()), "--out", "run").returncode == 0
    before = {path: path.read_bytes() for path in Path("run").iterdir()}
    shorter = write(triangle(duration=1))
    refused = cli("simulate", shorter, "--out", "run")
    assert refused.returncode == 2 and "--overwrite" in refused.stderr
    assert {path: path.read_bytes() for path in Path("run").iterdir()} == before
    Path("run/notes.txt").write_text("mine")
    assert cli("simulate", shorter, "--out", "run", "--overwrite").returncode == 0
    assert summary_of("run")["steps"] == 50 and Path("run/notes.txt").read_text() == "mine"


def test_a_users_own_scenario_yaml_is_never_replaced():
    path = Path(write(triangle(), "scenario.yaml"))
    text = path.read_text()
    assert cli("simulate", str(path), "--out", ".", "--overwrite").returncode == 2
    assert path.read_text() == text


def test_each_run_gets_a_new_folder_by_default():
    for _ in range(2):
        assert cli("simulate", write(triangle(duration=0.1))).returncode == 0
    assert len(list(Path("runs").glob("*/summary.json"))) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["simulate", "cub"], "Did you mean 'cube'"),
        (["simulate", "."], "a folder with no scenario.yaml"),
        (["simulate", "bad.yaml"], "gains.kp: 'fast' is not a number"),
        (["simulate", "cube", "--out", "bad.yaml/run"], "cannot write bad.yaml/run"),
        (["simulate", "cube", "--trace-every", "0"], "whole number from 1"),
        (["simulate", "cube", "--out", ""], "it is empty"),
        (["run", "cube", "--speed", "nan"], "or max"),
        (["init", "pyramud"], "Did you mean 'pyramid'"),
        (["init", "bad.yaml"], "already exists"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing_behind(arguments, message):
    write(triangle(gains={"kp": "fast"}), "bad.yaml")
    result = cli(*arguments)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr and "Traceback" not in result.stderr
    assert [path.name for path in Path().iterdir()] == ["bad.yaml"]


def test_a_collision_exits_with_1():
    result = cli("simulate", write(shipped("cube", simulation={"collision_distance": 1.5})))
    assert result.returncode == 1 and " collided at t = " in result.stderr


def test_an_error_that_grows_without_diverging_gets_a_warning():
    result = cli("simulate", write(shipped("cube", gains={"kp": 40}, duration=3)))
    assert result.returncode == 0 and "rose" in result.stdout and "warning" in result.stderr


def test_init_gives_a_scenario_that_flies_with_its_comments_switched_on_too():
    assert cli("init", "--out", "mine.yaml").returncode == 0
    text = Path("mine.yaml").read_text()
    assert cli("init").stdout == text
    text = text.replace("noise_deg: 1, ", "")
    for line in ("center:", "velocity:", "scale:", "simulation:", "  sensor:", "  collision_"):
        assert f"# {line}" in text
        text = text.replace(f"# {line}", line)
    Path("mine.yaml").write_text(text)
    assert simulate("mine.yaml").summary["shape_error"] < 1e-4
    # The rest, from the leader on, brings noise.
    head, _, tail = cli("init").stdout.partition("# leaders:")
    Path("mine.yaml").write_text(head + "leaders:" + tail.replace("\n# ", "\n"))
    assert 1e-4 < simulate("mine.yaml").summary["position_error"] < 0.03


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_simulate_with_the_trace_so_far(number):
    command = [*CLI, "simulate", write(triangle(duration=2000)), "--out", "run"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as p:
        try:
            wait_until(lambda: summary_of("run")["steps"] > 10)
        finally:
            p.send_signal(number)
        _, stderr = p.communicate(timeout=60)
    assert p.returncode == 128 + number and "Traceback" not in stderr
    run = read_run("run")
    assert run.summary["outcome"] == "interrupted" and len(run.t) == run.summary["steps"] + 1


def test_a_trace_that_was_cut_in_mid_row_opens_and_a_damaged_one_is_named():
    whole = simulate(make_scenario(triangle()), out="run")
    trace = Path("run/trace.csv")
    text = trace.read_text()
    trace.write_text(text.rstrip())
    assert len(read_run("run").t) == len(whole.t)
    trace.write_text(text[:-40])
    np.testing.assert_allclose(read_run("run").positions, whole.positions[:-1], atol=1e-11)
    trace.write_text(text.replace("0.04,a2,", "0.04,a2,x"))
    with pytest.raises(InputError, match=r"trace\.csv:9: damaged"):
        read_run("run")
    with pytest.raises(InputError, match="A run's folder holds"):
        read_run("elsewhere")


def test_a_folder_of_format_1_opens_and_flies_the_same():
    folder = ROOT / "test" / "data" / "run_format_1"
    run = read_run(folder)
    assert run.positions.shape == (6, 3, 3) and run.positions[0, 0].tolist() == [1.2, -0.1, 0.3]
    np.testing.assert_allclose(simulate(folder, trace_every=10).positions, run.positions, atol=1e-9)


@pytest.mark.parametrize(("name", "agents"), [("lab", 3), ("cube", 8), ("./cube", 3)])
def test_only_the_first_shipped_names_go_before_a_runs_folder(name, agents):
    shutil.copytree(ROOT / "test" / "data" / "run_format_1", name)
    assert len(load_scenario(name).names) == agents
