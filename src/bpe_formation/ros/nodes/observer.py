"""The optional observer: it estimates its agent's position, and takes no part in control."""

from functools import partial

import numpy as np
from geometry_msgs.msg import PointStamped, TwistStamped, Vector3Stamped

from bpe_formation.core import topics
from bpe_formation.core.observer import AgentObserver
from bpe_formation.core.units import nanoseconds
from bpe_formation.deploy.parameters.nodes import ObserverParameters
from bpe_formation.flight.decoding import stamp_of, xyz
from bpe_formation.scenario.agents import neighbour_names

from ..conversions import messages
from ..lockstep import protocol
from ..node import SwarmNode


class ObserverNode:
    def __init__(self, node: SwarmNode) -> None:
        scenario, number = node.scenario, node.agent_number()
        swarm, parameters = (
            node.get_namespace().rpartition("/")[0],
            node.declare(ObserverParameters),
        )
        neighbours, own = neighbour_names(scenario, number), scenario.graph.seen_by(number)
        self._landmarks = dict(enumerate(own.landmarks, start=own.n - 1))
        self._node = node
        self._d = scenario.dimension
        self._new_observer = partial(
            AgentObserver,
            len(neighbours),
            gain=parameters.gain,
            timeout=nanoseconds(scenario.control_of(number).bearing_timeout),
            held=not scenario.double_integrator,
        )
        self._observer = self._new_observer(np.array(parameters.first_guess))
        self._output = node.publisher(PointStamped, topics.ESTIMATE)
        for k, other in enumerate(neighbours):
            node.subscribe(Vector3Stamped, topics.bearing(other), partial(self._on_bearing, k))
            if k not in self._landmarks:
                topic = f"{swarm}/{other}/{topics.ESTIMATE}"
                node.subscribe(PointStamped, topic, partial(self._on_estimate, k))
        node.subscribe(TwistStamped, topics.VELOCITY, self._on_velocity)
        if node.lockstep:
            # Only to end with the run, which does not wait for observers.
            protocol.TickFollower(node, lambda step, values: None)
        else:
            node.on_rewind = self._on_rewind
            node.steady_timer(0.1, node.ros_time)

    def _on_rewind(self, _before: int) -> None:
        self._observer = self._new_observer(self._observer.estimate)

    def _on_bearing(self, neighbour: int, message: Vector3Stamped) -> None:
        if self._node.is_world_frame(message.header.frame_id):
            bearing = np.array(xyz(message.vector, self._d))
            if neighbour in self._landmarks:
                self._observer.hear(neighbour, stamp_of(message), self._landmarks[neighbour])
            self._observer.see(neighbour, stamp_of(message), bearing)

    def _on_estimate(self, neighbour: int, message: PointStamped) -> None:
        point = np.array(xyz(message.point, self._d))
        self._observer.hear(neighbour, stamp_of(message), point)

    def _on_velocity(self, message: TwistStamped) -> None:
        stamp = stamp_of(message)
        if self._observer.move(stamp, np.array(xyz(message.twist.linear, self._d))):
            estimate = PointStamped(header=messages.header(stamp, self._node.frame_id))
            messages.put(estimate.point, self._observer.estimate.tolist())
            self._output.publish(estimate)
