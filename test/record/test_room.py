"""The summary says how near the walls a flight came. The paths are straight, so it is known."""

import pytest
from support.helpers import triangle

from bpe_formation import InputError, make_scenario, simulate, to_yaml

AGENTS = {"a1": [1, 0, 0], "a2": [0, 1, 0], "a3": [0, 0, 1]}
ROOM = {"min": [-4, -3, 0], "max": [2, 3, 3]}


def eastward(speed):
    return triangle(agents=AGENTS, room=ROOM, motion={"velocity": [speed, 0, 0]}, start={})


def test_standing_on_the_floor_is_not_touching_a_wall():
    summary = simulate(eastward(0.2)).summary
    assert summary["wall_distance"] == pytest.approx(0.6) and summary["warnings"] == []


def test_a_flight_that_leaves_the_room_is_told_who_and_when():
    summary = simulate(eastward(0.9)).summary
    assert summary["wall_distance"] == pytest.approx(-0.8)
    assert summary["warnings"] == [
        "a1 left the room at t = 1.12 s, and the swarm reached up to 0.8 m beyond it"
    ]


def test_the_room_is_written_back_and_a_scenario_without_one_has_no_figure():
    assert "room:\n  min: [-4.0, -3.0, 0.0]" in to_yaml(make_scenario(eastward(0)))
    assert "wall_distance" not in simulate(triangle()).summary


@pytest.mark.parametrize(
    ("room", "message"),
    [
        ({"min": [4, 3, 3], "max": [-4, -3, 0]}, "not above min"),
        ({"max": [4, 3, 3]}, "min is missing"),
        ({"min": [0, 0], "max": [4, 3]}, "Write 3 numbers"),
        ([8, 6, 3], "keys from min, max"),
    ],
)
def test_a_mistake_in_the_room_is_named(room, message):
    with pytest.raises(InputError, match=message):
        make_scenario(triangle(room=room))
