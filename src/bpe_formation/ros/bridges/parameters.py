"""A bridge's parameters, checked."""

import math

import numpy as np
from rclpy.exceptions import InvalidTopicNameException
from rclpy.expand_topic_name import expand_topic_name
from rclpy.validate_full_topic_name import validate_full_topic_name

from bpe_formation.core import topics
from bpe_formation.core.units import Floats, nanoseconds
from bpe_formation.errors import InputError
from bpe_formation.flight.vehicle.fence import Fence
from bpe_formation.flight.vehicle.frames import LocalFrame

from ..node import SwarmNode

_AGENTS_TOPICS = (
    topics.POSE,
    topics.VELOCITY,
    topics.ATTITUDE,
    topics.CMD_VEL,
    topics.CMD_ACCEL,
    topics.STATUS,
    topics.VEHICLE,
)


def local_frame(node: SwarmNode) -> LocalFrame:
    origin = _triple(node, "origin", 0.0, "Where the vehicle's local origin is in the world, in m.")
    yaw = number(
        node, "origin_yaw_deg", 0.0, "The local x axis, counter-clockwise from the world's."
    )
    return LocalFrame(origin, math.radians(yaw))


def fence(node: SwarmNode) -> Fence:
    low = _triple(node, "fence_min", -math.inf, "The geofence's least x, y and z in the world.")
    high = _triple(node, "fence_max", math.inf, "The geofence's greatest x, y and z in the world.")
    if not (low < high).all():
        raise InputError(
            f"the parameter fence_min is {low.tolist()}, and must be below fence_max, "
            f"{high.tolist()}, on every axis."
        )
    return Fence(low, high)


def timeout(node: SwarmNode) -> int:
    period = 1 / node.scenario.rate_hz
    description = "The age in s at which a command, a pose or a velocity is stale."
    return nanoseconds(number(node, "timeout", max(0.5, 3 * period), description, above=period))


def number(
    node: SwarmNode, name: str, default: float, description: str, above: float = -math.inf
) -> float:
    value = node.any_type(name, default, description)
    if type(value) not in (int, float) or not above < value < math.inf:
        bound = f" above {above:g}" if above > -math.inf else ""
        raise InputError(f"the parameter {name} is {value!r}. Give a number{bound}.")
    return float(value)


def ros_name(node: SwarmNode, name: str, default: str, description: str) -> str:
    """A vehicle's topic or namespace, in full. It must not be one of the agent's own."""
    given = node.parameter(name, default, f"{description} {{agent}} stands for the agent's name.")
    own = node.get_namespace()
    wanted = given.replace("{agent}", own.rpartition("/")[2]).rstrip("/")
    try:
        full = expand_topic_name(wanted, node.get_name(), own)
        validate_full_topic_name(full)
    except (InvalidTopicNameException, ValueError):
        raise InputError(
            f"the parameter {name} is {given!r}, which is no ROS name. That holds letters, "
            "digits, underscores and slashes, with no digit first."
        ) from None
    if full in (own, *(f"{own}/{topic}" for topic in _AGENTS_TOPICS)):
        raise InputError(
            f"the parameter {name} is {given!r}, but the agent uses {full} itself. Give the "
            f"swarm a namespace of its own, as in -r __ns:=/swarm{own}."
        )
    return full


def _triple(node: SwarmNode, name: str, default: float, description: str) -> Floats:
    """Only the default may be infinite."""
    value = node.any_type(name, [default] * 3, description)
    numbers = np.asarray(value)
    shaped = numbers.shape == (3,) and numbers.dtype.kind in "if"
    if not (shaped and (np.isfinite(numbers) | (numbers == default)).all()):
        raise InputError(
            f"the parameter {name} is {numbers.tolist()!r}. Give x, y and z, as in [1.0, 2.0, 0.5]."
        )
    return numbers.astype(float)
