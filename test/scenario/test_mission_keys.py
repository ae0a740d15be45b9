"""Reading `mission`, and the plan that it gives."""

import numpy as np
import pytest
import yaml
from support.helpers import write
from support.operated import HEIGHT, RADIUS, ROW, SPIN, hall, require_sound

from bpe_formation import InputError, load_scenario, make_scenario, to_yaml
from bpe_formation.scenario.dump import scenario_hash
from bpe_formation.scenario.planning import mission_of

ON_THE_FLOOR = {"start": {"positions": ROW}}


def planned(*steps, **changes):
    """The refusals, the times and the desired positions."""
    mission = mission_of(make_scenario(hall(mission=list(steps), **changes)))
    t = np.arange(0, mission.end + 0.1, 0.05)
    return mission.refusals, t, mission.plan.at(t).position


@pytest.mark.parametrize("order", range(6))
def test_gathering_from_any_order_is_sound_and_ends_in_the_formation(order):
    names = np.random.default_rng(order).permutation(list(ROW)).tolist()
    start = dict(zip(names, ROW.values(), strict=True))
    refusals, t, positions = planned({"takeoff": 1.0}, "gather", start={"positions": start})
    spots = np.array([start[name] for name in sorted(start)])
    rising = np.maximum.accumulate(positions[:, :, 2].min(axis=1)) < 0.99
    assert not refusals and (positions[0] == spots).all()
    assert np.abs(positions[rising] - spots)[..., :2].max() < 1e-9
    assert positions[-1] == pytest.approx(np.array(list(hall()["agents"].values())))
    require_sound(t, positions)


def test_the_motion_goes_on_through_a_move_a_scale_and_a_shape():
    steps = {"goto": [1, 0.5, 2]}, {"scale": 0.8}, {"shape": {"a1": [1.8, 0, 0.5]}}, {"fly": 2}
    refusals, t, positions = planned(*steps)
    angles = 2 * np.pi * np.arange(5) / 5 + SPIN * (t[-1] - 1)  # A ramp of 2 s costs 1 s.
    arms = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]) * RADIUS
    arms[0] = arms[0] * 1.8 / RADIUS + [0, 0, 0.5]
    assert not refusals and positions[-1] == pytest.approx([1, 0.5, 2] + 0.8 * arms)
    require_sound(t, positions)


def test_two_drones_that_swap_places_go_round_each_other():
    points = np.array(list(hall()["agents"].values())) - [0, 0, HEIGHT]
    refusals, t, positions = planned({"shape": {"a1": [*points[1]], "a2": [*points[0]]}})
    assert not refusals
    assert np.linalg.norm(positions[-1, 0] - positions[-1, 2]) == pytest.approx(1.4107, abs=1e-3)
    require_sound(t, positions)


def test_a_drone_above_another_moves_aside_to_land():
    agents = {"a1": [1, 0, 1], "a2": [1, 0, 2.2], "a3": [-1, 0, 1.5]}
    refusals, t, positions = planned("land", agents=agents)
    assert not refusals and positions[-1, :, 2] == pytest.approx(0)
    assert positions[-1, [0, 2], :2] == pytest.approx(np.array([[1, 0], [-1, 0]]))
    require_sound(t, positions)


UPRIGHT = {f"a{k + 1}": [0, 0, 0.9 * k - 1.8] for k in range(5)}
NARROW = {"control": {"cameras": [{"fov_deg": [170, 40]}]}}


@pytest.mark.parametrize(
    ("step", "changes", "words"),
    [
        ({"goto": [3.5, 0, 1.5]}, {}, "0.7 m beyond a wall"),
        ({"goto": [0, 0, 0.1]}, {}, "too close to the floor"),
        ({"scale": 0.2}, {}, "too close to a"),
        ({"scale": 2}, {"control": {"max_speed": 1.0}}, "exceed max_speed by 0.2 m/s"),
        ({"shape": UPRIGHT}, {"room": None}, "would not be BPE"),
        ({"shape": {"a1": [1.2, 0, 1.1]}}, NARROW, "a1 would lose sight"),
        ({"leave": "a2"}, {"edges": "path"}, "without a2 the others would not be connected"),
        ({"goto": [2, 0, 1.5]}, {"landmarks": {"post": [2.5, 1, 1.5]}}, "too close to post"),
    ],
)
def test_a_step_that_cannot_be_flown_is_left_out_with_the_reason(step, changes, words):
    if "landmarks" in changes:
        changes = changes | {"edges": ["ring", ["a1", "post"]]}
    (refusal,), t, positions = planned(step, {"fly": 3}, **changes)
    assert words in refusal and t[-1] == pytest.approx(3, abs=0.1)
    assert positions.mean(axis=1) == pytest.approx(np.tile([0, 0, HEIGHT], (len(t), 1)))


def test_a_mission_is_written_back_as_it_was_read_and_has_its_own_duration():
    steps = ["takeoff", "gather", {"fly": 2}, {"goto": [1, 0, 1.5]}, {"scale": 0.9}]
    steps += [{"shape": {"a2": [0.4, 1.2, 0]}}, {"leave": "a3"}, "land"]
    scenario = make_scenario(hall(mission=steps, **ON_THE_FLOOR))
    data = yaml.safe_load(to_yaml(scenario))
    again = load_scenario(write(data))
    assert data["mission"] == steps and "duration" not in data
    assert (again.duration, scenario_hash(again)) == (scenario.duration, scenario_hash(scenario))
    assert make_scenario(hall(mission=[{"fly": 3}, {"fly": 4.5}])).duration == 7.5
    assert make_scenario(hall(mission=[{"fly": 30}], duration=4)).duration == 4


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"mission": ["takeof"]}, "takeoff"),
        ({"mission": ["fly 20"]}, "Write `fly: 20`"),
        ({"mission": ["goto"]}, "needs a value"),
        ({"mission": [{"goto": [1, 2]}]}, "3"),
        ({"mission": [{"fly": -1}]}, "-1"),
        ({"mission": [{"scale": 0}]}, "0.01"),
        ({"mission": [{"leave": "a9"}]}, "unknown agent 'a9'"),
        ({"mission": [{"land": 1}]}, "takes no value"),
        ({"mission": [{"fly": 1, "land": None}]}, "one step on each line"),
        ({"mission": {"fly": 1}}, "a list of steps"),
        ({"mission": [{"fly": 1e9}]}, "limit"),
        ({"mission": ["takeoff"], "start": {"positions": {"a1": [0, 0, 1]}}}, "starts at z = 1"),
        ({"mission": ["takeoff"], "start": {"positions": {"a1": [0.3, 1, 0]}}}, "a1 and a2 would"),
        ({"mission": None}, "duration is missing"),
    ],
)
def test_a_bad_mission_is_refused_with_the_cause(changes, words):
    with pytest.raises(InputError, match=words):
        make_scenario(hall(**changes))
