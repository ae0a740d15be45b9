"""The reference's services, and the topics by which it is steered or told of a low battery."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist
from rcl_interfaces.srv import SetParametersAtomically
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from bpe_formation.core import topics
from bpe_formation.deploy.parameters.nodes import ReferenceParameters
from bpe_formation.errors import listed
from bpe_formation.flight.decoding import xyz
from bpe_formation.flight.reference.coordinator import Coordinator, Phase
from bpe_formation.flight.reference.planner import Planner
from bpe_formation.flight.reference.readiness import Readiness
from bpe_formation.planning.limits import MOST_AGENTS, Refusal
from bpe_formation.planning.mission import MissionStep

from ..node import NEWEST, SwarmNode

_NOT_STEERABLE = "the swarm is not steerable; launch it with steerable:=true, or run --steerable"


class ReferenceCommands:
    """`answered` is called after each request."""

    def __init__(
        self,
        node: SwarmNode,
        parameters: ReferenceParameters,
        coordinator: Coordinator,
        planner: Planner,
        readiness: Readiness,
        answered: Callable[[], None],
    ) -> None:
        self._node, self._parameters, self._answered = node, parameters, answered
        self._coordinator, self._planner, self._readiness = coordinator, planner, readiness
        self._sent_down: set[int] = set()  # for their batteries; a hold or a stop overrules that
        self._serve(topics.START, lambda: self._when_ready(planner.start))
        self._serve(topics.HOLD, planner.hold)
        self._serve(topics.RESUME, lambda: self._when_ready(planner.resume))
        self._serve(topics.STOP, planner.stop)
        self._serve(topics.TAKEOFF, lambda: self._when_ready(planner.takeoff, gathering=True))
        self._serve(topics.LAND, planner.land)
        node.create_service(SetParametersAtomically, topics.STEER, self._on_steer)
        names = node.scenario.names
        for k, name in enumerate(names if len(names) <= MOST_AGENTS else ()):
            self._serve(f"{name}/{topics.LEAVE}", partial(planner.leave, k), f"leave {name}")
            self._serve(f"{name}/{topics.JOIN}", partial(self._join, k), f"join {name}")
            battery = f"{name}/{topics.BATTERY}"
            node.subscribe(BatteryState, battery, partial(self._on_battery, k), NEWEST)
        if parameters.steerable:
            node.subscribe(PoseStamped, topics.GOAL_POSE, self._on_goal, NEWEST)
            node.subscribe(Twist, topics.CMD_VEL, self._on_twist, NEWEST)
            node.subscribe(Float64, topics.SCALE, self._on_scale, NEWEST)

    def not_ready(self, *, gathering: bool = False) -> str:
        """Which of the agents that have not left keep the swarm from flying, and why."""
        needed, gathering = ~self._planner.absent, gathering or self._planner.must_gather
        names = self._node.scenario.names
        silent = [name for name in self._coordinator.unreachable() if needed[names.index(name)]]
        unheard = f"{listed(silent)}: does not acknowledge the reference" if silent else ""
        return self._readiness.obstacles(time.monotonic(), needed, gathering=gathering) or (
            "" if gathering else unheard
        )

    def _when_ready(self, action: Callable[[], None], *, gathering: bool = False) -> None:
        if not_ready := self.not_ready(gathering=gathering):
            raise Refusal(f"not every agent is ready ({not_ready})")
        action()
        self._sent_down.clear()

    def _join(self, agent: int) -> None:
        alone = np.arange(len(self._node.scenario.names)) == agent
        if not_ready := self._readiness.obstacles(time.monotonic(), alone, gathering=True):
            raise Refusal(f"it is not ready ({not_ready})")
        self._planner.join(agent)
        self._sent_down.discard(agent)

    def _tried(self, words: str, action: Callable[[], None]) -> tuple[bool, str]:
        try:
            action()
            answer = True, f"{words} accepted"
        except Refusal as refusal:
            answer = False, f"cannot {words}: {refusal}"
        self._answered()
        return answer

    def _serve(self, name: str, action: Callable[[], None], words: str = "") -> None:
        def answer(_request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            response.success, response.message = self._tried(words or name, action)
            return response

        self._node.create_service(Trigger, name, answer)

    def _on_steer(self, request: Any, response: Any) -> Any:
        """One parameter, `goto` or `scale`, with an array of numbers."""
        asked = [(one.name, np.array(one.value.double_array_value)) for one in request.parameters]
        kind, numbers = asked[0] if len(asked) == 1 else ("steer", np.empty(0))
        d = self._node.scenario.dimension

        def steer() -> None:
            if not self._parameters.steerable:
                raise Refusal(_NOT_STEERABLE)
            if kind == "scale" and len(numbers) == 1:
                self._planner.order(MissionStep(kind, float(numbers[0])))
            elif kind == "goto" and len(numbers) in (2, 3):
                self._planner.go_to(numbers[:d], level=len(numbers) < d)
            else:
                raise Refusal("give goto with two or three numbers, or scale with one")

        result = response.result
        result.successful, result.reason = self._tried(MissionStep(kind, numbers).text(()), steer)
        return response

    def _heed(self, topic: str, action: Callable[[], None]) -> None:
        """A topic has nobody to answer, so a refusal is logged."""
        accepted, text = self._tried(f"follow {topic}", action)
        if not accepted:
            self._node.get_logger().warning(text, throttle_duration_sec=0.5)

    def _on_goal(self, message: PoseStamped) -> None:
        if self._node.is_world_frame(message.header.frame_id):
            point = np.array(xyz(message.pose.position, self._node.scenario.dimension))
            level = message.pose.position.z == 0
            self._heed(topics.GOAL_POSE, partial(self._planner.go_to, point, level=level))

    def _on_twist(self, message: Twist) -> None:
        velocity = np.array(xyz(message.linear, self._node.scenario.dimension))
        self._heed(topics.CMD_VEL, partial(self._planner.drive, velocity))

    def _on_scale(self, message: Float64) -> None:
        self._heed(topics.SCALE, partial(self._planner.order, MissionStep("scale", message.data)))

    def _on_battery(self, agent: int, message: BatteryState) -> None:
        # Drivers that do not measure the charge leave it NaN, negative or 0.
        measured = message.percentage > 0 or (message.percentage == 0 and message.present)
        low = measured and message.percentage < self._parameters.low_battery
        name = self._node.scenario.names[agent]
        self._readiness.report_battery(name, low=low)
        overruled = agent in self._sent_down and self._coordinator.requested is not Phase.FLYING
        if low and self._coordinator.began is not None and not overruled:
            if agent not in self._sent_down:
                self._sent_down.add(agent)
                self._node.get_logger().warning(f"{name}'s battery is at {message.percentage:.0%}")
            self._heed(f"{name}/{topics.BATTERY}", partial(self._planner.low_battery, agent))
