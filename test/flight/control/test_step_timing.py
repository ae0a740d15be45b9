"""An agent steps as its bearings come, and still at about its own rate."""

import numpy as np
import pytest

from bpe_formation.flight.control.step_timing import StepTiming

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


def looks_at(rate):
    times = np.arange(0.0123, 10, 1 / rate)
    return times + np.random.default_rng(1).normal(0, 0.0002, len(times))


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
