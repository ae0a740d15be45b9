"""However a run ends, it ends promptly, says why, and leaves a trace and nothing else."""

import os
import signal
from pathlib import Path

import psutil
import pytest
from support.helpers import shipped, summary_of, triangle, wait_until, write

from bpe_formation import read_run, simulate

pytestmark = pytest.mark.dds

PROMPTLY = 8


@pytest.fixture
def flying(bench):
    return bench.run(write(triangle(duration=600)), "run").until_flying("run")


def assert_tidy(program, outcome):
    assert not program.orphans
    assert "Traceback" not in program.output + Path("run/nodes.log").read_text()
    run = read_run("run")
    assert run.summary["outcome"] == outcome and len(run.t) > 10


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal(flying, number):
    os.killpg(flying.process.pid, number)
    assert flying.wait(PROMPTLY) == 128 + number
    assert_tidy(flying, "interrupted")


def test_ctrl_c_while_the_nodes_are_starting(bench):
    program = bench.run("cube", "run")
    program.children = wait_until(psutil.Process(program.process.pid).children)
    os.killpg(program.process.pid, signal.SIGINT)
    assert program.wait(PROMPTLY) == 130 and not program.orphans
    assert "Traceback" not in program.output + Path("run/nodes.log").read_text()
    assert read_run("run").summary["outcome"] == "interrupted"


@pytest.mark.parametrize(
    ("word", "number", "name"),
    [
        ("/a2", signal.SIGKILL, "agent a2"),
        ("/a3", signal.SIGTERM, "agent a3"),
        ("bpe_reference", signal.SIGKILL, "bpe_reference"),
        ("bpe_simulator", signal.SIGKILL, "bpe_simulator"),
        ("bpe_simulator", signal.SIGTERM, "bpe_simulator"),
    ],
)
def test_a_dead_node_is_named(flying, word, number, name):
    flying.child(word).send_signal(number)
    assert flying.wait(PROMPTLY) == 1
    assert f"error: {name} " in flying.output
    assert_tidy(flying, "node_lost")


def test_the_nodes_do_not_outlive_a_run_that_is_killed(flying):
    flying.process.kill()
    wait_until(lambda: not flying.orphans, PROMPTLY)
    assert_tidy(flying, "interrupted")


def test_a_run_that_diverges_stops_where_simulate_does(bench):
    scenario = write(shipped("pyramid", gains={"kp": 8, "kd": 130}))
    program = bench.run(scenario, "run", "--agents-per-process", "4")
    assert program.wait() == 1
    assert simulate(scenario).summary["reason"] in program.output
    assert summary_of("run")["outcome"] == "diverged"


def by_hand(bench, agents, **simulator):
    shared = {"scenario": write(triangle(duration=600)), "lockstep": "true"}
    others = [bench.node("bpe_agent", f"/{name}", **shared) for name in agents]
    others.append(bench.node("bpe_reference", autostart="true", **shared))
    return bench.node("bpe_simulator", out="run", **simulator, **shared), others


def test_a_node_that_does_not_appear_is_named(bench):
    simulator, others = by_hand(bench, ["a1", "a3"], startup_timeout=6)
    assert simulator.wait() == 1
    assert "agent a2 did not appear" in simulator.output
    assert [program.wait(PROMPTLY) for program in others] == [0, 0, 0]


def test_the_run_waits_for_an_agent_that_only_the_reference_has_found(bench):
    simulator, _ = by_hand(bench, ["a1", "a3"], startup_timeout=7)
    hidden = ["--ros-args", "-r", "tock:=elsewhere", "--"]
    bench.node("bpe_agent", "/a2", hidden, scenario="scenario_in.yaml", lockstep="true")
    assert simulator.wait() == 1
    assert "agent a2 did not appear" in simulator.output


def test_a_node_that_hangs_is_named(bench):
    simulator, others = by_hand(bench, ["a1", "a2", "a3"], stall_timeout=4)
    simulator.until_flying("run")
    others[1].process.send_signal(signal.SIGSTOP)
    try:
        assert simulator.wait() == 1
    finally:
        others[1].process.send_signal(signal.SIGCONT)
    assert "no answer in 4 s from" in simulator.output and "a2" in summary_of("run")["reason"]


@pytest.mark.parametrize(
    ("executable", "namespace", "parameters", "message"),
    [
        ("bpe_agent", "/a1", {}, "the parameter scenario is missing"),
        ("bpe_agent", "/a9", {"scenario": "cube"}, "cube has no agent 'a9'"),
        ("bpe_agent", "/9a", {"scenario": "cube"}, "namespace"),
        ("bpe_reference", "/", {"scenario": "cub"}, "Did you mean 'cube'"),
        ("bpe_reference", "/", {"scenario": "cube", "autostart": 3}, "true or false"),
        ("bpe_simulator", "/", {"scenario": "cube", "play": "cars"}, "play is 'cars'"),
        ("bpe_simulator", "/", {"scenario": "cube", "lockstep": True, "speed": 0}, "above 0"),
    ],
)
def test_a_badly_started_node_exits_with_2(bench, executable, namespace, parameters, message):
    program = bench.node(executable, namespace, **parameters)
    assert program.wait() == 2
    assert message in program.output and "Traceback" not in program.output
