"""Inputs with fresh stamps that cannot be true. benchmarks/lying_sensors.py flies many more."""

import numpy as np
import pytest
from support import lying_sensors as cases
from support.helpers import DOUBLE, shipped, steady, triangle
from support.lying_sensors import FAULTS, ONSETS, swarm, victim, with_fault

from bpe_formation import Graph, make_scenario, simulate
from bpe_formation.core.health import Alarm
from bpe_formation.flight.factory import make_coordinator
from bpe_formation.flight.reference.blame import blame
from bpe_formation.record.recorder import Recorder
from bpe_formation.sim.faults import OwnState, StateSensors
from bpe_formation.sim.loop import Simulation
from bpe_formation.sim.sweep.batch import fly_seeds

SWARMS = ["lab", "cube_realistic", "double"]
LASTING = [(name, label) for name in SWARMS for label in FAULTS if cases.uses(name, FAULTS[label])]


def reasons(run):
    return [hold["reason"] for hold in run.summary["holds"]]


def fly(data):
    """The whole simulation after its last step, for what a run does not hold."""
    scenario = make_scenario(data)
    recorder, coordinator = Recorder(scenario, None, 1), make_coordinator(scenario, lockstep=True)
    loop = Simulation(scenario, scenario.motion, recorder, coordinator)
    recorder.begin()
    while not recorder.finished:
        loop.step(loop.alarms)
    return loop


def distort(monkeypatch, change):
    """`change` gets the time in s and the true state, and returns what is reported."""
    monkeypatch.setattr(
        StateSensors,
        "read",
        lambda _, t, v: change(t / 1e9, OwnState(v.position, v.reported_velocity, v.heading)),
    )


@pytest.mark.parametrize(("name", "label"), LASTING)
@pytest.mark.long
def test_a_lasting_fault_holds_the_swarm_in_2_s_and_is_named(name, label):
    k = LASTING.index((name, label))
    data, fault = swarm(name, avoids=k % 2, seed=k), FAULTS[label]
    agent = victim(data, fault, k)
    found = cases.response(data, fault, agent, ONSETS[k % 7])
    assert cases.names_the_cause(found, agent, fault) and found.delay <= 2, found
    assert found.closest > (0.5 if name == "cube_realistic" else 1.2)


@pytest.mark.parametrize("label", ["frozen bearings", "swapped bearings"])
def test_with_the_checks_switched_off_the_same_fault_ends_in_a_collision(label):
    data = with_fault(swarm("lab", avoids=False), FAULTS[label], "a1", 10, after=28)
    data["control"]["plausibility"] = False
    run = simulate(data)
    assert run.summary["outcome"] == "collision" and not reasons(run)


@pytest.mark.parametrize("name", SWARMS)
@pytest.mark.parametrize(
    ("source", "value"), [("velocity", 1e6), ("velocity", -3), ("pose", 1e300)]
)
@pytest.mark.long
def test_a_spike_moves_nobody(name, source, value):
    moved, holds = cases.spike_effect(swarm(name, avoids=True), source, value, "a1", 4.1)
    assert moved < 0.05 and not holds


@pytest.mark.parametrize("source", ["velocity", "pose"])
def test_a_spike_is_counted_once(source):
    spike = {"kind": "spike", "input": source, "value": 40}
    loop = fly(with_fault(swarm("lab", avoids=False), spike, "a2", 3, after=1))
    assert loop.agents.drops == {f"{source}.implausible": 1}


def test_a_wrong_first_sample_does_not_lock_out_the_true_ones():
    spike = {"kind": "spike", "input": "velocity", "value": 40}
    assert not fly(with_fault(swarm("lab", avoids=False), spike, "a2", 0, after=2)).agents.drops


@pytest.mark.parametrize(
    ("field", "change", "reason"),
    [
        ("position", lambda x, t: x + 3, "a2 has a pose that jumped"),
        ("heading", lambda x, t: x + 2, "a2 has an attitude that jumped"),
        ("velocity", lambda x, t: x + 500, "a2 has a velocity that jumped or is out of range"),
        ("velocity", lambda x, t: x + 1.5 * t, "a2 has a velocity that is at odds with its"),
    ],
    ids=["pose", "attitude", "range", "drift"],
)
def test_an_input_that_jumps_or_runs_away_is_named(monkeypatch, field, change, reason):
    def lie(t, state):
        values = getattr(state, field).copy()
        values[1] = change(values[1], t - 6) if t > 6 else values[1]
        return state._replace(**{field: values})

    distort(monkeypatch, lie)
    run = simulate(swarm("lab", avoids=False, duration=13))
    (hold,) = run.summary["holds"]
    assert hold["reason"].startswith(reason) and 6 < hold["time"] <= 8.4
    assert run.summary["min_distance"] > 1.2


def test_bearings_that_are_far_too_late_are_not_used():
    data = swarm("lab", avoids=False, duration=8)
    data["overrides"]["a3"]["simulation"]["sensor"] = {"latency": 2}
    run = simulate(data)
    assert reasons(run) == ["a3 gets its bearings too late"]
    assert run.summary["holds"][0]["time"] <= 4 and "flying" not in run.states[run.t > 1, 2]


def test_what_was_learned_from_a_frozen_velocity_is_forgotten():
    data = swarm("lab", avoids=False, duration=17)
    frozen = simulate(with_fault(data, FAULTS["frozen velocity"], "a1", 10))
    # Without the lag that it had learned, 0.25 s at 0.75 m/s, a1 would end 0.19 m out of place.
    offsets = frozen.positions[-1] - frozen.desired[-1]
    assert np.linalg.norm(offsets[0] - offsets[1:].mean(axis=0)) < 0.12


@pytest.mark.parametrize("label", ["frozen bearings", "swapped bearings", "frozen pose"])
def test_the_alarm_lasts_as_long_as_the_fault(label):
    data = swarm("lab", avoids=False)
    assert fly(with_fault(data, FAULTS[label], "a1", 6, after=8)).alarms[0]
    assert not fly(with_fault(data, {**FAULTS[label], "to": 9}, "a1", 6, after=8)).alarms.any()


@pytest.mark.parametrize(
    "data",
    [
        shipped("pyramid", gains={"kp": 1, "kd": 1}, edges="path", duration=25),
        steady("cube", simulation={"vehicle": {"lag": 0.5}}, duration=15),
        steady("cube", simulation={"sensor": {"latency": 0.9}}, duration=35),
    ],
    ids=["gains", "lag", "latency"],
)
def test_an_error_that_keeps_growing_holds_the_swarm(data):
    run = simulate(data)
    assert "sees the formation lose its shape" in reasons(run)[0]
    assert (run.states[-1] == "rest").all() and run.summary["outcome"] == "completed"


def test_a_users_bound_holds_the_swarm_once_the_error_passes_it():
    wind = {"a2": {"simulation": {"vehicle": {"wind": [0.3, 0, 0]}}}}
    data = triangle(duration=8, start=None, overrides=wind)
    free = simulate(data)
    errors = [
        np.arccos(np.clip((unit(free.positions, i) * unit(free.desired, i)).sum(-1), -1, 1))
        for i in (0, 2)
    ]
    worst = np.degrees(np.max(errors))
    assert not reasons(simulate({**data, "control": {"max_bearing_error_deg": 1.1 * worst}}))
    bounded = simulate({**data, "control": {"max_bearing_error_deg": 0.8 * worst}})
    assert "lose its shape" in reasons(bounded)[0]


def unit(points, neighbour):
    offsets = points[:, neighbour] - points[:, 1]
    return offsets / np.linalg.norm(offsets, axis=-1, keepdims=True)


@pytest.mark.parametrize("name", SWARMS)
@pytest.mark.long
def test_honest_sensors_hold_nobody(name):
    data = swarm(name, avoids=False, duration=30)
    data["simulation"]["sensor"]["yaw_spread_deg"] = 3
    results = list(fly_seeds(make_scenario(data), range(40)))
    assert {(result.outcome, result.hold_reason) for result in results} == {("completed", "")}


@pytest.mark.parametrize("name", ["lab", "double"])
@pytest.mark.parametrize("flaw", ["noisy", "rounded", "held for 0.2 s"])
@pytest.mark.long
def test_neither_does_a_rough_estimate_of_the_own_state(monkeypatch, name, flaw):
    random, held = np.random.default_rng(0), {}

    def rough(t, state):
        if flaw == "noisy":
            return OwnState(*(x + 0.04 * random.normal(size=x.shape) for x in state))
        if flaw == "rounded":
            return OwnState(*(np.round(x / 0.04) * 0.04 for x in state))
        return held.setdefault(int(5 * t), state)

    distort(monkeypatch, rough)
    assert not reasons(simulate(swarm(name, avoids=False, duration=20)))


@pytest.mark.parametrize("dynamics", [{}, DOUBLE], ids=["single", "double"])
def test_the_checks_change_no_command_of_an_honest_flight(dynamics):
    data = triangle(duration=6, leaders=["a1"], **dynamics)
    checked, plain = (simulate({**data, "control": {"plausibility": on}}) for on in (True, False))
    np.testing.assert_array_equal(checked.commands, plain.commands)


def test_the_likeliest_culprit_is_named_first():
    names, path = ["a1", "a2", "a3", "a4"], Graph(4, [[0, 1], [1, 2], [2, 3]]).edges
    shape, frozen = Alarm.OUT_OF_SHAPE, Alarm.POSE_FROZEN
    assert blame(names, path, np.array([0, shape, shape, shape]))[1].startswith("a3 sees")
    reason = blame(names, path, np.array([shape, Alarm.BLIND, shape, frozen]))[1]
    assert reason.startswith("a4 has a frozen pose, a2 is blind, a3 sees")
