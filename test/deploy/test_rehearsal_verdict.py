"""What passes a rehearsal whose mission lands."""

from dataclasses import replace

import numpy as np
import pytest
from support.helpers import triangle

from bpe_formation import make_scenario, simulate
from bpe_formation.deploy.rehearsal.verdict import verdict_of


@pytest.fixture(scope="module")
def run():
    """It stands for 6 s at the end, as in a rehearsal."""
    agents = {"a1": [1, 0, 1], "a2": [0, 1, 1], "a3": [-1, 0, 1]}
    motion = {"rotation": {"axis": [0, 0, 1], "angular_speed": 0.5}}
    data = triangle(agents=agents, motion=motion, start=None, duration=None, rate_hz=10)
    flown = simulate(make_scenario(data | {"mission": [{"fly": 8}, "land"]}))
    rows = np.minimum(np.arange(len(flown.t) + 61), len(flown.t) - 1)
    arrays = {name: getattr(flown, name)[rows] for name in ("positions", "desired", "states")}
    return replace(flown, t=np.arange(len(rows)) / 10, **arrays)


def moved(run, begin, end, offset):
    positions = run.positions.copy()
    positions[(begin <= run.t) & (run.t < end), 0] += offset
    return verdict_of(replace(run, positions=positions))


def test_the_shape_counts_in_the_six_seconds_before_the_landing(run):
    assert moved(run, 0, 1.5, [0.6, 0, 0]).passed and moved(run, 9, np.inf, [0.6, 0, 0]).passed
    verdict = moved(run, 3, 4, [0.6, 0, 0])
    assert not verdict.passed and verdict.shape_error == pytest.approx(0.6 * 2**0.5 / 3, abs=0.01)


def test_a_drone_that_stays_up_or_left_the_room_fails_it(run):
    assert moved(run, 9, np.inf, [0, 0, 0.3]).fault == "a1 did not reach the floor"
    assert not verdict_of(replace(run, summary=run.summary | {"wall_distance": -0.1})).passed
