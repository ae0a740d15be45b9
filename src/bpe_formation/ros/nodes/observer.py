"""The optional observer: it estimates its agent's position, and takes no part in control."""

import math
from functools import partial

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped, QuaternionStamped, TwistStamped, Vector3Stamped

from bpe_formation.core import topics
from bpe_formation.core.observer import AgentObserver
from bpe_formation.core.rows import turned
from bpe_formation.core.units import nanoseconds
from bpe_formation.deploy.parameters.nodes import ObserverParameters
from bpe_formation.flight.control.camera_origins import CameraOrigins
from bpe_formation.flight.decoding import stamp_of, xyz, xyzw
from bpe_formation.flight.status import to_calibration
from bpe_formation.scenario.agents import fields_of_view, known_calibration, neighbour_names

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
        self._errors = known_calibration(scenario, [number])
        if scenario.calibrates:
            node.subscribe(DiagnosticArray, topics.CALIBRATION, self._on_calibration)
        views = fields_of_view(scenario, [number])
        self._views = views if views and views.off_centre else None
        self._origins = self._views and CameraOrigins(self._views)
        if self._origins:
            node.subscribe(QuaternionStamped, topics.ATTITUDE, self._on_attitude)
        if node.lockstep:
            # Only to end with the run, which does not wait for observers.
            protocol.TickFollower(node, lambda step, values: None)
        else:
            node.on_rewind = self._on_rewind
            node.steady_timer(0.1, node.ros_time)

    def _on_rewind(self, _before: int) -> None:
        self._observer = self._new_observer(self._observer.estimate)
        self._origins = self._views and CameraOrigins(self._views)

    def _on_calibration(self, message: DiagnosticArray) -> None:
        if (errors := to_calibration(message, self._d)) and np.isfinite(errors.values).all():
            self._errors = errors

    def _on_attitude(self, message: QuaternionStamped) -> None:
        heading = messages.heading_of(xyzw(message.quaternion))
        usable = math.isfinite(heading) and self._node.is_world_frame(message.header.frame_id)
        if self._origins and usable:
            self._origins.add_heading(stamp_of(message), heading + self._errors.frame_yaw)

    def _on_bearing(self, neighbour: int, message: Vector3Stamped) -> None:
        if not self._node.is_world_frame(message.header.frame_id):
            return
        stamp, origins = stamp_of(message), self._origins
        bearing = turned(np.array([xyz(message.vector, self._d)]), -self._errors.bearing_yaw)
        if neighbour in self._landmarks:
            self._observer.hear(neighbour, stamp, self._landmarks[neighbour])
        if not origins:
            self._observer.see(neighbour, stamp, bearing[0])
        elif (origin := origins.at(stamp, np.zeros(1, dtype=np.int64), bearing)) is not None:
            self._observer.see(neighbour, stamp, bearing[0], origin[0])

    def _on_estimate(self, neighbour: int, message: PointStamped) -> None:
        point = np.array(xyz(message.point, self._d))
        self._observer.hear(neighbour, stamp_of(message), point)

    def _on_velocity(self, message: TwistStamped) -> None:
        stamp, errors = stamp_of(message), self._errors
        velocity = errors.to_world(np.array([xyz(message.twist.linear, self._d)])) + errors.bias
        if self._observer.move(stamp, velocity[0]):
            estimate = PointStamped(header=messages.header(stamp, self._node.frame_id))
            messages.put(estimate.point, self._observer.estimate.tolist())
            self._output.publish(estimate)
