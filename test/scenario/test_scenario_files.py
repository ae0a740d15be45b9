"""Files as people type them are read, and bad ones are refused with the mend."""

import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.helpers import everything, ring, shipped, triangle, write

from bpe_formation import InputError, load_scenario, make_scenario, simulate
from bpe_formation.scenario.dump import scenario_hash, to_data, to_yaml

CLEAN = """\
dynamics: single_integrator
gains: {kp: 1.0}
rate_hz: 50
duration: 2
agents:
  a1: [1.0, 0.0, 0.001]
  a2: [0.0, 1.0, 0.0]
  a3: [0.0, -1.0, 1.0]
edges: [[a1, a2], [a2, a3]]
motion:
  rotation: {axis: [0, 0, 1], angular_speed: 0.5}
"""
EDGES = "[[a1, a2], [a2, a3]]"


def load(text, encoding="utf-8"):
    Path("my.yaml").write_bytes(text.encode(encoding))
    return load_scenario("my.yaml")


def changed(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new) if old else CLEAN + new + "\n"


@pytest.mark.parametrize(
    ("old", "new", "encoding"),
    [
        ("kp: 1.0", "kp: 1", "utf-8"),
        ("kp: 1.0", "Kp: '1'", "utf-8"),
        ("0.001", "1e-3", "utf-8"),
        ("rate_hz: 50", "rate_hz: 050", "utf-8"),
        ("-1.0", "\N{MINUS SIGN}1.0", "utf-8"),
        ("  ", "\N{NO-BREAK SPACE} ", "utf-8"),
        ("\n", "\r\n", "utf-8-sig"),
        ("\n", "\r\n", "utf-16"),
        ("", "# 90\N{DEGREE SIGN}", "cp1252"),
        ("single_integrator", "Single_Integrator", "utf-8"),
        (EDGES, "[[a1, a2], [a2, a1], [a2, a3], [a3, a2]]", "utf-8"),
        ("", "start:\nsimulation: ~\n---", "utf-8"),
        ("{kp: 1.0}", "{<<: {kp: 7}, kp: 1}", "utf-8"),
    ],
)
def test_a_file_as_people_type_it_reads_as_the_clean_one(old, new, encoding):
    assert to_data(load(changed(old, new), encoding)) == to_data(load(CLEAN))


def test_values_are_read_as_written():
    scenario = load(CLEAN)
    assert scenario.points.tolist() == [[1, 0, 0.001], [0, 1, 0], [0, -1, 1]]
    assert (scenario.gains.kp, scenario.rate_hz, scenario.steps) == (1, 50, 100)


def test_agents_may_have_names_that_yaml_would_make_something_else():
    text = CLEAN.replace("a1", "no").replace("a2", "on").replace("a3", "null")
    scenario = load(text + "start: {offsets: {no: [0.1, 0, 0]}}")
    assert scenario.names == load(to_yaml(scenario)).names == ("no", "on", "null")


@pytest.mark.parametrize(
    ("pattern", "edges"),
    [
        ("Path", [[0, 1], [1, 2], [2, 3]]),
        ("RING", [[0, 1], [1, 2], [2, 3], [3, 0]]),
        ("star", [[0, 1], [0, 2], [0, 3]]),
        ("complete", [[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]]),
    ],
)
def test_patterns_follow_the_order_of_the_agents(pattern, edges):
    assert make_scenario(ring(4, edges=pattern)).graph.edges.tolist() == edges


BAD = [
    ("rate_hz", "rate_hx", ["my.yaml:3", "rate_hx", "'50'", "Did you mean 'rate_hz'"]),
    ("axis", "axes", ["my.yaml:11", "motion.rotation.axes", "Did you mean 'axis'"]),
    ("", "duration: 3", ["my.yaml:12", "duration", "repeated", "line 4"]),
    ("", "Duration: 3", ["Duration", "repeated"]),
    ("a3: [", "a1: [", ["agents.a1", "repeated"]),
    ("rate_hz: 50\n", "", ["rate_hz is missing", "rate_hz: 50"]),
    ("single_integrator", "double_integrator", ["gains", "kd is missing"]),
    ("single_integrator", "single", ["dynamics", "'single'", "Did you mean 'single_integrator'"]),
    ("[a2, a3]", "[a2, A3]", ["edges[1][1]", "unknown agent 'A3'", "Did you mean 'a3'"]),
    ("[a2, a3]", "[a3, a3]", ["edges[1]", "[a3, a3]", "self-edge"]),
    ("[a2, a3]", "[a1, a2, a3]", ["edges[1]", "a pair"]),
    (EDGES, "[[a1, a2]]", ["edges", "disconnected", "[a3, a1]"]),
    (EDGES, "[]", ["disconnected"]),
    ("[0.0, 1.0, 0.0]", "[0.0, 1.0]", ["agents.a2", "[0.0, 1.0]", "Write 3 numbers"]),
    ("[0.0, 1.0, 0.0]", "[0 1 0]", ["agents.a2", "commas"]),
    ("[0.0, 1.0, 0.0]", "[0, .nan, 0]", ["agents.a2[1]", ".nan", "finite"]),
    ("[0.0, 1.0, 0.0]", "[1, 0, 1e-3]", ["agents.a2", "coincides with its neighbour a1"]),
    ("a3", "drone-3", ["drone-3", "ROS cannot take", "'drone_3'"]),
    ("a3", "3", ["ROS cannot take the name '3'", "'a3'"]),
    ("a3", "dr\N{LATIN SMALL LETTER O WITH CIRCUMFLEX}ne", ["ROS cannot take"]),
    ("kp: 1.0", "kp: -1", ["gains.kp", "'-1'", "at least 0"]),
    ("kp: 1.0", "kp: true", ["gains.kp", "'true'", "not a number"]),
    ("kp: 1.0", "kp: 1,5", ["gains.5", "point for decimals"]),
    ("kp: 1.0", "kp:1", ["space after the colon"]),
    ("duration: 2", "duration: 2,5", ["duration", "point for decimals"]),
    ("duration: 2", "duration: 0", ["duration", "above 0"]),
    ("duration: 2", "duration: 1e8", ["duration", "10,000,000 steps"]),
    ("axis: [0, 0, 1], ", "", ["motion.rotation", "axis is missing"]),
    ("[0, 0, 1]", "[0, 0, 0]", ["motion.rotation.axis", "zero"]),
    ("", "  scale: [[1, 1], [1, 2]]", ["motion.scale[1]", "rising"]),
    ("", "  scale: [[1, 0]]", ["motion.scale[0][1]", "above 0"]),
    ("", "start: {offsets: {a4: [0, 0, 0]}}", ["start.offsets.a4", "unknown agent"]),
    ("", "start: {random: 1, offsets: {}}", ["start", "both random and offsets"]),
    ("", "start: {positions: {a3: [0, 1, 0]}}", ["start", "a2 and a3 coincide"]),
    ("", "simulation: {sensor: {dropout: 30}}", ["simulation.sensor.dropout", "at most 1"]),
    ("", "overrides: {a9: {}}", ["overrides.a9", "unknown agent"]),
    ("", "leaders: [a4]", ["leaders[0]", "unknown agent"]),
    ("", "control: {compensate_lag: 2}", ["control.compensate_lag", "true"]),
    ("", "control: {safety_distance: 0.05}", ["safety_distance is 0.05", "body_radius"]),
    ("", "control: {vertical_distance: 1}", ["needs a safety_distance"]),
    ("", "simulation: {vehicle: {model: lag}}", ["simulation.vehicle", "lag is missing"]),
    ("", "simulation: {vehicle: {wind: [1, 0]}}", ["wind", "Write 3 numbers"]),
    ("", "simulation: {faults: [{kind: blind, from: 1}]}", ["faults[0]", "`agent`"]),
    ("", "simulation: {faults: [{kind: edge_lost, edge: [a1, a3], from: 1}]}", ["not one of"]),
    ("", "simulation: {faults: [{kind: reference_silent, from: 2, to: 1}]}", ["not after"]),
    ("", "scenery: {gap: {center: [0, 0, 0], normal: [0, 1, 0], width: 1}}", ["height is missing"]),
    ("", "seed: 1.5", ["seed", "whole number"]),
    ("", "version: 2\nnew_key: 1", ["version", "Upgrade"]),
    ("  a2", "\ta2", ["my.yaml:7", "tabs"]),
    ("[0.0, 1.0, 0.0]", "[0.0, 1.0, 0.0", ["my.yaml:8", "from line 7"]),
    ("", "---\nduration: 3", ["second document"]),
    ("", "start: &x {offsets: *x}", ["*x refers to nothing"]),
    ("kp: 1.0", "kp: !!python/name:os.getcwd x", ["gains.kp", "not a number"]),
    (CLEAN, "# nothing\n", ["empty", "init"]),
    (CLEAN, "\x00\x01", ["not a text file"]),
]


@pytest.mark.parametrize(("old", "new", "parts"), BAD, ids=[ascii(row[1]) for row in BAD])
def test_bad_input_names_the_file_the_key_the_value_and_the_mend(old, new, parts):
    with pytest.raises(InputError) as caught:
        load(changed(old, new))
    for part in ["my.yaml", *parts]:
        assert part in str(caught.value)


BOMB = "a0: &a0 [1, 1]\n" + "".join(
    f"a{k}: &a{k} [{', '.join([f'*a{k - 1}'] * 9)}]\n" for k in range(1, 15)
)
BEYOND = {
    "MiB": lambda: "#" * (33 << 20),
    "levels": lambda: "motion: " + "[" * 100_000,
    "aliases": lambda: BOMB,
    "agents": lambda: "agents:\n" + "".join(f"  a{k}: 0\n" for k in range(200_001)),
    "edges": lambda: Path(write(ring(1500, edges="complete"))).read_text(),
}


@pytest.mark.parametrize("limit", BEYOND)
def test_beyond_a_limit_a_file_is_refused_at_once(limit):
    text = BEYOND[limit]()
    began = time.process_time()
    with pytest.raises(InputError, match=f"limit of .*{limit}|{limit}.* limit of"):
        load(text)
    assert time.process_time() - began < 10


@given(
    st.integers(0, len(CLEAN)), st.integers(0, 9), st.text("[]{}:,-*&!?#'\" \n\t019ae.", max_size=4)
)
def test_a_slip_of_the_hand_gives_a_scenario_or_an_input_error(at, cut, typed):
    try:
        assert load(CLEAN[:at] + typed + CLEAN[at + cut :]).graph.m >= 1
    except InputError as error:
        assert str(error).startswith("my.yaml")


def test_a_written_scenario_flies_the_same_flight():
    data = shipped(
        "pyramid",
        duration=1,
        seed=2**63 + 1,
        start={"random": 0.1, "velocity_offsets": {"a2": [1e-7, 0.1, 0]}},
        control={"bearing_timeout": 0.05},
        simulation={"sensor": {"dropout": 0.5, "rate_hz": 20}, "collision_distance": 0.1},
        overrides={"a3": {"simulation": {"sensor": {"latency": 0.1, "dropout": 0}}}},
    )
    data["motion"].update(ramp=0.5, center=[1, 0, 0], velocity=[0, 0, 1], scale=[[0, 1], [1, 2]])
    first = simulate(make_scenario(data), out="first")
    np.testing.assert_array_equal(simulate("first").positions, first.positions)


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("", "control:\n  safety_distance:", "my.yaml:13: control.safety_distance: has no value"),
        ("[0.0, 1.0, 0.0]", "[1,5, 0]", "my.yaml:7: agents.a2: 1,5 is read as two numbers"),
        ("[0.0, 1.0, 0.0]", "[1,5,0]", None),
        ("", "", None),
    ],
)
def test_a_likely_slip_is_warned_of_and_the_file_opens(old, new, warning, caplog):
    assert load(changed(old, new)).names == ("a1", "a2", "a3")
    assert warning in caplog.text if warning else not caplog.text


def test_every_key_of_a_misbehaving_world_survives_being_written():
    scenario = make_scenario(everything())
    again = load(to_yaml(scenario))
    for name in ("leaders", "faults", "gap"):
        assert getattr(again, name) == getattr(scenario, name)
    for of in ("control_of", "sensor_of", "vehicle_of"):
        assert all(getattr(again, of)(k) == getattr(scenario, of)(k) for k in range(3))
    assert (again.vehicle_of(2).lag, again.vehicle_of(2).wind) == (0.4, (0.05, 0, 0))


def test_a_gap_stands_upright_across_its_normal():
    gap = {"center": [1, 2, 3], "normal": [0, 5, 0], "width": 4, "height": 2}
    corners = make_scenario(triangle(scenery={"gap": gap})).gap.corners
    assert corners.tolist() == [[-1, 2, 2], [3, 2, 2], [3, 2, 4], [-1, 2, 4]]


def test_the_hash_covers_what_agents_use_and_nothing_else():
    def hash_of(**changes):
        return scenario_hash(make_scenario(triangle(**changes)))

    pairs = [["a2", "a1"], ["a3", "a1"], ["a2", "a3"]]
    assert hash_of() == hash_of(edges=pairs, seed=3, simulation={"sensor": {"latency": 1}})
    others = [{}, {"edges": "path"}, {"gains": {"kp": 2}}, {"motion": None}, {"rate_hz": 20}]
    assert len({hash_of(**changes) for changes in others}) == len(others)


def test_a_written_scenario_has_the_defaults_that_only_overrides_use():
    own = {"safety_distance": 0.4, "cameras": [{"fov_deg": 90}]}
    text = to_yaml(make_scenario(triangle(overrides={"a2": {"control": own}})))
    assert "body_radius: 0.1" in text and "max_yaw_rate: 1.5" in text
