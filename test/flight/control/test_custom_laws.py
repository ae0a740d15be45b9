"""A law of one's own, registered as a package would register it."""

import csv
import os
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.helpers import DOUBLE, cli, everything, install_laws, triangle, write
from support.unflown import check, design, tune

from bpe_formation import InputError, make_scenario, read_run, simulate
from bpe_formation.scenario.dump import scenario_hash, to_data
from bpe_formation.sim.sweep.batch import fly_seeds
from bpe_formation.sim.sweep.plan import Plan

BOTH = pytest.mark.parametrize("dynamics", [{}, DOUBLE], ids=["single", "double"])


@pytest.fixture(autouse=True)
def installed(monkeypatch):
    install_laws(monkeypatch)


@BOTH
def test_the_papers_law_as_a_plug_in_flies_as_the_built_in_one_through_every_stage(dynamics):
    built_in, plugged = (
        simulate(everything(**dynamics)),
        simulate(everything(law="again", **dynamics)),
    )
    np.testing.assert_allclose(plugged.commands, built_in.commands, atol=1e-7)
    assert plugged.summary["holds"] == built_in.summary["holds"]


def test_zhao_and_zelazos_law_follows_its_equation_and_keeps_the_size_that_it_starts_with():
    wanted = np.array(list(triangle()["agents"].values()))
    start = 1.5 * wanted + [[0.3, 0, 0], [0, -0.2, 0.3], [0, 0, 0]]

    def slope(t, x):
        p, v = x.reshape(3, 3), np.zeros((3, 3))
        for i, j in np.argwhere(~np.eye(3, dtype=bool)):
            g, goal = ((q[j] - q[i]) / np.linalg.norm(q[j] - q[i]) for q in (p, wanted))
            v[i] -= 2 * (np.eye(3) - np.outer(g, g)) @ goal
        return v.ravel()

    positions = {"positions": dict(zip(["a1", "a2", "a3"], start.tolist(), strict=True))}
    law = {"name": "zhao_zelazo", "params": {"length": 2}}
    run = simulate(triangle(law=law, motion=None, start=positions, duration=15))
    truth = solve_ivp(slope, (0, 15), start.ravel(), t_eval=run.t, rtol=1e-9).y.T
    assert np.abs(run.positions.reshape(-1, 9) - truth).max() < 2e-3
    grown = np.sqrt(start.var(axis=0).sum() / wanted.var(axis=0).sum())
    assert (run.positions[-1] - grown * wanted).std(axis=0).max() < 1e-3


@BOTH
@pytest.mark.parametrize("how", ["nan", "raise", "shape"])
def test_a_law_that_fails_reaches_no_command_and_holds_the_swarm(dynamics, how, caplog):
    run = simulate(triangle(law={"name": "broken", "params": {"how": how}}, duration=4, **dynamics))
    assert np.isfinite(run.commands).all() and (run.states[-1] == "rest").all()
    assert "a1 got no command from its law" in run.summary["holds"][0]["reason"]
    assert run.summary["outcome"] == "law_failed"
    logged = [record for record in caplog.records if "out of shape" not in record.message]
    assert len(logged) == (how != "nan")


def test_a_wild_law_stays_within_the_limits_and_the_safety_distance():
    control = {"max_speed": 1.5, "safety_distance": 0.4}
    run = simulate(triangle(law="ramming", control=control, duration=4))
    assert np.linalg.norm(run.commands, axis=2).max() < 1.5 + 1e-9
    assert run.summary["min_distance"] > 0.4
    unguarded = simulate(triangle(law="ramming", control={"max_speed": 1.5}, duration=4))
    assert unguarded.summary["min_distance"] < 0.1


def test_params_arrive_as_plain_values_and_count_for_the_hash():
    params = {"n": 3, "x": 1e-3, "on": True, "word": "no", "rows": [[1, 2.5]], "more": {"k": 0}}
    scenario = make_scenario(triangle(law={"name": "again", "params": {**params, "no": {"k": {}}}}))
    assert scenario.law.params == make_scenario(to_data(scenario)).law.params == params
    assert scenario_hash(scenario) != scenario_hash(make_scenario(triangle(law="again")))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"law": "zhao_zelaso"}, "Did you mean 'zhao_zelazo'"),
        ({"law": "os:getcwd"}, "no installed package registers"),
        ({"law": "missing"}, "No module named"),
        ({"law": "no_law"}, "not a subclass"),
        ({"law": {"name": "zhao_zelazo", "params": {"lenght": 1}}}, "lenght"),
        ({"law": "zhao_zelazo", **DOUBLE}, "is for single_integrator"),
    ],
)
def test_a_law_that_cannot_fly_is_refused_before_anything_is_written(changes, words):
    with pytest.raises(InputError, match=words):
        simulate(triangle(**changes), out="run")
    assert not Path("run").exists()


def test_a_run_opens_where_its_law_is_not_installed():
    assert cli("simulate", write(triangle(law="again")), "--out", "run").returncode == 0
    os.rename("site", "elsewhere")
    assert read_run("run").summary["outcome"] == "completed"
    assert cli("simulate", "run").returncode == 2


def test_check_says_that_its_rates_do_not_apply():
    data = triangle(law="zhao_zelazo")
    fields = check(data)
    assert fields["bpe"] and fields["decay_rate"] is fields["safe_radius"] is None
    assert cli("check", write({**data, "motion": None, "leaders": ["a1", "a2"]})).returncode == 1
    assert "do not apply" in " ".join(cli("check", write(data)).stdout.split())
    for command in (tune, design):
        with pytest.raises(InputError, match="not apply to zhao_zelazo"):
            command(data)


def test_check_warns_of_a_misspelt_law_and_still_gives_its_verdict():
    result = cli("check", write(triangle(law="zhao_zelaso")))
    assert result.returncode == 0 and "is BPE" in result.stdout
    assert result.stderr.startswith("warning: ") and "zhao_zelazo" in result.stderr
    assert cli("check", write(triangle(law="zhao_zelazo"))).stderr == ""


def test_a_sweep_varies_a_laws_params():
    data = triangle(law={"name": "zhao_zelazo"}, start={"random": 0.3}, duration=1)
    line = ["--seeds", "2", "--vary", "law.params.length=1,3", "--out", "sweep", "--workers", "1"]
    assert cli("sweep", write(data), *line).returncode == 0
    last = list(csv.DictReader(Path("sweep/sweep.csv").read_text().splitlines()))[-1]
    alone = simulate({**data, "seed": 1, "law": {"name": "zhao_zelazo", "params": {"length": 3}}})
    assert float(last["shape_error"]) == pytest.approx(alone.summary["shape_error"], abs=1e-12)


def test_a_law_that_raises_for_one_seed_does_not_hold_the_others_of_its_batch():
    data = triangle(law="touchy", start={"random": 0.4}, duration=0.6)
    rows = sorted(fly_seeds(make_scenario(data), range(6)), key=lambda row: row.seed)
    held = [bool(simulate({**data, "seed": k}).summary["holds"]) for k in range(6)]
    assert [bool(row.hold_reason) for row in rows] == held and len(set(held)) == 2


def test_a_param_that_is_the_word_none_is_not_replaced_by_the_laws_default():
    params = {"saturation": "none", "unset": None, "tilde": "~", "word": "NULL"}
    scenario = make_scenario(triangle(law={"name": "again", "params": params}))
    assert scenario.law.params == {"saturation": "none"}


def test_a_sweep_tells_params_apart_by_their_letter_case():
    file = write(triangle(law={"name": "again", "params": {"K": 3}}))
    (case,) = Plan(file, ["LAW.Params.k=5"], None).cases
    assert case.read().law.params == {"K": 3, "k": 5}
    (case,) = Plan(file, ["law.params.k=5", "law.params.K=7"], None).cases
    assert case.read().law.params == {"K": 7, "k": 5}


def test_a_law_may_name_its_one_dynamics_without_a_tuple(monkeypatch):
    monkeypatch.setattr("bpe_formation.zhao_zelazo.ZhaoZelazo.dynamics", "single_integrator")
    with pytest.raises(InputError, match="is for single_integrator, not double_integrator"):
        simulate(triangle(law="zhao_zelazo", **DOUBLE))
