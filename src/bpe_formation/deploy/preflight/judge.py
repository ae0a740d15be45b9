"""Everything that speaks against a start, with causes before their effects."""

from collections.abc import Iterator
from itertools import compress

from bpe_formation.core import topics
from bpe_formation.errors import listed
from bpe_formation.scenario.dump import scenario_hash
from bpe_formation.scenario.model import Scenario

from .geometry import floor_problems, geometry_problems
from .survey import Problem, Survey, Tolerances
from .timing import time_base_problem, timing_problems
from .wiring import wiring_problems


def judge(scenario: Scenario, survey: Survey, limits: Tolerances) -> list[Problem]:
    if problem := time_base_problem(survey):
        return [problem]  # Every sensor would seem late or silent.
    names, expected = scenario.names, scenario_hash(scenario)
    # A drone that has left may be switched off.
    members = list(compress(names, survey.stance(scenario).members))
    heard = {n: survey.agents[n] for n in members if survey.samples.get(f"{n}/{topics.STATUS}")}
    # What an agent with another scenario needs is not known here.
    present = [k for k, n in enumerate(names) if n in heard and heard[n].scenario_hash == expected]
    problems = list(_roll_call(scenario, survey, members, expected))
    problems += wiring_problems(scenario, survey, present)
    problems += timing_problems(scenario, survey, present)
    if survey.at_rest:
        problems += floor_problems(scenario, survey)
        problems += geometry_problems(scenario, survey, limits)
    problems += [Problem("not ready", n, s.reason) for n, s in heard.items() if not s.ready]
    return list(dict.fromkeys(problems))


def assurance(scenario: Scenario, survey: Survey) -> str:
    """What a check that found no problem has seen."""
    names, arcs = scenario.vertex_names, scenario.graph.arcs.tolist()
    seen = sum(bool(survey.samples.get(f"{names[i]}/{topics.bearing(names[j])}")) for i, j in arcs)
    ready = f"{survey.stance(scenario).members.sum()} drones are ready, on one clock"
    if seen == len(arcs):
        return f"{ready}, and their {seen} bearings fit"
    return f"{ready}. The bearings in view fit, which is {seen} of {len(arcs)}"


def _roll_call(
    scenario: Scenario, survey: Survey, members: list[str], expected: str
) -> Iterator[Problem]:
    reference = survey.reference
    if reference is None:
        yield Problem("missing node", "bpe_reference", f"nothing came on {survey.full('status')}")
    elif not survey.at_rest:
        text = f"the swarm is {reference.state}. Check one that waits, is held or has landed"
        yield Problem("not ready", "bpe_reference", text)
    absent = [name for name in members if not survey.samples.get(f"{name}/{topics.STATUS}")]
    if absent:
        text = (
            f"nothing came on {survey.full(absent[0])}/status. Check the drone's launch, its "
            "namespace, ROS_DOMAIN_ID and discovery"
        )
        yield Problem("missing node", listed(absent), text)
    hashes = {name: status.scenario_hash for name, status in survey.agents.items()}
    if reference:
        hashes["bpe_reference"] = reference.scenario_hash
    if survey.samples.get(topics.CALIBRATION):
        hashes["bpe_estimator"] = survey.estimator_hash
    elif scenario.calibrates:
        text = f"nothing came on {survey.full(topics.CALIBRATION)}, and `calibrate` needs it"
        yield Problem("missing node", "bpe_estimator", text)
    for who, found in hashes.items():
        if found != expected and who not in absent:
            text = f"its hash is {found}, and that of {scenario.name} here is {expected}"
            yield Problem("another scenario", who, f"{text}. Copy the files again")
