"""Whole flights, with vehicles and sensors in the loop."""

import numpy as np
import pytest
from support.helpers import DOUBLE
from support.missions import Flights, shuffled
from support.operated import HEIGHT, ROW, hall

from bpe_formation import make_scenario, simulate
from bpe_formation.flight.factory import make_coordinator
from bpe_formation.record.recorder import Recorder
from bpe_formation.record.run import Run
from bpe_formation.sim.loop import Simulation

ON_THE_FLOOR = {"start": {"positions": ROW}}


def test_the_shipped_mission_is_flown_in_shape_from_a_shuffled_row():
    flights = Flights(shuffled(7), range(10))
    kinds = [step.split()[0] for step in flights.steps]
    assert kinds == ["takeoff", "gather", "fly", "goto", "shape", "leave", "fly", "land"]
    assert not flights.hold and not flights.refused
    assert flights.closest.min() > 0.3 and flights.wall.min() > 0.15
    assert flights.worst_error.max() < 0.1
    assert (flights.last[..., 2] == 0).all() and flights.last[..., 0].mean(axis=1).min() > 0.8


@pytest.mark.parametrize("dynamics", [{}, DOUBLE], ids=["single", "double"])
def test_odometry_carries_a_vehicles_own_errors_unless_it_is_a_leader(dynamics):
    biased = {"simulation": {"vehicle": {"velocity_bias": [0.03, 0, 0], "lag": 0.1}}}
    data = hall(mission=[{"takeoff": 2}], leaders=["a2"], **ON_THE_FLOOR, **dynamics)
    data["overrides"] = {
        "a1": biased,
        "a2": biased,
        "a3": {"simulation": {"vehicle": {"wind": [0.03, 0, 0]}}},
    }
    run = simulate(data | {"duration": 12, "mission": [{"takeoff": 2}, {"fly": 9}]})
    drift = (run.positions - run.desired)[np.searchsorted(run.t, 5.0)]
    # It is airborne from 1 s on at the latest, and its odometry cannot see the bias. Wind it sees.
    assert 0.03 * 3.5 < drift[0, 0] < 0.03 * 5.05
    assert np.abs(drift[1:3, 0]).max() < 0.07 and np.abs(drift[3:, :2]).max() < 1e-9
    assert run.positions[..., 2].min() == 0 and (run.states[0] == "landed").all()
    assert "is left out: the swarm is not in formation" in run.summary["warnings"][-1]


def test_a_drone_that_has_left_keeps_its_rows_and_does_not_count():
    data = hall(mission=[{"leave": "a3"}, {"fly": 6}])
    data["simulation"]["vehicle"] = {"velocity_bias": [0.05, 0, 0]}
    run = simulate(data)
    assert run.states[-1].tolist() == ["flying", "flying", "landed", "flying", "flying"]
    error = (run.positions - run.desired)[-1]
    assert error[0, 0] - error[2, 0] > 0.25  # The others have drifted on.
    rest = np.delete(error, 2, axis=0)
    expected = np.sqrt(((rest - rest.mean(axis=0)) ** 2).sum(axis=1).mean())
    assert expected < 1e-3
    assert [run.summary["shape_error"], run.shape_error[-1]] == pytest.approx([expected] * 2)
    assert [step["step"] for step in run.summary["mission"]] == ["leave a3", "fly 6"]


class Operated:
    """A lock-step flight that takes commands between its steps."""

    def __init__(self, data):
        scenario, self._frames = make_scenario(data), []
        self._recorder = Recorder(scenario, None, 1, self._frames.append)
        self.coordinator = make_coordinator(scenario, lockstep=True)
        self._loop = Simulation(scenario, scenario.motion, self._recorder, self.coordinator)
        self.planner, self._scenario = self._loop.planner, scenario

    def run(self, seconds):
        for _ in range(round(20 * seconds)):
            self._loop.step(self._loop.alarms)
        assert not self._recorder.finished, self._recorder.summary.reason
        return Run.from_frames(self._scenario, self._recorder.summary.to_data(), self._frames)


def test_a_double_integrator_leaves_and_joins_and_all_land():
    flight = Operated(hall(mission=[{"fly": 900}], control=None, start={"random": 0.1}, **DOUBLE))
    flight.run(2)
    flight.planner.leave(0)
    assert flight.run(18).positions[-1, 0, 2] == 0
    flight.planner.join(0)
    run = flight.run(35)
    assert (run.states[-1] == "flying").all() and run.shape_error[-1] < run.shape_error[0]
    flight.planner.land()
    run = flight.run(14)
    assert (run.positions[-1, :, 2] == 0).all() and (run.states[-1] == "landed").all()
    assert not run.summary["holds"] and (run.commands[-1] == 0).all()


def test_the_swarm_flies_on_without_a_dead_drone_and_keeps_clear_of_it():
    data = hall()
    data["control"] |= {"safety_distance": 0.45}
    data["simulation"]["faults"] = [{"kind": "dead", "agent": "a2", "from": 3}]
    flight = Operated(data)
    (hold,) = flight.run(9).summary["holds"]
    assert "a2" in hold["reason"]
    flight.planner.leave(1)
    flight.planner.resume()
    run = flight.run(35)
    assert len(run.summary["holds"]) == 1 and run.shape_error[-1] < 0.1
    assert run.states[-1].tolist() == ["flying", "landed", "flying", "flying", "flying"]
    assert run.positions[-1, 1, 2] == pytest.approx(HEIGHT)
    assert np.delete(np.linalg.norm(run.velocities[-1], axis=1), 1).min() > 0.5


def test_a_planar_swarm_with_a_schedule_gathers_and_flies():
    data = hall(
        room=None, mission=["gather", {"fly": 25}], motion={"rotation": {"angular_speed": 0.6}}
    )
    data["agents"] = {name: point[:2] for name, point in data["agents"].items()}
    data["start"] = {"positions": {name: spot[:2] for name, spot in ROW.items()}}
    edges = [[f"a{k + 1}", f"a{(k + 1) % 5 + 1}"] for k in range(5)]
    data["schedule"] = {"dwell": 0.5, "phases": [edges[:3], edges[3:]]}
    run = simulate(data)
    assert not run.summary["holds"] and run.shape_error.max() < 0.02
    assert set(run.states.ravel()) == {"flying"}
