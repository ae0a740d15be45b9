"""The preflight check's node. It only listens, and ends with its verdict."""

import math
import re
import sys
import time
from functools import partial
from importlib import import_module
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, QuaternionStamped, TwistStamped, Vector3Stamped
from rclpy.qos import QoSCompatibility, qos_check_compatible
from sensor_msgs.msg import PointCloud2

from bpe_formation.core import topics
from bpe_formation.core.units import SECOND
from bpe_formation.deploy.parameters.nodes import PreflightParameters
from bpe_formation.deploy.preflight.judge import assurance, judge
from bpe_formation.deploy.preflight.survey import (
    WINDOW,
    End,
    Problem,
    ReferenceReport,
    Sample,
    Survey,
    Tolerances,
    Topic,
    inputs_of,
)
from bpe_formation.deploy.preflight.wiring import driver_topics
from bpe_formation.flight.decoding import stamp_of, status_values, xyz, xyzw
from bpe_formation.flight.status import to_agent_status, to_swarm_status

from ..conversions.messages import heading_of
from ..node import SwarmNode

_PERIOD = 0.5
_PATIENT = 60.0  # s left to wait, beyond which problems are told as they come
_EVERY_NODES = ("/rosout", "/parameter_events", topics.DIAGNOSTICS)
_GROUND = (topics.STATUS, topics.CALIBRATION)
_GROUND_WINDOW = 5.0  # s; at rest those statuses may come only once a second
_STAMPED = re.compile(r"geometry_msgs/msg/(Point|Pose|Twist|Vector3)Stamped|nav_msgs/msg/Odometry")
_TYPES = {
    topics.BEARINGS: Vector3Stamped,
    topics.POSE: PoseStamped,
    topics.VELOCITY: TwistStamped,
    topics.ATTITUDE: QuaternionStamped,
    topics.NEARBY: PointCloud2,
}


class PreflightNode:
    """Internal: `preflight`, `rehearse` and the ground's launch file run it."""

    def __init__(self, node: SwarmNode) -> None:
        parameters = node.declare(PreflightParameters)
        self._node, self._wait = node, parameters.wait
        self._limits = Tolerances(parameters.tolerance_deg, parameters.placement_deg)
        simulated = bool(node.get_parameter("use_sim_time").value)
        self._survey = Survey(node.get_namespace(), use_sim_time=simulated)
        self._began: float | None = None if simulated else time.monotonic()
        self._clock = 0.0, time.monotonic()  # the newest ROS time, and when it came
        self._drivers: set[str] = set()
        self._told: set[tuple[object, ...]] = set()
        node.subscribe(DiagnosticArray, topics.STATUS, self._on_reference)
        if node.scenario.calibrates:
            node.subscribe(DiagnosticArray, topics.CALIBRATION, self._on_estimator)
        for k, name in enumerate(node.scenario.names):
            node.subscribe(
                DiagnosticArray, f"{name}/{topics.STATUS}", partial(self._on_agent, name)
            )
            for topic in dict.fromkeys([*inputs_of(node.scenario, k), topics.POSE]):
                kind = _TYPES[topic.partition("/")[0]]
                node.subscribe(kind, f"{name}/{topic}", partial(self._note, f"{name}/{topic}"))
        node.mute_qos_warnings()
        self._timer = node.steady_timer(_PERIOD, self._look)

    def _note(self, topic: str, message: Any) -> None:
        d = self._node.scenario.dimension
        vector: tuple[float, ...] = ()
        if isinstance(message, Vector3Stamped):
            vector = xyz(message.vector, d)
        elif isinstance(message, PoseStamped):
            vector = xyz(message.pose.position, d)
        elif isinstance(message, QuaternionStamped):
            heading = heading_of(xyzw(message.quaternion))
            vector = math.cos(heading), math.sin(heading)
        stamp = stamp_of(message) / SECOND
        sample = Sample(self._now(), stamp, vector)
        self._survey.samples.setdefault(topic, []).append(sample)

    def _on_agent(self, name: str, message: DiagnosticArray) -> None:
        if status := to_agent_status(message):
            self._survey.agents[name] = status
            self._note(f"{name}/{topics.STATUS}", message)

    def _on_reference(self, message: DiagnosticArray) -> None:
        if swarm := to_swarm_status(message):
            node = self._node
            # The plan of another scenario would not fit this one's agents.
            same = swarm.scenario_hash == node.scenario_hash
            plan = swarm.plan_of(node.scenario.motion) if same else None
            tau = swarm.scaling.destination
            report = ReferenceReport(swarm.state.value, swarm.scenario_hash, tau, plan)
            self._survey.reference = report
            self._note(topics.STATUS, message)

    def _on_estimator(self, message: DiagnosticArray) -> None:
        if found := status_values(message).get("scenario_hash"):
            self._survey.estimator_hash = found
            self._note(topics.CALIBRATION, message)

    def _now(self) -> float:
        return self._node.get_clock().now().nanoseconds / SECOND

    def _look(self) -> None:
        survey, now = self._survey, self._now()
        waited, standing = self._times(now)
        if standing > WINDOW:
            cause = "it stands still. Run the simulator" if now else "nothing came on it"
            remedy = "" if now else ". Start the simulator, or remove use_sim_time"
            self._report([Problem("time base", "/clock", cause + remedy)], standing)
            return
        if waited < WINDOW:
            return
        for topic, samples in survey.samples.items():
            window = _GROUND_WINDOW if topic in _GROUND else WINDOW
            samples[:] = [sample for sample in samples if 0 <= now - sample.heard <= window]
        if not survey.samples.get(topics.STATUS):
            survey.reference = None
        names = [name for name, _ in self._node.get_topic_names_and_types()]
        survey.topics = {n: self._topic(n) for n in names if n not in _EVERY_NODES}
        problems = judge(self._node.scenario, survey, self._limits)
        if problems:
            self._listen_to_drivers()
        self._report(problems, waited)

    def _times(self, now: float) -> tuple[float, float]:
        """How long the check has listened, and for how many real seconds /clock has stood."""
        steady = time.monotonic()
        if now != self._clock[0]:
            self._clock = now, steady
        # A simulator may be slow, so its own seconds count. It may also be reset.
        if self._survey.use_sim_time and now and (self._began is None or now < self._began):
            self._began = now
        current = now if self._survey.use_sim_time else steady
        return (0.0 if self._began is None else current - self._began), steady - self._clock[1]

    def _listen_to_drivers(self) -> None:
        """For their stamps: a bridge or an adapter passes on nothing of another time base."""
        for topic, kind in driver_topics(self._node.scenario, self._survey).items():
            if _STAMPED.fullmatch(kind) and topic not in self._drivers:
                self._drivers.add(topic)
                package, _, name = kind.split("/")
                message = getattr(import_module(f"{package}.msg"), name)
                self._node.subscribe(message, topic, partial(self._note, topic))

    def _report(self, problems: list[Problem], waited: float) -> None:
        if not problems or waited >= self._wait:
            self._conclude(problems)
        elif self._wait - waited > _PATIENT:
            self._tell(problems)

    def _topic(self, name: str) -> Topic:
        node = self._node
        publishers, subscribers = (
            [(_end(info), info.qos_profile) for info in ask(name) if not self._is_own(info)]
            for ask in (node.get_publishers_info_by_topic, node.get_subscriptions_info_by_topic)
        )
        clashes = []
        for publisher, offered in publishers:
            for subscriber, asked in subscribers:
                verdict, why = qos_check_compatible(offered, asked)
                if verdict == QoSCompatibility.ERROR:
                    clashes.append((publisher, subscriber, why.replace("ERROR: ", "").rstrip("; ")))
        return Topic([end for end, _ in publishers], [end for end, _ in subscribers], clashes)

    def _is_own(self, info: Any) -> bool:
        return info.node_name == self._node.get_name()

    def _tell(self, problems: list[Problem]) -> None:
        """Each once while it lasts, for someone who mends them as they come."""
        # A node's name can reach the graph after its topics do, and is then worth a second line.
        keys = [(*problem[:2], "_NODE_NAME_UNKNOWN_" in str(problem)) for problem in problems]
        for key, problem in zip(keys, problems, strict=True):
            if key not in self._told:
                print(f"waiting: {problem}", file=sys.stderr, flush=True)
        self._told = set(keys)

    def _conclude(self, problems: list[Problem]) -> None:
        scenario = self._node.scenario
        self._timer.cancel()
        for problem in problems:
            print(problem)
        if problems:
            count = "1 problem" if len(problems) == 1 else f"{len(problems)} problems"
            print(f"Preflight failed, with {count}. Do not start.", flush=True)
        else:
            print(f"Preflight passed: {assurance(scenario, self._survey)}.", flush=True)
        self._node.on_end(1 if problems else 0)


def _end(info: Any) -> End:
    return End(f"{info.node_namespace.rstrip('/')}/{info.node_name}", info.topic_type)
