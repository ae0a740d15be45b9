"""Runs and sweeps as pandas tables, and the heat map of one."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas
import pytest
from matplotlib.figure import Figure
from support.helpers import PATIENCE, ring, triangle

from bpe_formation import FunctionMotion, InputError, Law, make_scenario, plot, simulate, sweep

NOISY = triangle(rate_hz=10, duration=1, seed=5, simulation={"sensor": {"noise_deg": 2}})


@pytest.mark.parametrize("data", [NOISY, ring(4, duration=0.5)], ids=["space", "plane"])
def test_a_runs_table_is_its_trace(data):
    table = simulate(data, out="run").to_frame()
    trace = pandas.read_csv("run/trace.csv")
    pandas.testing.assert_frame_equal(table, trace, check_dtype=False, rtol=1e-10, atol=1e-11)


@pytest.mark.parametrize("source", [NOISY, make_scenario(NOISY)], ids=["dictionary", "scenario"])
def test_a_sweeps_rows_are_simulates_and_nothing_is_written(source):
    winds = {"null": None, "[0.1, 0, 0]": [0.1, 0, 0]}
    vary = {"gains.kp": np.array([2, 0.5]), "simulation.vehicle.wind": winds.values()}
    table = sweep(source, vary, seeds=[9, 3])
    assert table["gains.kp"].tolist() == [2] * 4 + [0.5] * 4
    assert table["seed"].tolist() == [9, 3] * 4 and not list(Path().iterdir())
    for _, row in table.iterrows():
        vehicle = {"wind": winds[row["simulation.vehicle.wind"]]}
        keys = {"gains": {"kp": row["gains.kp"]}, "seed": row["seed"]}
        run = simulate({**NOISY, **keys, "simulation": {**NOISY["simulation"], "vehicle": vehicle}})
        assert row["shape_error"] == run.summary["shape_error"]
        assert row["steady_error"] == pytest.approx(run.shape_error[8:].mean(), rel=1e-12)


def test_a_sweep_flies_a_law_and_a_motion_from_python():
    class Drift(Law):
        def command(self, known):
            return known.desired_velocity + [0.1, 0, 0] * (known.agents == 0)[:, None]

    points = np.array(list(NOISY["agents"].values()))
    motion = FunctionMotion(lambda t: points * (1 + t))
    data = {**NOISY, "start": None, "control": {"plausibility": False}}
    table = sweep(data, seeds=2, law=Drift(), motion=motion)
    assert table["seed"].tolist() == [5, 6]
    # One of three agents is 0.1 t off, and the last fifth is about t = 0.9 s.
    np.testing.assert_allclose(table["steady_error"], 0.09 * 2**0.5 / 3, rtol=1e-6)
    np.testing.assert_allclose(table["min_distance"], np.linalg.norm(points[0] - points[1]))


@pytest.mark.long
def test_a_script_needs_no_main_guard():
    Path("it.py").write_text(f"import bpe_formation as b\nprint(len(b.sweep({NOISY}, seeds=3)))")
    result = subprocess.run([sys.executable, "it.py"], capture_output=True, timeout=PATIENCE)
    assert (result.returncode, result.stdout.strip()) == (0, b"3")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": ["gains.kp"]}, "Give a dictionary"),
        ({"vary": {"gains.kp": 1}}, "Give a list of values"),
        ({"vary": {"edges": "ring"}}, "Give a list of values"),
        ({"vary": {"gains.kp": []}}, "gives no value"),
        ({"vary": {"gains.kp": [1, 1]}}, "1 is there twice"),
        ({"vary": {"gains.kp": [1, -1]}}, "with gains.kp=-1"),
        ({"vary": {"duration.x": [1]}}, r"vary\['duration.x'\]: the scenario has no part"),
        ({"vary": {"law.params.k": [1]}, "law": Law()}, "would change nothing"),
        ({"seeds": 0}, "seeds is 0"),
        ({"seeds": [-1]}, "seeds"),
        ({"motion": np.cos}, "in a FunctionMotion"),
    ],
)
def test_a_bad_sweep_is_named(options, message):
    with pytest.raises(InputError, match=message):
        sweep(NOISY, **options)


def test_without_pandas_the_error_says_what_to_install(monkeypatch):
    run = simulate(NOISY)
    monkeypatch.setitem(sys.modules, "pandas", None)
    for call in (run.to_frame, lambda: sweep(NOISY)):
        with pytest.raises(InputError, match="pip install pandas"):
            call()


def test_a_heat_map_has_the_medians_of_the_runs_that_completed():
    rows = [(kp, wind, k) for kp in (2.0, 0.5, 1.0) for wind in (None, "$a$") for k in (1, 2, 9)]
    table = pandas.DataFrame(rows, columns=["kp", "wind", "seed"])
    table = table.assign(
        steady_error=table["kp"] * table["seed"], outcome="completed", held_at=None
    )
    table.loc[2, "held_at"], table.loc[15:, "outcome"] = 1.0, "collision"
    table.to_csv("sweep.csv", index=False)
    ax = plot.heat_map(pandas.read_csv("sweep.csv"), ax=Figure().add_subplot())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("kp", "wind")
    assert [label.get_text() for label in ax.get_xticklabels()] == ["2", "0.5", "1"]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["null", r"\$a\$"]
    cells = [text.get_text() for text in ax.texts]
    assert cells == ["3\n1 failed", "1", "2", "4", "1", "3 failed"]
    with pytest.raises(InputError, match="needs two keys, and this sweep varied 1"):
        plot.heat_map(table.drop(columns="wind"))
    with pytest.raises(InputError, match="Did you mean 'steady_error'"):
        plot.heat_map(table, column="steady")
