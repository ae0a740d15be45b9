"""The preflight check's judgement: a sound swarm, spoilt in one way at a time."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.helpers import shipped
from support.surveys import VECTOR, stream

from bpe_formation import load_scenario, make_scenario
from bpe_formation.deploy.preflight.judge import judge
from bpe_formation.deploy.preflight.survey import End, ReferenceReport, Survey, Tolerances, Topic
from bpe_formation.flight.status import AgentStatus
from bpe_formation.scenario.dump import scenario_hash

LAB = load_scenario("lab")
HASH = scenario_hash(LAB)
NAMES = LAB.names
SQUARE = dict(zip(NAMES, LAB.points.copy(), strict=True))
RING = {name: (NAMES[k - 1], NAMES[(k + 1) % 4]) for k, name in enumerate(NAMES)}


def turn(axis, degrees):
    return Rotation.from_euler(axis, degrees, degrees=True)


def hovering(places=SQUARE, turns=None, origins=None):
    """`turns` are the errors of the cameras, and `origins` those of the poses."""
    survey = Survey("/s", {}, {"status": stream(hz=2)}, {}, ReferenceReport("waiting", HASH, 0.0))
    for name in NAMES:
        survey.agents[name] = AgentStatus("rest", "ready", True, HASH, 1)
        own = {"status": stream(hz=5), "velocity": stream(), "attitude": stream()}
        own["pose"] = stream(places[name] + (origins or {}).get(name, 0))
        for other in RING[name]:
            error = (turns or {}).get(name, Rotation.identity())
            own[f"bearings/{other}"] = stream(error.apply(places[other] - places[name]), hz=12)
        for topic, samples in own.items():
            survey.samples[f"{name}/{topic}"] = samples
            survey.topics[f"/s/{name}/{topic}"] = Topic([End("/source", VECTOR)])
    return survey


def said(survey, **limits):
    return {(p.kind, p.subject): p.text for p in judge(LAB, survey, Tolerances(**limits))}


def test_a_sound_swarm_passes_with_noise_outliers_loss_and_a_rough_hover():
    random = np.random.default_rng(0)
    survey = hovering({name: p + random.uniform(-0.3, 0.3, 3) for name, p in SQUARE.items()})
    for topic, samples in survey.samples.items():
        if "bearings" in topic:
            noisy = [s._replace(vector=s.vector + random.normal(0, 0.03, 3)) for s in samples]
            noisy[:3] = [
                s._replace(vector=v) for s, v in zip(noisy, np.diag([9, 0, np.nan]), strict=False)
            ]
            samples[:] = noisy
        if topic != "status":
            samples[:] = [s for s in samples if random.random() > 0.2]
    assert said(survey) == {}


def test_an_edge_that_is_off_may_be_silent_and_a_landmark_is_checked():
    edges = [["a1", "a2"], ["a2", "a3"], ["a3", "a4"], ["a1", "post"]]
    keys = {"directed": True, "edges": edges, "landmarks": {"post": [0, 0, 1]}}
    scenario = make_scenario(
        shipped("lab", **keys, schedule={"dwell": 1, "phases": [edges[1:], edges]})
    )
    survey, expected = hovering(), scenario_hash(scenario)
    survey.agents = {n: replace(s, scenario_hash=expected) for n, s in survey.agents.items()}
    survey.topics["/s/a1/bearings/post"] = Topic([End("/source", VECTOR)])
    del survey.samples["a1/bearings/a2"]

    def problems(tau, bearing):
        survey.reference = ReferenceReport("held", expected, tau)
        survey.samples["a1/bearings/post"] = stream(bearing)
        return [str(problem) for problem in judge(scenario, survey, Tolerances(3, 60))]

    assert problems(0.5, [-1.5, 0, -0.5]) == []
    (silent,) = problems(1.5, [-1.5, 0, -0.5])
    assert silent.startswith("silent topic: /s/a1/bearings/a2")
    (off,) = problems(0.5, [-1.5, 0, 0])
    assert "a1: it sees post up to 18.4 degrees off" in off and "`landmarks`" in off


def test_an_absent_drone_is_named_once():
    survey = hovering()
    survey.samples = {k: v for k, v in survey.samples.items() if not k.startswith("a2/")}
    survey.topics = {k: v for k, v in survey.topics.items() if not k.startswith("/s/a2/")}
    assert list(said(survey)) == [("missing node", "a2")]
    assert set(said(Survey("/s"))) == {
        ("missing node", "bpe_reference"),
        ("missing node", "a1, a2, a3, a4"),
    }


@pytest.mark.parametrize("topic", ["bearings/a2", "pose", "velocity", "attitude"])
def test_a_topic_that_is_missing_is_told_from_one_that_is_silent(topic):
    survey = hovering()
    del survey.samples[f"a1/{topic}"]
    assert list(said(survey)) == [("silent topic", f"/s/a1/{topic}")]
    del survey.topics[f"/s/a1/{topic}"]
    assert list(said(survey)) == [("missing topic", f"/s/a1/{topic}")]


def test_what_a_bridge_or_an_adapter_lacks_is_named():
    survey = hovering()
    bridge, adapter = End("/s/a1/bpe_bridge", VECTOR), End("/s/a1/bpe_adapter1", VECTOR)
    survey.topics["/mavros/pose"] = Topic([], [bridge])
    survey.topics["/mavros/setpoint"] = Topic([bridge], [])
    survey.topics["/s/a1/vehicle"] = Topic([bridge], [])
    survey.topics["/camera1/a2"] = Topic([], [adapter])
    survey.topics["/others"] = Topic([], [End("/other/a1/bpe_bridge", VECTOR)])
    lacking = {("missing topic", "/mavros/pose"), ("missing topic", "/mavros/setpoint")}
    assert set(said(survey)) == lacking
    # The second camera matters only once the first does not see the neighbour.
    del survey.samples["a1/bearings/a2"]
    assert ("missing topic", "/camera1/a2") in said(survey)


def test_ends_that_cannot_match_are_named_if_one_is_the_swarms():
    survey = hovering()
    bridge, driver, tool = (End(n, VECTOR) for n in ("/s/a1/bpe_bridge", "/driver", "/tool"))
    survey.topics["/cmd"] = Topic([bridge], [driver], [(bridge, driver, "volatile")])
    survey.topics["/image"] = Topic([driver], [tool], [(driver, tool, "best effort")])
    survey.topics["/odom"] = Topic([End("/driver", "Pose")], [bridge])
    survey.topics["/s/a3/status"] = Topic([End("/s/a3/bpe_agent", VECTOR)] * 2)
    found = said(survey)
    assert found.pop(("QoS mismatch", "/cmd")) == "/driver cannot hear /s/a1/bpe_bridge: volatile"
    assert set(found) == {("wrong type", "/odom"), ("published twice", "/s/a3/status")}


@pytest.mark.parametrize(
    ("topic", "changes", "kind", "figure"),
    [
        ("bearings/a1", {"hz": 3}, "slow sensor", "at 3 Hz, and needs 4 Hz"),
        ("bearings/a1", {"hz": 0.4}, "slow sensor", "0.5 Hz or less"),
        ("velocity", {"hz": 5}, "slow sensor", "at 5 Hz, and needs 6.7 Hz"),
        ("bearings/a1", {"age": 0.81}, "late sensor", "0.8 s old"),
        ("attitude", {"age": -0.29}, "clock skew", "0.3 s ahead"),
    ],
)
def test_a_sensor_that_is_slow_or_late(topic, changes, kind, figure):
    survey = hovering()
    survey.samples[f"a2/{topic}"] = stream(survey.samples[f"a2/{topic}"][0].vector, **changes)
    ((subject, text),) = said(survey).items()
    assert subject == (kind, f"/s/a2/{topic}") and figure in text


@pytest.mark.parametrize(("skew", "words"), [(0.08, "0.08 s ahead"), (-40, "40 s behind")])
def test_a_drones_clock_is_compared_with_the_references_and_not_with_the_checks(skew, words):
    survey = hovering()
    for topic, samples in survey.samples.items():
        shift = 7 + skew * topic.startswith("a4/")
        samples[:] = [sample._replace(stamp=sample.stamp + shift) for sample in samples]
    ((subject, text),) = said(survey).items()
    assert subject == ("clock skew", "a4") and words in text


@pytest.mark.parametrize(
    ("stamps", "heard", "use_sim_time", "remedy"),
    [(0, 1.8e9, False, "`use_sim_time: true`"), (1.8e9, 0, True, "from the wall clock")],
)
def test_stamps_on_another_time_base_are_the_only_problem(stamps, heard, use_sim_time, remedy):
    survey = replace(hovering(), use_sim_time=use_sim_time)
    for samples in survey.samples.values():
        samples[:] = [s._replace(stamp=s.stamp + stamps, heard=s.heard + heard) for s in samples]
    (((kind, _), text),) = said(survey).items()
    assert kind == "time base" and remedy in text


def test_two_mavros_nodes_with_one_system_id_are_named():
    survey = hovering()
    for name, system in zip(NAMES, (1, 2, 1, 4), strict=True):
        router = End(f"/s/{name}/mavros/mavros_router", "mavros_msgs/msg/Mavlink")
        known = survey.topics.get(topic := f"/uas{system}/mavlink_source", Topic())
        survey.topics[topic] = Topic([*known.publishers, router])
    ((subject, text),) = said(survey).items()
    assert subject == ("shared system id", "/uas1/mavlink_source")
    assert "/s/a1/" in text and "/s/a3/" in text and "tgt_system" in text


def test_another_scenario_a_drone_that_is_not_ready_and_a_swarm_in_flight():
    survey = hovering()
    survey.agents["a2"] = replace(survey.agents["a2"], scenario_hash="0123")
    survey.agents["a3"] = replace(survey.agents["a3"], ready=False, reason="not armed")
    assert list(said(survey)) == [("another scenario", "a2"), ("not ready", "a3")]
    survey = hovering()
    survey.reference = ReferenceReport("flying", "0123", 2.0)
    assert [kind for kind, who in said(survey) if who == "bpe_reference"] == [
        "not ready",
        "another scenario",
    ]


def test_a_wrong_heading_is_laid_at_the_right_drones_door():
    found = said(hovering(turns={"a2": turn("z", 8)}))
    assert set(found) == {
        ("ends disagree", "a1 and a2"),
        ("ends disagree", "a2 and a3"),
        ("bearings against poses", "a2"),
    }
    assert all("8.0 degrees" in text for text in found.values())
    assert said(hovering(turns={"a2": turn("z", 8)}), tolerance_deg=9) == {}


def judged(survey, control, estimator=True):
    """What is said of `lab` with these keys in its `control`."""
    data = shipped("lab")
    scenario = make_scenario(data | {"control": data["control"] | control})
    found = scenario_hash(scenario)
    survey.reference = ReferenceReport("waiting", found, 0.0)
    survey.agents = {n: replace(s, scenario_hash=found) for n, s in survey.agents.items()}
    if estimator and scenario.calibrates:
        survey.samples["calibration"], survey.estimator_hash = stream(hz=1), found
    return {(p.kind, p.subject): p.text for p in judge(scenario, survey, Tolerances())}


@pytest.mark.parametrize("posed", [True, False])
def test_a_lever_arm_and_a_stored_calibration_are_no_errors(posed):
    # Each camera faces the middle from 0.3 m ahead, so its neighbours are 6.3 degrees further out.
    survey = hovering()
    for name, point in SQUARE.items():
        inwards = np.array([*-point[:2], 0]) / 1.5
        survey.samples[f"{name}/attitude"] = stream(turn("z", -4).apply(inwards)[:2])
        for other in RING[name]:
            seen = turn("z", 7).apply(SQUARE[other] - point - 0.3 * inwards)
            survey.samples[f"{name}/bearings/{other}"] = stream(seen)
        if not posed:
            del survey.samples[f"{name}/pose"]
    cameras = {"cameras": [{"fov_deg": 120, "position": [0.3, 0, 0]}], "hold_height": False}
    stored = {"calibration": {"yaw_deg": 11, "frame_yaw_deg": 4}, "hold_height": False}
    assert judged(survey, cameras | stored) == {}
    assert ("ends disagree", "a1 and a2") in judged(survey, stored)
    assert (("bearings against poses", "every drone") in judged(survey, cameras)) == posed


def test_with_calibrate_a_yaw_that_can_be_learned_passes_and_nothing_else_does():
    learning = {"calibrate": True}
    yaws = {"a1": turn("z", 12), "a2": turn("z", -9)}
    assert judged(hovering(turns=yaws), learning) == {}
    for turns in ({"a3": turn("z", 25)}, {"a3": turn("y", 10)}):
        assert ("bearings against poses", "a3") in judged(hovering(turns=yaws | turns), learning)
    moved = judged(hovering(turns=yaws, origins={"a4": np.array([0, 0.4, 0])}), learning)
    assert any("`origin`" in text for text in moved.values())
    assert list(judged(hovering(), learning, estimator=False)) == [
        ("missing node", "bpe_estimator")
    ]


def test_with_calibrate_and_no_poses_two_ends_may_differ_by_both_yaws():
    for degrees, passes in ((14, True), (25, False)):
        survey = hovering(turns={"a1": turn("z", degrees), "a2": turn("z", -14)})
        survey.samples = {k: v for k, v in survey.samples.items() if not k.endswith("pose")}
        found = judged(survey, {"calibrate": True, "hold_height": False})
        assert list(found) == ([] if passes else [("ends disagree", "a1 and a2")])


def test_a_camera_that_is_pitched():
    # a1 looks along -x, so each neighbour at 45 degrees is off by 2 asin(sin 45 sin 5).
    text = said(hovering(turns={"a1": turn("y", 10)}))["bearings against poses", "a1"]
    assert "7.1 degrees" in text and "mounting" in text


def test_an_error_that_all_cameras_share_shows_only_against_the_poses():
    ((subject, text),) = said(hovering(turns=dict.fromkeys(NAMES, turn("z", -5)))).items()
    assert subject == ("bearings against poses", "every drone") and "-5.0 degrees" in text


def test_a_wrong_origin():
    ((subject, text),) = said(hovering(origins={"a3": np.array([0, 0, 0.3])})).items()
    # atan(0.3 / 2.12)
    assert subject == ("bearings against poses", "a3") and "8.0 degrees" in text
    assert "origin" in text


@pytest.mark.parametrize("other", ["a2", "a3"])
@pytest.mark.parametrize("sighted", [True, False])
def test_swapped_drones_are_named_even_if_they_look_the_wrong_way(other, sighted):
    survey = hovering({**SQUARE, "a1": SQUARE[other], other: SQUARE["a1"]})
    if not sighted:
        survey.samples = {k: v for k, v in survey.samples.items() if "bearings" not in k}
    found = [subject for subject in said(survey) if subject[0] != "silent topic"]
    assert found == [("misplaced", f"a1 and {other}")]


def test_the_desired_bearings_are_those_of_where_the_swarm_is_held():
    survey = hovering({name: turn("z", 40).apply(point) for name, point in SQUARE.items()})
    assert "up to 40 degrees" in said(survey)["misplaced", "a1-a2, a1-a4, a2-a3, a3-a4"]
    assert said(survey, placement_deg=45) == {}
    survey.reference = ReferenceReport("held", HASH, np.radians(40) / 0.5)
    assert said(survey) == {}
