"""What `check` says of a drone that stops dead, against geometry and against flights."""

import numpy as np
import pytest
from support import lying_sensors as cases
from support.helpers import cli, shipped, write
from support.unflown import check


def lab(speed=0.5, **control):
    data = shipped("lab", duration=30)
    data["motion"]["rotation"]["angular_speed"] = speed
    data["control"] |= control
    return data


def test_without_feedback_it_is_the_chord_that_is_left_of_a_quarter_turn():
    # 2 s and four control periods at speed, and then half of 1.5 s of braking.
    left = np.pi / 2 - 0.3 * (2 + 4 / 20 + 0.75)
    found = check({**lab(0.3), "gains": {"kp": 0}})["dead_agent"]
    assert found["distance"] == pytest.approx(2 * 1.5 * np.sin(left / 2))
    assert (int(found["dead"][1]) - int(found["passing"][1])) % 4 == 1


@pytest.mark.parametrize("name", ["lab", "double"])
@pytest.mark.parametrize("speed", [0.25, 0.5])
@pytest.mark.long
def test_no_flight_comes_a_tenth_closer(name, speed):
    data = cases.swarm(name, avoids=False)
    data["motion"]["rotation"]["angular_speed"] = speed
    foretold = check(data)["dead_agent"]["distance"]
    flown = min(cases.dead_pass(data, "a2", onset) for onset in (12, 12.05, 12.2))
    assert 0.9 * foretold < flown < foretold + 0.4


def test_it_warns_of_a_collision_unless_the_agents_avoid_it():
    def warns(data):
        return any("stops dead" in caution for caution in check(data)["cautions"])

    assert warns(lab(1.0)) and not warns(lab(1.0, safety_distance=0.8)) and not warns(lab(0.2))
    printed = " ".join(cli("check", write(lab(1.0)), "--effort", "0").stdout.split())
    assert "stops dead at the worst moment" in printed and "which is a collision" in printed
