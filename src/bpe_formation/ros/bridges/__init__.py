"""Bridges between an agent and its vehicle's own topics."""

from importlib import import_module

from bpe_formation.deploy.parameters.bridge import VEHICLES, VehicleChoice
from bpe_formation.errors import InputError

from ..node import SwarmNode
from .bridge import Bridge


def make_bridge(node: SwarmNode) -> None:
    if node.lockstep:
        raise InputError("a bridge runs on the ROS clock. Leave the parameter lockstep out.")
    node.agent_number()
    name = node.declare(VehicleChoice).vehicle
    # Only the one in use is imported, and with it its messages.
    vendor = getattr(import_module(f".{name}", __package__), name.capitalize())
    Bridge(node, node.declare(VEHICLES[name]), vendor)
