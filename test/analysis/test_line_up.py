"""The caution for drones that line up as seen from one whose detections carry no names."""

import numpy as np
import pytest
from support.helpers import shipped, triangle
from support.unflown import check

from bpe_formation import FunctionMotion, make_scenario
from bpe_formation.analysis.line_up import line_up_cautions, line_ups

ANONYMOUS = {"sensor": {"anonymous": True}}


def row(degrees, **changes):
    """From a1, a3 is so far beside a2, and twice as far away."""
    third = [2 * np.cos(np.radians(degrees)), 2 * np.sin(np.radians(degrees)), 0]
    agents = {"a1": [0, 0, 0], "a2": [1, 0, 0], "a3": [float(x) for x in third]}
    return triangle(**{"agents": agents, "edges": "path", "simulation": ANONYMOUS, **changes})


def cautions(data):
    scenario = make_scenario(data)
    return line_up_cautions(scenario, scenario.motion)


def test_check_names_the_three_and_the_angle():
    # With no noise given, the resolution is 1.5 + 3 * 1 degrees.
    told = [text for text in check(row(4))["cautions"] if "line up" in text]
    assert len(told) == 1 and "a2 and a1 line up as seen from a3, 4.0 degrees" in told[0]
    assert not cautions(row(5))
    assert cautions(row(5, control={"bearing_noise_deg": 2}))


@pytest.mark.parametrize(
    "data",
    [
        row(0, simulation={}),
        row(0, simulation={"sensor": {"anonymous": True, "range": 1.5}}),
        shipped("lab", simulation=ANONYMOUS),
    ],
    ids=["named", "out of range", "lab"],
)
def test_no_caution(data):
    assert not cautions(data)


def test_only_an_anonymous_sensor_is_confused():
    data = row(0, simulation={}, overrides={"a1": {"simulation": ANONYMOUS}})
    assert cautions(data)[0].startswith("a2 and a3 line up as seen from a1, 0.0 degrees apart. ")


def test_a_crossing_between_two_samples_is_found():
    motion = FunctionMotion(lambda t: [[0, 0, 0], [1, 0, 0], [2, 10 * (t - 0.53), 0]])
    first = line_ups(make_scenario(row(30)), motion)[0]
    assert first[2:] == (0, 1, 2) and first.time == pytest.approx(0.53, abs=0.005)


def test_a_landmark_counts_and_a_large_swarm_is_sampled():
    post = {"landmarks": {"post": [3, 0, 0]}, "edges": [["a1", "a2"], ["a2", "a3"], ["a3", "post"]]}
    assert "a2 and post line up as seen from a1" in cautions(row(40, **post))[0]
    large = {"agents": {"shape": "ring", "count": 5000}, "edges": None, "start": {}}
    assert cautions(triangle(**large, simulation=ANONYMOUS))
