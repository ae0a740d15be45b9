"""Learning the errors that do not average out. The truth is what the simulated world was given."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from support.helpers import DOUBLE, shipped, triangle
from support.uncalibrated import FORMATIONS, Flights, as_overrides, formation, random_errors

from bpe_formation import InputError, make_scenario, simulate
from bpe_formation.core.health import Alarm
from bpe_formation.flight.factory import make_coordinator
from bpe_formation.flight.vehicle.bridge_status import ALL_IS_WELL
from bpe_formation.flight.vehicle.watchdog import VehicleFault
from bpe_formation.record.recorder import Recorder
from bpe_formation.sim.loop import Simulation

SEEDS = range(20)
CALIBRATE = {"calibrate": True}


@cache
def flown(name, level, calibrate):
    errors = random_errors(SEEDS, len(FORMATIONS[name]["agents"]), level)
    return Flights(formation(name, {"calibrate": calibrate}), SEEDS, errors), errors


@pytest.mark.long
@pytest.mark.parametrize(("level", "times", "plus"), [(0, 1.1, 0), (1, 1.5, 0.01), (2, 2, 0.01)])
def test_a_ring_flies_near_its_noise_floor(level, times, plus):
    floor = np.median(flown("ring", 0, False)[0].steady)
    flights, errors = flown("ring", level, True)
    assert np.median(flights.steady) < times * floor + plus and not flights.alarmed.any()
    assert (flights.steady < flown("ring", level, False)[0].steady + 0.001).all()
    missed = flights.learned.yaw_deg - errors.yaw_deg
    if level < 2:
        assert np.abs(missed).max() < 0.5
    else:
        # A steady turn about z cannot tell a drone's yaw from its frame's. The cube's roll can.
        missed -= flights.learned.frame_yaw_deg - errors.frame_yaw_deg
        assert np.sqrt((missed**2).mean()) < 0.5


@pytest.mark.long
def test_the_cube_finds_every_yaw_among_all_kinds_of_error():
    errors = random_errors(SEEDS[:4], 8, 2)
    flights = Flights(formation("cube", CALIBRATE), SEEDS[:4], errors)
    assert np.abs(flights.learned.yaw_deg - errors.yaw_deg).max() < 0.5


def one_flight(level=1, control=(), seed=0, **changes):
    errors = random_errors([seed], 5, level)
    data = formation("ring", {**CALIBRATE, **dict(control)}, overrides=as_overrides(errors))
    world = {**data["simulation"], **changes.pop("simulation", {})}
    return simulate({**data, "simulation": world, "rate_hz": 10, **changes}), errors


def found(run, key):
    return np.array([drone[key] for drone in run.summary["calibration"].values()])


@pytest.mark.long
def test_it_knows_how_sure_it_is_and_what_it_cannot_see():
    run, errors = one_flight(level=2, duration=40)
    for key, truth in errors._asdict().items():
        assert (np.abs(found(run, key) - truth[0]) < 3 * found(run, f"{key}_std")).all()
    assert found(run, "yaw_deg_std").max() < 2
    kinds = ("frame yaw", "velocity scale", "velocity bias")
    assert run.summary["unobservable"] == [f"the {kind} that all drones share" for kind in kinds]
    # Those keep their first values, so the swarm as a whole is neither turned nor scaled.
    assert abs(found(run, "frame_yaw_deg").mean()) < 0.1
    assert np.log(found(run, "velocity_scale")).mean() == pytest.approx(0, abs=0.002)


@pytest.mark.parametrize(
    "anchor",
    [{"leaders": ["a1"]}, {"landmarks": {"post": [0, 0, 1]}, "edges": ["ring", ["a1", "post"]]}],
)
def test_a_leader_or_a_landmark_shows_the_shared_bias(anchor):
    run, errors = one_flight(duration=30, **anchor)
    assert np.abs(errors.velocity_bias[0].mean(axis=0)).max() > 0.01
    assert np.abs(found(run, "velocity_bias") - errors.velocity_bias[0]).max() < 0.004
    assert not any("bias" in text for text in run.summary["unobservable"])


@pytest.mark.parametrize("level", [0, 1])
def test_a_formation_that_does_not_turn_learns_nothing_false(level):
    run, errors = one_flight(level, duration=25, motion={"velocity": [0.2, 0, 0]})
    assert "the yaw that all drones share" in run.summary["unobservable"]
    missed = found(run, "yaw_deg") - errors.yaw_deg[0]
    assert missed.std() < 0.3 and abs(missed.mean()) <= abs(errors.yaw_deg.mean()) + 0.01
    assert (np.abs(missed) < 2 * found(run, "yaw_deg_std")).all()
    assert (np.abs(found(run, "frame_yaw_deg")) < 0.1).all()


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "frozen", "input": "velocity"},
        {"kind": "frozen", "input": "bearings"},
        {"kind": "swapped"},
        {"kind": "spike", "input": "velocity", "value": 1e6},
    ],
)
def test_it_does_not_learn_from_a_sensor_that_lies_or_from_rest(fault):
    faults = [{**fault, "agent": "a2", "from": 16}]
    run, errors = one_flight(duration=26, simulation={"faults": faults})
    assert len(run.summary["holds"]) == (fault["kind"] != "spike")
    assert np.abs(found(run, "yaw_deg") - errors.yaw_deg[0]).max() < 0.5
    assert np.abs(found(run, "velocity_scale") - 1).max() < 0.005


def test_it_does_not_learn_from_a_pilot():
    """The pilot of a1 moves it in a way that its velocity hides, and the bridge says so late."""
    scenario = make_scenario(formation("ring", CALIBRATE, rate_hz=10, duration=22))
    recorder, bridge = Recorder(scenario, None), SimpleNamespace(fault=lambda now: ALL_IS_WELL)
    loop = Simulation(
        scenario, scenario.motion, recorder, make_coordinator(scenario, lockstep=True)
    )
    loop.agents._bridge, bridge.in_air = bridge, True
    while not recorder.finished:
        if loop.world.step >= 120:
            loop.world.vehicles.position[0, 0] += 0.01
        if loop.world.step == 125:
            bridge.fault = lambda now: VehicleFault(Alarm.TAKEN_OVER, "")
        loop.step(loop.alarms)
    learned = loop.estimator.calibration
    assert len(recorder.summary.holds) == 1 and np.abs(learned.bias).max() < 0.002
    assert np.degrees(np.abs(learned.bearing_yaw)).max() < 0.5


def test_it_does_not_learn_from_outliers_that_it_was_not_told_of():
    sensor = {"noise_deg": 2, "outliers": 0.05, "dropout": 0.2}
    run, errors = one_flight(
        control={"bearing_noise_deg": None}, duration=30, simulation={"sensor": sensor}
    )
    assert np.abs(found(run, "yaw_deg") - errors.yaw_deg[0]).max() < 0.5


@pytest.mark.parametrize("dynamics", [{}, DOUBLE], ids=["single", "double"])
def test_a_known_calibration_undoes_the_errors_with_no_estimator(dynamics):
    errors = random_errors([1], 3, 2)
    overrides = as_overrides(errors)
    for k, own in enumerate(overrides.values()):
        own["control"] = {"calibration": {key: v[0, k] for key, v in errors._asdict().items()}}
    run, clean = simulate(triangle(**dynamics, overrides=overrides)), simulate(triangle(**dynamics))
    assert np.abs(run.positions - clean.positions).max() < 1e-9 and "calibration" not in run.summary


def test_the_world_turns_and_scales_what_a_drone_flies():
    """With no gain a drone flies its feed-forward, so its path is the desired one, transformed."""
    vehicle = {"frame_yaw_deg": 30, "velocity_scale": 1.1, "velocity_bias": [0.01, 0, 0]}
    keys = {"gains": {"kp": 0}, "control": {"plausibility": False}, "start": {}}
    run = simulate(triangle(**keys, simulation={"vehicle": vehicle}))
    flown, wanted = ((p[-1] - p[0]) @ (1, 1j, 0) for p in (run.positions, run.desired))
    np.testing.assert_allclose(flown, 1.1 * np.exp(np.pi / 6 * 1j) * wanted + 0.02, atol=1e-6)


def test_a_turned_frame_turns_the_bearings_against_it():
    """Both turns undo each other in what it sees, and a swarm that stands still flies nothing."""
    world = {"vehicle": {"frame_yaw_deg": 20}, "sensor": {"yaw_error_deg": 20}}
    assert np.abs(simulate(triangle(motion={}, start={}, simulation=world)).commands).max() < 1e-9


@pytest.mark.parametrize(
    "cameras",
    [
        [{"fov_deg": [150, 90], "position": [0.1, 0, 0.05]}],
        [{"fov_deg": 120, "rpy_deg": [0, 0, y], "position": [0.1, y / 500, 0]} for y in (60, -60)],
    ],
)
def test_a_camera_off_the_centre_is_allowed_for(cameras):
    data = formation("ring", {"cameras": cameras}, duration=4, start={}, simulation={})
    data["control"] = {"cameras": cameras}
    assert simulate(data).shape_error.max() < 1e-6


@pytest.mark.long
def test_the_shipped_swarm_finds_its_shape_and_stays_in_its_place():
    run = simulate(shipped("uncalibrated", rate_hz=10))
    assert run.shape_error[run.t > 50].mean() < 0.05 and run.summary["drift"] < 0.1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"overrides": {"a1": {"control": CALIBRATE}}}, "for the whole swarm"),
        ({"agents": {"shape": "ring", "count": 201}, "control": CALIBRATE}, "at most 200 agents"),
        ({"control": {"calibration": {"yaw": 3}}}, "Did you mean 'yaw_deg'"),
        ({"control": {"cameras": [{"fov_deg": 90, "position": [10, 0, 0]}]}}, "at most 2"),
        ({"simulation": {"vehicle": {"velocity_scale": 3}}}, "at most 2"),
    ],
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        make_scenario(triangle(**keys, start={}))
