"""Positions from velocities, and velocities from positions, against closed forms."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bpe_formation.core.units import nanoseconds as ns
from bpe_formation.flight.vehicle.full_state import Differentiator, SetpointIntegrator

START, VELOCITY = np.array([1.0, -2, 0.5]), np.array([0.6, -0.2, 0.1])


def test_setpoints_begin_at_the_vehicle_and_do_not_follow_its_lag():
    goal = SetpointIntegrator()
    assert not goal.step(0, VELOCITY, 0.5, None)
    for t in np.cumsum([0] + [0.01, 0.03] * 50):
        late = max(t - 0.2, 0)
        pose = START + VELOCITY * late, math.remainder(3 + 0.5 * late, math.tau)
        assert goal.step(ns(t), VELOCITY, 0.5, None if 1 < t < 1.5 else pose)
        assert_allclose(goal.position, START + VELOCITY * t)
        assert math.remainder(goal.yaw - 3 - 0.5 * t, math.tau) == pytest.approx(0, abs=1e-6)


def test_setpoints_stay_near_a_vehicle_that_cannot_follow_and_begin_anew_after_a_pause():
    goal = SetpointIntegrator()
    for k in range(100):
        goal.step(ns(k / 10), np.array([0, 0, -0.3]), 1.0, (START, 0.0))
    assert_allclose([*goal.position - START, goal.yaw], [0, 0, -0.3, math.radians(30)])
    goal.reset()
    goal.step(ns(10), VELOCITY, 0, (START + 0.1, 0.2))
    assert_allclose([*goal.position, goal.yaw], [*START + 0.1, 0.2])


@pytest.mark.parametrize("rate", [10, 50, 120])
def test_a_velocity_is_true_at_its_stamp(rate):
    slope = Differentiator()
    times = np.arange(rate) / rate
    found = [slope.add(ns(1e9) + ns(t), START + VELOCITY * t**2) for t in times]
    assert all(found[rate // 10 + 1 :])
    for t, (stamp, velocity) in [(t, f) for t, f in zip(times, found, strict=True) if f]:
        middle = (stamp - ns(1e9)) / 1e9
        assert_allclose(velocity, 2 * VELOCITY * middle, atol=1e-6)
        assert t - middle < 0.051


@pytest.mark.parametrize("jump", [2, -2])
def test_no_velocity_comes_from_across_a_gap_or_from_one_burst(jump):
    slope = Differentiator()
    slope.add(ns(5), START)
    assert slope.add(ns(5 + jump), START + 1) is slope.add(ns(5.001 + jump), START + 1.02) is None
    assert_allclose(slope.add(ns(5.1 + jump), START + 1.02)[1], 0, atol=0.11)
