"""`bpe_adapter`: a real sensor's messages in, an agent's bearings out."""

from collections.abc import Callable

from bpe_formation.errors import InputError

from ..node import SwarmNode
from .adapter import Adapter
from .mocap import MocapInput
from .parameters import choice
from .pixels import AprilTagInput, PixelInput
from .vectors import DirectionInput, PoseInput

_INPUTS: dict[str, Callable[[Adapter], object]] = {
    "direction": DirectionInput,
    "pose": PoseInput,
    "pixel": PixelInput,
    "apriltag": AprilTagInput,
    "mocap": MocapInput,
}


def make_adapter(node: SwarmNode) -> None:
    if node.lockstep:
        raise InputError("an adapter runs on the ROS clock. Leave out lockstep:=true.")
    kind = choice(node, "input", "", _INPUTS, "What the sensor publishes.")
    _INPUTS[kind](Adapter(node, kind))
