"""The simulator's own side of the faults, and of delayed commands."""

import numpy as np
import pytest
from support.helpers import DOUBLE, triangle

from bpe_formation import InputError, make_scenario, simulate
from bpe_formation.core.units import nanoseconds as ns
from bpe_formation.scenario.dump import to_data
from bpe_formation.sim.faults import FalseReadings
from bpe_formation.sim.vehicles import Vehicles

FAULTS = [
    {"kind": "frozen", "agent": "a2", "input": "velocity", "from": 1, "to": 3},
    {"kind": "swapped", "agent": "a3", "from": 1, "to": 2},
    {"kind": "spike", "agent": "a1", "input": "pose", "value": 1e6, "from": 1.5},
    {"kind": "dead", "agent": "a1", "from": 4},
]


def with_faults(*faults, **changes):
    return triangle(simulation={"faults": list(faults)}, **changes)


def reported(fault, source, owners):
    """At 0 to 3 s, of readings that are ten times the time plus the row's number."""
    lie = FalseReadings(make_scenario(with_faults(fault)), source, np.array(owners))
    rows = np.arange(len(owners))[:, None] + np.zeros(2)
    return np.array([lie(ns(t), rows + 10 * t) for t in range(4)])


def test_a_frozen_value_stands_until_the_fault_ends():
    readings = reported(FAULTS[0], "velocity", [0, 1, 2])[..., 0]
    assert readings.T.tolist() == [[0, 10, 20, 30], [1, 11, 11, 31], [2, 12, 22, 32]]


def test_swapped_bearings_are_the_agents_first_two():
    readings = reported(FAULTS[1], "bearings", [0, 0, 1, 1, 2, 2])[..., 0]
    assert readings[1:3].tolist() == [[10, 11, 12, 13, 15, 14], [20, 21, 22, 23, 24, 25]]


def test_a_spike_is_x_of_one_sample():
    assert reported(FAULTS[2], "pose", [0, 1, 2])[1:, 0].tolist() == [[10, 10], [1e6, 20], [30, 30]]


@pytest.mark.parametrize("dynamics", [{}, DOUBLE], ids=["single", "double"])
def test_a_dead_agent_stays_where_it_is_and_the_others_come_to_rest(dynamics):
    run = simulate(with_faults(FAULTS[3], duration=9, **dynamics))
    assert np.ptp(run.positions[run.t >= 4, 0], axis=0).max() == 0
    assert run.summary["holds"][0]["reason"].startswith("a1 did not acknowledge the reference")
    assert (run.states[-1] == "rest").all() and run.states[run.t == 6][0, 1] != "rest"


def test_the_faults_are_saved_with_the_scenario():
    scenario = make_scenario(with_faults(*FAULTS, {**FAULTS[0], "input": "pose", "noise": 0.1}))
    assert make_scenario(to_data(scenario)).faults == scenario.faults


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({**FAULTS[0], "input": "bearing"}, "bearings"),
        ({**FAULTS[2], "input": "attitude"}, "velocity"),
        ({**FAULTS[3], "to": 5}, "the kind dead takes `agent` and `from`"),
        ({"kind": "spike", "agent": "a1", "input": "pose", "from": 1}, "`value`"),
        (FAULTS[1], "has one neighbour"),
    ],
)
def test_a_fault_that_makes_no_sense_is_refused(fault, words):
    with pytest.raises(InputError, match=words):
        make_scenario(with_faults(fault, edges="path"))


@pytest.mark.parametrize("lag", [0, 0.3])
def test_a_step_is_answered_after_the_delay_even_within_a_period(lag):
    vehicle = {"a2": {"simulation": {"vehicle": {"delay": 0.13}}}}
    scenario = make_scenario(triangle(simulation={"vehicle": {"lag": lag}}, overrides=vehicle))
    vehicles = Vehicles(scenario, scenario.motion, from_rest=True)
    start = vehicles.position.copy()
    for _ in range(10):
        vehicles.advance(np.ones((3, 3)), 0.05)
    acted = np.array([0.5, 0.37, 0.5])
    expected = acted + lag * np.expm1(-acted / max(lag, 1e-9))
    np.testing.assert_allclose((vehicles.position - start)[:, 0], expected, atol=1e-12)
