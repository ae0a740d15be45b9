"""What release 0.1.0 wrote, flew and offered still holds. The expected values are its own."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from support import interface
from support.helpers import ROOT, cli

from bpe_formation import load_scenario, read_run, simulate
from bpe_formation.deploy.deployment.load import load_deployment
from bpe_formation.scenario.dump import scenario_hash, to_data
from bpe_formation.sim.sweep.plan import Plan

RELEASE = ROOT / "test" / "data" / "release_0_1_0"
RELEASED = yaml.safe_load((RELEASE / "interface.yaml").read_text())
# The release's `compensate_lag` rang under delayed commands, so its results were corrected.
COMPENSATED = ["lab", "cube_realistic", "every_key"]


def source_of(name):
    """A path, or else the name of a shipped scenario."""
    path = RELEASE / "scenarios" / f"{name}.yaml"
    return str(path) if path.exists() else name


def rows_of(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def assert_flown_as(run, rows, steps):
    """`rows` are those of the run's `steps`, each with all agents."""
    n, d = run.scenario.points.shape
    assert [row["agent"] for row in rows] == list(run.scenario.names) * len(steps)
    assert [row["state"] for row in rows] == run.states[steps].ravel().tolist()
    arrays = {"{}": run.positions, "{}_des": run.desired, "v{}": run.velocities}
    for column, flown in {**arrays, "u{}": run.commands}.items():
        expected = [[float(row[column.format(axis)]) for axis in "xyz"[:d]] for row in rows]
        np.testing.assert_allclose(
            flown[steps], np.reshape(expected, (-1, n, d)), rtol=0, atol=1e-9, err_msg=column
        )


def trace_of(name):
    rows = rows_of(RELEASE / f"traces/{name}.csv")
    return rows, sorted({int(row["step"]) for row in rows})


@pytest.mark.parametrize("name", RELEASED["scenarios"])
def test_a_scenario_gives_the_released_trace(name):
    data = to_data(load_scenario(source_of(name)))
    if name in COMPENSATED:
        # A swarm that lags loses its shape without it, which the release did not notice.
        data["control"] |= {"compensate_lag": False, "plausibility": False}
        name += "_uncompensated"
    run, (rows, steps) = simulate(data, trace_every=1), trace_of(name)
    assert steps[-1] == len(run.t) - 1
    assert_flown_as(run, rows, steps)


@pytest.mark.parametrize("name", COMPENSATED)
@pytest.mark.long
def test_the_corrected_lag_compensation_flies_nearly_the_released_path(name):
    run, (rows, steps) = simulate(source_of(name), trace_every=1), trace_of(name)
    released = [[float(row[axis]) for axis in "xyz"] for row in rows]
    np.testing.assert_allclose(run.positions[steps].reshape(-1, 3), released, rtol=0, atol=0.06)


@pytest.mark.parametrize("name", RELEASED["scenarios"])
def test_a_scenario_keeps_its_hash_and_its_sweep_digest(name):
    source = source_of(name)
    found = {"hash": scenario_hash(load_scenario(source)), "digest": Plan(source, [], None).digest}
    assert found == RELEASED["scenarios"][name]


def test_a_run_folder_opens_whole_and_flies_the_same():
    folder = RELEASE / "run"
    run, rows = read_run(folder), rows_of(folder / "trace.csv")
    assert run.summary == json.loads((folder / "summary.json").read_text())
    assert scenario_hash(run.scenario) == RELEASED["scenarios"]["overridden"]["hash"]
    assert run.t.tolist() == [float(row["t"]) for row in rows[::3]]
    assert_flown_as(run, rows, range(21))
    assert_flown_as(simulate(folder), rows, range(21))


@pytest.mark.parametrize(("kept", "source"), [(4, "overridden"), (1, "sweep")])
def test_a_sweep_folder_opens_whole_and_is_resumed(kept, source):
    shutil.copytree(RELEASE / "sweep", "sweep")
    Path("sweep/sweep.csv").unlink()
    journal = Path("sweep/sweep.jsonl")
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[: 1 + kept]))

    options = ["--vary", "gains.kp=1,2", "--seeds", "2", "--workers", "1", "--out", "sweep"]
    result = cli("sweep", source_of(source), *options)
    assert result.returncode == 0, result.stderr
    assert f"{kept} of 4 runs are already in" in result.stderr
    rows, released = rows_of("sweep/sweep.csv"), rows_of(RELEASE / "sweep/sweep.csv")
    for row, expected in zip(rows, released, strict=True):
        for column in ("shape_error", "position_error", "min_distance"):
            assert float(row[column]) == pytest.approx(float(expected.pop(column)), abs=1e-9)
        assert expected.items() <= row.items()


def test_a_deployment_file_opens_whole():
    path = RELEASE / "deployment.yaml"
    written, deployment = yaml.safe_load(path.read_text()), load_deployment(str(path))
    assert (deployment.namespace, deployment.frame_id) == ("/swarm", "map")
    assert scenario_hash(deployment.scenario) == RELEASED["scenarios"]["lab"]["hash"]
    for key, value in written["preflight"].items():
        assert getattr(deployment.tolerances, key) == value
    assert list(deployment.drones) == list(written["drones"])
    for name, drone in deployment.drones.items():
        (adapter,) = drone.adapters
        assert adapter["input"] == "pixel"
        for key, value in {**written["bridge"], **written["drones"][name]["bridge"]}.items():
            np.testing.assert_array_equal(drone.bridge[key], value)


def test_every_public_name_takes_its_arguments():
    library = interface.library()
    assert RELEASED["library"].keys() - library.keys() == set()
    for name, released in RELEASED["library"].items():
        in_order = [argument for argument in released if not argument.startswith("*")]
        assert library[name][: len(in_order)] == in_order, name
        assert set(released) <= set(library[name]), name
        required = [argument for argument in library[name] if "=" not in argument]
        assert set(required) <= set(released), name


def test_every_command_takes_its_flags():
    commands = interface.commands()
    for name, flags in RELEASED["commands"].items():
        assert set(flags) <= set(commands[name]), name
