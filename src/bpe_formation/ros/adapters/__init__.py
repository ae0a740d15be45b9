"""`bpe_adapter`: a real sensor's messages in, an agent's bearings out."""

from collections.abc import Callable

from bpe_formation.deploy.parameters.adapter import INPUTS, InputChoice
from bpe_formation.errors import InputError

from ..node import SwarmNode
from .adapter import Adapter
from .anonymous import Detection2DInput, PixelArrayInput
from .images import ImageInput
from .mocap import MocapInput
from .pixels import AprilTagInput, PixelInput
from .vectors import DirectionInput, PoseInput

_INPUTS: dict[str, Callable[..., object]] = {
    "direction": DirectionInput,
    "pose": PoseInput,
    "pixel": PixelInput,
    "apriltag": AprilTagInput,
    "detection2d": Detection2DInput,
    "pixel_array": PixelArrayInput,
    "image": ImageInput,
    "mocap": MocapInput,
}


def make_adapter(node: SwarmNode) -> None:
    if node.lockstep:
        raise InputError("an adapter runs on the ROS clock. Leave out lockstep:=true.")
    kind = node.declare(InputChoice).input
    node.agent_number()
    parameters = node.declare(INPUTS[kind])
    _INPUTS[kind](Adapter(node, kind, parameters), parameters)
    # Best effort matches any publisher's QoS, and `Health` names a publisher of the wrong type.
    node.mute_qos_warnings()
