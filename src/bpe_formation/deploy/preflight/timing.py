"""Faults in clocks, rates and delays."""

from collections.abc import Iterator

import numpy as np

from bpe_formation.core import topics
from bpe_formation.core.measurements import CLOCK_SKEW, OTHER_TIME_BASE, STATE_TIMEOUT
from bpe_formation.core.units import SECOND
from bpe_formation.errors import listed
from bpe_formation.scenario.model import Scenario

from .survey import WINDOW, Problem, Sample, Survey, Topic

_MAX_SKEW = 0.05  # s; half of what makes an agent drop a stamp as being from the future


def time_base_problem(survey: Survey) -> Problem | None:
    """Stamps in simulated time against the wall clock, or the other way round."""
    leads = {
        survey.full(topic): samples[-1].stamp - samples[-1].heard
        for topic, samples in survey.samples.items()
        if samples and samples[-1].stamp  # Zero is no stamp at all.
    }
    if not (others := [topic for topic, lead in leads.items() if abs(lead) > OTHER_TIME_BASE]):
        return None
    if leads[others[0]] < 0:
        text = (
            "the stamps are in simulated time, and this check runs on the wall clock. Set "
            "`use_sim_time: true` in the deployment file. If nothing is simulated, set the clock "
            "of the computer that stamps them"
        )
    elif survey.use_sim_time:
        text = (
            "the stamps are from the wall clock, and this check runs on simulated time. Give "
            "use_sim_time to the nodes that publish them, or to none"
        )
    else:
        text = "the stamps are years ahead of this computer's clock. Set that clock"
    return Problem("time base", listed(others, 3), text)


def timing_problems(scenario: Scenario, survey: Survey, present: list[int]) -> Iterator[Problem]:
    ground = _lead(survey.samples.get(topics.STATUS, []))
    stance = survey.stance(scenario)
    for agent in present:
        name = scenario.names[agent]
        lead = _lead(survey.samples.get(f"{name}/{topics.STATUS}", []))
        if abs(skew := lead - ground) > _MAX_SKEW:
            ahead, behind = (
                "ahead of the reference's",
                "behind the reference's, or its link is slow",
            )
            text = f"its clock is {abs(skew):.3g} s {ahead if skew > 0 else behind}"
            yield Problem("clock skew", name, text)
        for topic in stance.inputs(agent):
            own_state = topic in (topics.POSE, topics.VELOCITY, topics.ATTITUDE)
            timeout = scenario.control_of(agent).bearing_timeout
            full = survey.full(f"{name}/{topic}")
            if survey.topics.get(full, Topic()).publishers:
                samples = survey.samples.get(f"{name}/{topic}", [])
                yield from _sensor(
                    full, samples, lead, STATE_TIMEOUT / SECOND if own_state else timeout
                )


def _lead(samples: list[Sample]) -> float:
    """How far a clock is ahead of the check's, going by the message that travelled fastest."""
    return max((sample.stamp - sample.heard for sample in samples), default=0.0)


def _sensor(topic: str, samples: list[Sample], lead: float, timeout: float) -> Iterator[Problem]:
    """Medians, since the link to the ground loses and delays what the drone itself gets."""
    if not samples:
        hint = ". Is the neighbour in view?" if f"/{topics.BEARINGS}/" in topic else ""
        yield Problem("silent topic", topic, f"nothing came in {WINDOW:g} s{hint}")
        return
    age = float(np.median([sample.heard + lead - sample.stamp for sample in samples]))
    if age < -CLOCK_SKEW / SECOND:
        yield Problem("clock skew", topic, f"it is stamped {-age:.3g} s ahead of its agent's clock")
    elif age > timeout:
        text = f"its stamps are {age:.3g} s old, and the limit is {timeout:g} s"
        yield Problem("late sensor", topic, text)
    stamps = np.unique([sample.stamp for sample in samples])
    gap = float(np.median(np.diff(stamps))) if len(stamps) > 1 else WINDOW
    # One that is lost must not time the input out.
    if gap > timeout / 2:
        rate = f"{1 / gap:.2g} Hz" + (" or less" if len(stamps) < 2 else "")
        yield Problem("slow sensor", topic, f"it comes at {rate}, and needs {2 / timeout:.2g} Hz")
