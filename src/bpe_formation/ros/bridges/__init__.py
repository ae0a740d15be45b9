"""Bridges between an agent and its vehicle's own topics."""

from importlib import import_module

from bpe_formation.errors import InputError, suggest

from ..node import SwarmNode

# Only the one in use is imported, and with it its messages.
_VEHICLES = {"mavros": "Mavros", "generic": "Generic", "crazyswarm2": "Crazyswarm2"}


def make_bridge(node: SwarmNode) -> None:
    from .bridge import Bridge

    if node.lockstep:
        raise InputError("a bridge runs on the ROS clock. Leave the parameter lockstep out.")
    node.agent_number(node.get_namespace().rpartition("/")[2])
    name = node.parameter("vehicle", "", f"What the vehicle speaks: {', '.join(_VEHICLES)}.")
    if name not in _VEHICLES:
        given = repr(name) if name else "missing"
        raise InputError(f"the parameter vehicle is {given}. {suggest(name, _VEHICLES)}")
    Bridge(node, getattr(import_module(f".{name}", __package__), _VEHICLES[name]))
