"""Faults in who publishes and who listens."""

import re
from collections.abc import Iterator, Sequence

from bpe_formation.core import topics
from bpe_formation.errors import listed
from bpe_formation.scenario.model import Scenario

from .survey import End, Problem, Survey, Topic, inputs_of

# A flight can do without the state of a battery.
_OPTIONAL = (
    "sensor_msgs/msg/BatteryState",
    "px4_msgs/msg/BatteryStatus",
    "crazyflie_interfaces/msg/Status",
)


def wiring_problems(scenario: Scenario, survey: Survey, present: list[int]) -> Iterator[Problem]:
    """Of the agents `present`. An absent one would otherwise be named once for each topic."""
    yield from _shared_system_ids(survey)
    unfed: dict[str, None] = {}
    stance = survey.stance(scenario)
    for agent in present:
        name = scenario.names[agent]
        own = survey.full(name)
        inputs = inputs_of(scenario, agent, stance.time)
        for full in (f"{own}/{topic}" for topic in inputs):
            if not survey.topics.get(full, Topic()).publishers:
                unfed[full] = None
        # A camera that faces away from a neighbour need not have a topic for it.
        sees_all = all(
            survey.samples.get(f"{name}/{t}") for t in inputs if t.startswith(topics.BEARINGS)
        )
        unseen = [
            n for k, n in enumerate(scenario.vertex_names) if not stance.in_formation(agent, k)
        ]
        for full, topic in survey.topics.items():
            excused = sees_all or full.rpartition("/")[2] in unseen
            readers = {_role(end, own) for end in topic.subscribers if end.type not in _OPTIONAL}
            needed = "bridge" in readers or ("adapter" in readers and not excused)
            if needed and not topic.publishers:
                unfed[full] = None
            if _is_unread_command(full, topic, own):
                yield Problem("missing topic", full, f"no vehicle takes these commands of {name}")
        for once in (topics.STATUS, topics.POSE):
            yield from _doubled(survey, f"{own}/{once}")
    for full in unfed:
        yield Problem("missing topic", full, "nothing publishes it")
    for once in (topics.STATUS, topics.CALIBRATION):
        yield from _doubled(survey, survey.full(once))

    homes = [survey.namespace.rstrip("/"), *map(survey.full, scenario.names)]
    for full, topic in survey.topics.items():
        ours = {e for e in (*topic.publishers, *topic.subscribers) for h in homes if _role(e, h)}
        for publisher, subscriber, why in topic.clashes:
            if ours & {publisher, subscriber}:
                text = f"{subscriber.node} cannot hear {publisher.node}: {why}"
                yield Problem("QoS mismatch", full, text)
        for publisher in topic.publishers:
            for subscriber in topic.subscribers:
                if publisher.type != subscriber.type and ours & {publisher, subscriber}:
                    text = (
                        f"{publisher.node} publishes {publisher.type}, and {subscriber.node} "
                        f"expects {subscriber.type}"
                    )
                    yield Problem("wrong type", full, text)


def driver_topics(scenario: Scenario, survey: Survey) -> dict[str, str]:
    """What the bridges and adapters read of other programs, each with its type."""
    homes = [survey.full(name) for name in scenario.names]

    def roles(ends: Sequence[End]) -> set[str]:
        return {_role(end, home) for end in ends for home in homes}

    return {
        full: topic.publishers[0].type
        for full, topic in survey.topics.items()
        if roles(topic.publishers) == {""} and roles(topic.subscribers) & {"bridge", "adapter"}
    }


def _shared_system_ids(survey: Survey) -> Iterator[Problem]:
    """MAVROS passes all MAVLink through two absolute topics, which are named for the system id."""
    for full, topic in survey.topics.items():
        match = re.fullmatch(r"/uas(\d+)/mavlink_source", full)
        if match and len(topic.publishers) > 1:
            text = (
                f"{listed(end.node for end in topic.publishers)} all use the MAVLink system id "
                f"{match[1]}, so each vehicle gets the others' setpoints. Give each autopilot an "
                "id of its own, and its MAVROS the same as tgt_system"
            )
            yield Problem("shared system id", full, text)


def _role(end: End, namespace: str) -> str:
    """Which of the swarm's nodes in that namespace it belongs to, if any."""
    roles = ("agent", "adapter", "bridge", "reference", "estimator")
    return next((role for role in roles if end.node.startswith(f"{namespace}/bpe_{role}")), "")


def _is_unread_command(full: str, topic: Topic, own: str) -> bool:
    if topic.subscribers:
        return False
    if full in (f"{own}/{topics.CMD_VEL}", f"{own}/{topics.CMD_ACCEL}"):
        return bool(topic.publishers)
    # All else that a bridge publishes is for its vehicle.
    telemetry = [
        f"{own}/{name}" for name in (topics.POSE, topics.VELOCITY, topics.ATTITUDE, topics.VEHICLE)
    ]
    bridged = any(_role(end, own) == "bridge" for end in topic.publishers)
    return bridged and full not in (*telemetry, f"{own}/{topics.BATTERY}")


def _doubled(survey: Survey, full: str) -> Iterator[Problem]:
    if len(publishers := survey.topics.get(full, Topic()).publishers) > 1:
        nodes = listed(end.node for end in publishers)
        yield Problem("published twice", full, f"by {nodes}. One that was killed lingers for 20 s")
