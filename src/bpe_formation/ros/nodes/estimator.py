"""The estimator's node: the drones' observations in, their calibrations and poses out."""

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from rclpy.qos import QoSProfile

from bpe_formation.core import topics
from bpe_formation.core.measurements import DropCounter, untimely
from bpe_formation.errors import InputError
from bpe_formation.flight.calibration.collector import Collector
from bpe_formation.flight.calibration.estimator import Estimator
from bpe_formation.flight.decoding import stamp_of, status_values

from ..conversions import messages, tuples
from ..lockstep import protocol
from ..node import BEST_EFFORT, LATCHED, RELIABLE, SwarmNode

_STATES = {
    True: ("learning", "the swarm flies"),
    False: ("waiting", "it learns only while every agent flies, with no alarm"),
}


class EstimatorNode:
    def __init__(self, node: SwarmNode) -> None:
        scenario, names = node.scenario, node.scenario.names
        if not scenario.calibrates:
            raise InputError(
                f"{node.source}: its agents send the estimator nothing. Add `calibrate: true` to "
                "its `control`."
            )
        self._node, self._numbers = node, {name: k for k, name in enumerate(names)}
        self._drops = DropCounter()
        self._logged: bool | None = None
        self._reset()
        self._status = node.publisher(DiagnosticArray, topics.CALIBRATION, LATCHED)
        self._diagnostics = node.publisher(DiagnosticArray, topics.DIAGNOSTICS, RELIABLE)
        self._calibrations = [
            node.publisher(DiagnosticArray, f"{name}/{topics.CALIBRATION}") for name in names
        ]
        self._poses = [node.sender(PoseStamped, f"{n}/{topics.ESTIMATED_POSE}") for n in names]
        # One topic for all, since each subscription costs time in every spin.
        like = LATCHED if node.lockstep else BEST_EFFORT
        qos = QoSProfile(
            depth=2 * len(names), reliability=like.reliability, durability=like.durability
        )
        node.subscribe(DiagnosticArray, topics.OBSERVATIONS, self._on_observation, qos)
        node.steady_timer(1.0, self._report)
        if node.lockstep:
            protocol.TickFollower(node, lambda step, values: None)
        else:
            node.on_rewind = lambda before: self._reset()
        node.mute_qos_warnings()

    def _reset(self) -> None:
        scenario = self._node.scenario
        self._collector = Collector(scenario, lockstep=self._node.lockstep)
        self._estimator = Estimator(scenario)
        self._findings = self._estimator.findings()

    def _on_observation(self, message: DiagnosticArray) -> None:
        node, stamp, values = self._node, stamp_of(message), status_values(message)
        drone = self._numbers.get(values.get("agent", ""))
        if drone is None or values.get("scenario_hash") != node.scenario_hash:
            self._drop("refused", "its agent has another scenario")
        elif not node.lockstep and (cause := untimely(node.ros_time(), stamp)):
            self._drop(cause, f"the clock of {values['agent']} is not this computer's")
        else:
            try:
                if not self._collector.add(drone, stamp, values):
                    self._drop("out_of_order", f"that of {values['agent']} came too late")
            except ValueError as error:
                self._drop("malformed", str(error))
        for observation in self._collector.complete():
            self._publish(due=self._estimator.observe(observation))

    def _drop(self, cause: str, why: str) -> None:
        if f"observation.{cause}" not in self._drops:
            self._node.get_logger().warning(
                f"dropped an observation: {why}. The status counts any more"
            )
        self._drops.add("observation", cause)

    def _publish(self, *, due: bool) -> None:
        node, estimator, stamp = self._node, self._estimator, self._estimator.stamp
        for output, position in zip(self._poses, estimator.position, strict=True):
            if output.listeners() and np.isfinite(position).all():
                output(
                    (
                        stamp,
                        node.frame_id,
                        (*tuples.in_space(position.tolist()), 0.0, 0.0, 0.0, 1.0),
                    )
                )
        if due:
            self._findings = estimator.findings()
            for k, calibration in enumerate(self._calibrations):
                values = {"scenario_hash": node.scenario_hash, **estimator.calibration.keyed(k)}
                calibration.publish(
                    messages.status_message(
                        calibration.topic_name, stamp, False, values, "estimate"
                    )
                )
        # The status tells a lock-step simulator that it may go on.
        if due or node.lockstep:
            self._status.publish(self._status_message())
        if estimator.learning != self._logged:
            self._logged = estimator.learning
            node.get_logger().info(": ".join(_STATES[estimator.learning]))

    def _report(self) -> None:
        self._diagnostics.publish(message := self._status_message())
        if not self._node.lockstep:  # The preflight check must hear it even if no agent is heard.
            self._status.publish(message)

    def _status_message(self) -> DiagnosticArray:
        node, (state, reason) = self._node, _STATES[self._estimator.learning]
        values = {"state": state, "reason": reason, "scenario_hash": node.scenario_hash}
        more = self._findings._asdict() | self._drops.report()
        stamp = max(self._estimator.stamp, 0)
        return messages.status_message(node.get_fully_qualified_name(), stamp, False, values | more)
