"""An agent steps as its bearings come, and still at about its own rate."""

import numpy as np
import pytest
from support.helpers import DOUBLE, shipped

from bpe_formation import make_scenario, simulate
from bpe_formation.core.measurements import (
    HeadingMeasurement,
    PositionMeasurement,
    VelocityMeasurement,
)
from bpe_formation.flight.agent import Agent
from bpe_formation.flight.control.step_timing import StepTiming
from bpe_formation.flight.factory import make_coordinator
from bpe_formation.flight.reference.sampling import sample_segment
from bpe_formation.record.metrics import shape_error
from bpe_formation.sim.sensors import Sensors
from bpe_formation.sim.vehicles import Vehicles

SECOND = 10**9


def stepped(rate, looks, lost=0.0):
    """The steps' times and planned lengths in s, for looks at two neighbours at these times."""
    timing, random = StepTiming(SECOND // rate), np.random.default_rng(0)
    steps, due = [], SECOND // rate

    def run_timer(until):
        nonlocal due
        while due <= until:
            length, longest = timing.on_step(due)
            steps.append((due, length))
            due += longest

    for now in (looks * SECOND).astype(int).tolist():
        for arc in np.flatnonzero(random.random(2) >= lost).tolist():
            run_timer(now)
            if (wait := timing.on_bearing(now, arc)) is not None:
                due = now + wait
    run_timer(12 * SECOND)
    return np.transpose(steps) / SECOND


def looks_at(rate, jitter=0.0002):
    times = np.arange(0.0123, 10, 1 / rate)
    return times + np.random.default_rng(1).normal(0, jitter, len(times))


@pytest.mark.parametrize(
    ("rate", "sensor", "steps"),
    [(20, 12, 24), (50, 30, 60), (50, 47, 47), (50, 50, 50), (50, 5, 50)],
)
def test_no_look_waits_and_the_steps_between_are_even(rate, sensor, steps):
    looks = looks_at(sensor)
    times, lengths = stepped(rate, looks)
    settled = looks[looks > 2]
    assert np.abs(times[np.searchsorted(times, settled - 1e-8)] - settled).max() < 1e-8
    within = (times > 2) & (times < 9)
    assert within.sum() / 7 == pytest.approx(steps, rel=0.02)
    assert np.abs(np.diff(times) - lengths[:-1])[within[:-1]].max() < 0.004


def test_a_quick_sensor_does_not_hurry_the_steps_and_each_has_a_fresh_look():
    looks = looks_at(100)
    times, _ = stepped(20, looks)
    times = times[(times > 2) & (times < 9)]
    assert len(times) / 7 == pytest.approx(20, rel=0.05)
    assert np.median(times - looks[np.searchsorted(looks, times + 1e-8) - 1]) < 1e-8


@pytest.mark.parametrize("sensor", [3, 12, 19, 20, 33, 200, "at random"])
def test_whatever_comes_a_step_is_near_its_period_and_the_plans_add_up(sensor):
    uneven = np.sort(np.random.default_rng(2).uniform(0, 10, 150))
    times, lengths = stepped(20, uneven if sensor == "at random" else looks_at(sensor), lost=0.2)
    assert np.diff(times).min() > 0.025 - 1e-8 and np.diff(times).max() < 0.0625 + 1e-8
    assert lengths[:-1].sum() == pytest.approx(times[-1] - times[0], rel=0.06)
    np.testing.assert_allclose(np.diff(times[times > 11.2]), 0.05)  # once the sensor is silent


@pytest.mark.parametrize("dynamics", [{}, DOUBLE], ids=["single", "double"])
def test_a_swarm_flies_as_well_on_steps_that_do_not_last_as_planned(dynamics):
    scenario = make_scenario(shipped("lab", duration=10, **dynamics))
    times, lengths = (stepped(20, looks_at(12, 0.005), lost=0.1) * SECOND).astype(int).tolist()
    vehicles, sensors = Vehicles(scenario, scenario.motion, from_rest=True), Sensors(scenario)
    agents, errors = Agent(scenario, None, lockstep=True), []
    coordinator = make_coordinator(scenario, lockstep=True)
    coordinator.start()
    for now, length, then in zip(times, lengths, times[1:], strict=False):
        if coordinator.due(now):
            segment = sample_segment(scenario.motion, coordinator.update(now), now)
            agents.controller.follow(segment)
            coordinator.acknowledge_all()
        sensors.measure(now, vehicles.position, heading=vehicles.heading)
        own = [
            VelocityMeasurement(now, vehicles.reported_velocity),
            PositionMeasurement(now, vehicles.position),
            HeadingMeasurement(now, vehicles.heading),
        ]
        step = agents.step(now, now + length, [*own, *sensors.deliver(now)])
        assert not step.alarms.any()
        if 8 * SECOND < now < 10 * SECOND:
            errors.append(shape_error(vehicles.position, segment.at(now)[0]))
        vehicles.advance(step.command, (then - now) / SECOND, step.yaw_rate)
    assert np.mean(errors) < 1.2 * simulate(scenario).shape_error[-40:].mean()
