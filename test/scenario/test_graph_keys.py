"""Reading and writing `directed`, `landmarks`, `schedule` and `motion.agents`."""

import numpy as np
import pytest
import yaml
from support.general_graphs import anchored
from support.helpers import triangle

from bpe_formation import InputError, bearing_laplacian, make_scenario, to_yaml
from bpe_formation.scenario.dump import scenario_hash

POST = {"landmarks": {"post": [0, 0, 2]}}
TURNING = {"rotation": {"axis": [0, 0, 1], "angular_speed": 1}}


def arcs(**keys):
    scenario = make_scenario(triangle(**keys))
    return " ".join(f"{a}>{b}" for a, b in scenario.named(scenario.graph.arcs))


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"directed": True, "edges": "ring"}, "a1>a2 a2>a3 a3>a1"),
        ({"directed": True, "edges": "star"}, "a2>a1 a3>a1"),
        ({"directed": True, "edges": "complete"}, "a1>a2 a1>a3 a2>a1 a2>a3 a3>a1 a3>a2"),
        ({**POST, "edges": ["path", ["post", "a3"]]}, "a1>a2 a2>a1 a2>a3 a3>a2 a3>post"),
        ({**POST, "edges": [[a, "post"] for a in ("a1", "a2", "a3")]}, "a1>post a2>post a3>post"),
    ],
)
def test_who_sees_whom(keys, expected):
    assert arcs(**keys) == expected


def test_a_one_way_edge_is_only_in_the_rows_of_the_agent_that_sees():
    keys = {"agents": {"a": [0, 0], "b": [1, 0]}, "landmarks": {"post": [0, 2]}, "start": {}}
    keys |= {"directed": True, "edges": [["b", "a"], ["a", "post"]], "motion": {}}
    scenario = make_scenario(triangle(**keys))
    expected = [[1, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0], [0, -1, 0, 1]]
    assert bearing_laplacian(scenario.graph, scenario.points).toarray().tolist() == expected


def test_an_agent_keeps_the_shared_keys_that_it_does_not_set():
    own = {"a1": {"rotation": {"angular_speed": 0}}, "a2": {"rotation": {"angular_speed": -2}}}
    motion = {**TURNING, "velocity": [0, 0, 1], "agents": own}
    scenario = make_scenario(triangle(motion=motion))
    flat = scenario.points[:, :2] @ (1, 1j) * np.exp(0.3j * np.array([0, -2, 1]))
    expected = np.column_stack([flat.real, flat.imag, scenario.points[:, 2] + 0.3])
    np.testing.assert_allclose(scenario.motion.at(0.3).position, expected, atol=1e-12)


def test_a_written_scenario_is_the_same_and_each_key_changes_the_hash():
    own = {"a2": {"rotation": {"plane": [0, 2], "angular_speed": 2}, "scale": [[0, 1], [1, 2]]}}
    fault = {"kind": "edge_lost", "edge": ["a1", "post"], "from": 1}
    data = anchored(motion={**TURNING, "agents": own}, simulation={"faults": [fault]})
    scenario = make_scenario(data)
    again = make_scenario(yaml.safe_load(to_yaml(scenario)))
    assert to_yaml(again) == to_yaml(scenario) and again.faults == scenario.faults
    np.testing.assert_array_equal(again.motion.at(0.7), scenario.motion.at(0.7))
    changes = [
        {},
        {"directed": False},
        POST,
        {"motion": TURNING},
        {"schedule": None},
        {"schedule": {**data["schedule"], "dwell": 1}},
        {"schedule": {"dwell": 0.45, "phases": data["schedule"]["phases"][::-1]}},
    ]
    hashes = [scenario_hash(make_scenario({**data, **change})) for change in changes]
    assert len(set(hashes)) == len(changes) and hashes[0] == scenario_hash(again)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"landmarks": {"a1": [0, 0, 0]}}, "landmarks.a1: is also the name of an agent"),
        ({"landmarks": {"post": [0, 0]}}, "landmarks.post: .* has 2 coordinates"),
        ({"landmarks": {"my post": [0, 0, 0]}}, "ROS cannot take the name"),
        ({"landmarks": {"post": [1, 0, 0.2]}}, "landmarks.post: .* coincides with a1"),
        ({"edges": [["post", "a1"]]}, "says that a landmark sees"),
        ({"edges": [["a1", "post"], ["a2", "a1"]]}, "disconnected: .* a3"),
        ({"edges": [["a1", "pots"]]}, "Did you mean 'post'"),
        ({"leaders": ["post"]}, "unknown agent 'post'"),
        ({"directed": "maybe"}, "Write true or false"),
        ({"schedule": {"phases": [[]]}}, "dwell is missing"),
        ({"schedule": {"dwell": 0.01, "phases": [[]]}}, "shorter than the control period"),
        ({"schedule": {"dwell": 1, "phases": []}}, "has 0 phases"),
        ({"schedule": {"dwell": 1, "phases": [[]]}}, "no edge in any phase"),
        ({"schedule": {"dwell": 1, "phases": [["a2", "a1"]]}}, "two pairs of brackets"),
        ({"schedule": {"dwell": 1, "phases": [[["a1", "a2"]]]}}, "is not one of the edges"),
        ({"motion": {"agents": {"a4": TURNING}}}, "unknown agent 'a4'"),
        ({"motion": {"agents": {"a1": {"ramp": 1}}}}, "motion.agents.a1.ramp: unknown key"),
        ({"motion": {"agents": {"a1": {"rotation": {"angular_speed": 1}}}}}, "axis is missing"),
        ({"motion": {"agents": {"a1": TURNING}, "files": "."}}, "cannot go with motion.files"),
    ],
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        make_scenario(anchored(**keys))


def test_what_is_never_used_gives_a_warning(caplog):
    make_scenario(triangle(**POST, schedule={"dwell": 1, "phases": [[["a2", "a1"], ["a2", "a3"]]]}))
    assert "landmarks.post: no agent sees it" in caplog.text
    assert "no phase has [a3, a1]" in caplog.text
