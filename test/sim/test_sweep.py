"""A sweep's rows are those of `simulate`, however it is batched, spread or interrupted."""

import csv
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from support.helpers import CLI, DOUBLE, ROOT, everything, triangle, wait_until, with_cameras, write
from support.switching import switching

from bpe_formation import make_scenario, simulate
from bpe_formation.cli.main import main
from bpe_formation.sim.sweep.batch import fly_seeds
from bpe_formation.sim.sweep.folder import SweepFolder, read_sweep
from bpe_formation.sim.sweep.plan import Plan
from bpe_formation.viz.report.heat_map import heat_map_figure
from bpe_formation.viz.report.output import drawing, encoded
from bpe_formation.viz.report.sweeps import sweep_figure

RANDOM = {"start": {"random": 0.5}, "rate_hz": 10}
NOISY = triangle(**RANDOM, duration=1, seed=5, simulation={"sensor": {"noise_deg": 2}})
FIGURES = ("shape_error", "position_error", "min_distance", "time", "steps")


@pytest.fixture(autouse=True)
def own_signals():
    handlers = {n: signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)}
    yield
    for number, handler in handlers.items():
        signal.signal(number, handler)


def flown_as_alone(data, count):
    results = sorted(fly_seeds(make_scenario(data), range(count)))
    assert [result.seed for result in results] == list(range(count))
    for result in results:
        run = simulate({**data, "seed": result.seed})
        summary, last_fifth = run.summary, run.t >= 0.8 * run.t[-1] - 1e-9
        steady = run.shape_error[last_fifth].mean() if result.outcome == "completed" else None
        assert result.steady_error == pytest.approx(steady, rel=1e-10)
        keys = (*FIGURES, "outcome", "reason")
        assert [getattr(result, key) for key in keys] == [summary[key] for key in keys]
        assert result.closest_pair.split() == summary["closest_pair"]
        hold = {"time": result.held_at, "reason": result.hold_reason}
        assert summary["holds"] == [hold] * (result.held_at is not None)
    return results


@pytest.mark.parametrize(
    "data",
    [
        everything(duration=4.4, rate_hz=10),
        everything(**DOUBLE, duration=1),
        with_cameras(**RANDOM, duration=1),
        switching(),
    ],
    ids=["everything", "double", "cameras", "switching"],
)
def test_seeds_that_fly_together_end_exactly_as_alone(data):
    assert len({result.shape_error for result in flown_as_alone(data, 3)}) == 3


def test_a_hold_or_a_collision_affects_only_its_own_seed():
    world = {"sensor": {"dropout": 0.5, "burst": 1}, "collision_distance": 1.1}
    data = triangle(**RANDOM, duration=6, control={"bearing_timeout": 0.1}, simulation=world)
    results = flown_as_alone(data, 14)
    assert {result.outcome for result in results} == {"completed", "collision"}
    assert len({result.held_at for result in results}) > 2


def test_a_seed_that_has_diverged_does_not_disturb_the_rest():
    gains = {"gains": {"kp": 2, "kd": 30}, "simulation": {"collision_distance": 1e-9}}
    results = flown_as_alone(triangle(**{**RANDOM, **DOUBLE, **gains}), 6)
    assert {result.outcome for result in results} == {"diverged"}
    assert len({result.steps for result in results}) > 1


def table(folder):
    with open(Path(folder, "sweep.csv"), encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_table_is_simulates_for_any_workers_and_after_a_crash(capsys):
    line = ["sweep", write(NOISY), "--seeds", "3", "--vary", "Gains.KP=0.5, 2"]
    line += ["--vary", "simulation.vehicle.wind=null,[0.1,0,0]"]
    assert main([*line, "--out", "one", "--workers", "1"]) == 0
    rows = table("one")
    assert [row["seed"] for row in rows] == ["5", "6", "7"] * 4
    for row in rows:
        wind = {"null": None, "[0.1, 0, 0]": [0.1, 0, 0]}[row["simulation.vehicle.wind"]]
        world = {**NOISY["simulation"], "vehicle": {"wind": wind}}
        keys = {"gains": {"kp": row["Gains.KP"]}, "seed": row["seed"], "simulation": world}
        summary = simulate({**NOISY, **keys}).summary
        assert [float(row[key]) for key in FIGURES] == [summary[key] for key in FIGURES]
    for name in ("sweep", "heatmap"):
        assert Path(f"one/{name}.png").read_bytes().startswith(b"\x89PNG")

    whole, journal = Path("one/sweep.csv").read_bytes(), Path("one/sweep.jsonl")
    lines = journal.read_text().splitlines(keepends=True)
    journal.write_text("".join(lines[:9]) + lines[9][:20])
    assert main([*line, "--out", "one", "--workers", "3"]) == 0
    assert "8 of 12 runs are already in one" in capsys.readouterr().err
    assert Path("one/sweep.csv").read_bytes() == whole
    assert sorted(journal.read_text().splitlines(keepends=True)) == sorted(lines)


def test_ctrl_c_keeps_the_runs_so_far():
    line = [*CLI, "sweep", write(NOISY), "--vary", "duration=1,90000", "--out", "out"]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True, start_new_session=True) as job:
        try:
            journal = Path("out/sweep.jsonl")
            wait_until(lambda: journal.exists() and journal.read_text().count("\n") == 2)
            os.killpg(job.pid, signal.SIGINT)
            said = job.communicate(timeout=60)[1]
        finally:
            job.kill()
    assert job.returncode == 130 and "1 of 2 runs" in said and "Traceback" not in said
    assert [row["duration"] for row in table("out")] == ["1"]


def begun(path, varied=(), seeds=2):
    plan = Plan(path, varied, seeds)
    with SweepFolder(Path("out"), plan) as folder:
        for number, case in enumerate(plan.cases):
            folder.add(number, list(fly_seeds(case.read(), plan.seeds)))
        folder.write_table()
    return plan, folder


def test_a_folder_takes_more_seeds_and_no_other_sweep(capsys):
    path = write(NOISY)
    begun(path)
    before = {file: file.read_bytes() for file in Path("out").iterdir()}
    with SweepFolder(Path("out"), Plan(path, [], 9)) as folder:
        assert sorted(folder.results) == [(0, 5), (0, 6)]
        assert main(["sweep", path, "--seeds", "2", "--out", "out"]) == 2
        assert "another run or sweep is still writing to out" in capsys.readouterr().err
    for line, message in (
        ([write({**NOISY, "duration": 2}, "other.yaml"), "--seeds", "2"], "another scenario"),
        ([path, "--seeds", "2", "--vary", "gains.kp=1"], "another choice of keys"),
        ([path], "the seed 6"),
    ):
        assert main(["sweep", *line, "--out", "out"]) == 2
        assert message in capsys.readouterr().err
    assert {file: file.read_bytes() for file in Path("out").iterdir()} == before
    with SweepFolder(Path("out"), Plan(path, [], 1), overwrite=True) as folder:
        assert not folder.results and not folder.table.exists()


@pytest.mark.long
def test_report_draws_a_sweep_of_two_keys_as_a_heat_map(capsys):
    begun(write(switching()), ["schedule.dwell=1,0.5", "landmarks.post=[4,3],[-2,0],[0,-3]"], 1)
    assert main(["report", "out", "--format", "pdf", "--title", "Mine"]) == 0
    assert {path.name for path in Path("out").glob("*.pdf")} == {"sweep.pdf", "heatmap.pdf"}
    axes = heat_map_figure(read_sweep(Path("out"))).axes[0]
    columns, rows = (
        [t.get_text() for t in axis.get_ticklabels()] for axis in (axes.xaxis, axes.yaxis)
    )
    cells = {(columns[x], rows[y]): t.get_text() for t in axes.texts for x, y in [t.get_position()]}
    assert cells == {
        (row["schedule.dwell"], row["landmarks.post"]): f"{float(row['steady_error']):.3g}"
        for row in table("out")
    }
    assert main(["report", "out", "--gif"]) == 2 and "holds a sweep" in capsys.readouterr().err

    journal = Path("out/sweep.jsonl")
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:3]))
    assert main(["report", "out", "--format", "pdf"]) == 0
    assert "unfinished" in capsys.readouterr().out


def test_report_draws_a_released_sweep():
    shutil.copytree(ROOT / "test/data/release_0_1_0/sweep", "old")
    assert main(["report", "old", "--format", "pdf"]) == 0 and Path("old/sweep.pdf").exists()


def test_a_sweep_refuses_a_runs_folder(capsys):
    simulate(NOISY, out="run")
    assert main(["sweep", "run", "--out", "run", "--overwrite"]) == 2
    assert "which no sweep wrote" in capsys.readouterr().err


def test_a_users_text_stays_text():
    folders = ["=1+1", r"_$\bad$"]
    for folder in folders:
        Path(folder).mkdir()
        for k in range(2):
            Path(folder, f"a{k}.csv").write_text(f"t,x,y,z\n0,{k},0,1\n1,{k},1,1\n2,{k},2,1\n")
    data = {**NOISY, "agents": None, "motion": {"files": folders[0]}, "duration": 0.1}
    varied = ["simulation.sensor.yaw_error_deg=-1", "motion.files=" + ",".join(folders)]
    _, folder = begun(write(data, r"$\bad$.yaml"), varied, 1)
    assert [list(row.values())[:2] for row in table("out")] == [["-1", "'=1+1"], ["-1", folders[1]]]
    with drawing():
        figure = sweep_figure(folder.flown())
        encoded(figure, folder.plot)
    legend = [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    assert legend == [" =1+1", r" _\$\bad\$"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--vary gains.kp", "write KEY=A,B"),
        ("--vary gains.kq=1", "Did you mean 'kp'"),
        ("--vary gains.kp=1,-1", "with gains.kp=-1, "),
        ("--vary gains.kp=0,5,1,5", "use a point for decimals"),
        ("--vary gains.kp=[1", "not valid YAML"),
        ("--vary duration.x=1", "has no part 'x'"),
        ("--vary agents.a1[3]=1", "no place in a list of 3"),
        ("--vary gains={kp:1} --vary gains.kp=1", "set the same key"),
        ("--vary seed=1,2 --seeds 2", "both choose the seeds"),
        ("--seeds 2000000", "the limits are"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_is_written(options, message, capsys):
    assert main(["sweep", write(NOISY), *options.split(), "--out", "out"]) == 2
    assert message in capsys.readouterr().err and not Path("out").exists()
