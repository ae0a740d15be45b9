"""The preflight check of a swarm that is to take off, or whose plan has changed."""

from dataclasses import replace

import numpy as np
import pytest
from support.surveys import VECTOR, stream

from bpe_formation import load_scenario
from bpe_formation.deploy.preflight.judge import assurance, judge
from bpe_formation.deploy.preflight.survey import End, ReferenceReport, Survey, Tolerances, Topic
from bpe_formation.flight.status import AgentStatus
from bpe_formation.scenario.dump import scenario_hash
from bpe_formation.scenario.planning import mission_of, plan_before

MISSION = load_scenario("mission")
HASH, NAMES = scenario_hash(MISSION), MISSION.names
ROW = {name: np.array([2.0, k - 2, 0]) for k, name in enumerate(NAMES)}  # not the scenario's


def standing(**moved):
    """No drone sees another."""
    report = ReferenceReport("waiting", HASH, 0.0, plan_before(MISSION, MISSION.motion))
    survey = Survey("/s", {}, {"status": stream(), "calibration": stream()}, {}, report)
    survey.estimator_hash = HASH
    for k, name in enumerate(NAMES):
        survey.agents[name] = AgentStatus("landed", "ready", True, HASH, 1)
        own = {"status": stream(), "velocity": stream(), "attitude": stream([0, 1])}
        own["pose"] = stream((ROW | moved)[name])
        own |= {f"bearings/{NAMES[j]}": [] for j in MISSION.graph.neighbours(k)}
        for topic, samples in own.items():
            survey.samples[f"{name}/{topic}"] = samples
            survey.topics[f"/s/{name}/{topic}"] = Topic([End("/source", VECTOR)])
    return survey


def said(survey):
    return [str(problem) for problem in judge(MISSION, survey, Tolerances())]


def test_drones_may_stand_anywhere_and_see_nobody_but_what_they_see_must_be_right():
    survey = standing()
    assert said(survey) == []
    survey.samples["a1/bearings/a2"] = stream([0, 1, 0], hz=2)
    assert said(survey) == [] and "in view fit, which is 1 of 10" in assurance(MISSION, survey)
    survey.samples["a1/bearings/a2"] = stream([1, 1, 0])
    (wrong,) = said(survey)
    assert wrong.startswith("bearings against poses: a1: it sees a2")


@pytest.mark.parametrize(
    ("pose", "text"),
    [
        ([2, -2, 0.4], "a1: its pose is 0.40 m above the floor"),
        ([2, -2, -1.5], "a1: its pose is 1.50 m below the floor"),
        ([4.5, -2, -0.05], "a1: its pose is 0.50 m outside the room"),
        ([2, -0.9, 0], "a1 and a2: their poses are 0.10 m apart"),
    ],
)
def test_a_pose_that_cannot_be_where_a_drone_stands_is_named(pose, text):
    (problem,) = said(standing(a1=pose))
    assert problem.startswith(f"misplaced: {text}") and "`origin`" in problem


def test_a_camera_must_run_though_it_has_no_neighbour_to_report():
    survey = standing()
    for topic in ("pixels/a2", "camera_info"):
        survey.topics[f"/s/a1/camera0/{topic}"] = Topic([], [End("/s/a1/bpe_adapter", VECTOR)])
    assert said(survey) == ["missing topic: /s/a1/camera0/camera_info: nothing publishes it"]


def test_a_held_swarm_is_judged_by_its_plan_and_without_the_drone_that_left():
    plan = mission_of(MISSION).plan
    tau = plan.periods[-1].begin - 1
    places = dict(zip(NAMES, plan.at(tau).position, strict=True))
    survey = standing(**places)
    survey.reference = replace(survey.reference, state="held", tau=tau, plan=plan)
    survey.samples = {k: v for k, v in survey.samples.items() if not k.startswith("a3/")}
    silent = {line.split(": ")[1] for line in said(survey)}
    pairs = ["a1 a2", "a2 a1", "a1 a5", "a5 a1", "a4 a5", "a5 a4"]
    assert silent == {"/s/{}/bearings/{}".format(*pair.split()) for pair in pairs}
