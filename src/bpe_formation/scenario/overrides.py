"""The section `overrides`: values of `control` and `simulation` for single agents."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from .control import Control, check_control, read_control
from .fields import Field, Values
from .simulation import Vehicle, read_sensor, read_vehicle


class Overrides(NamedTuple):
    """Only the values that were given, by agent number."""

    control: dict[int, Values]
    sensor: dict[int, Values]
    vehicle: dict[int, Values]


def read_overrides(
    field: Field | None,
    index: Mapping[str, int],
    *,
    d: int,
    rate_hz: float,
    control: Control,
    vehicle: Vehicle,
) -> Overrides:
    found = Overrides({}, {}, {})
    entries = field.entries("`name: {control: ..., simulation: ...}`") if field else {}
    for name, entry in entries.items():
        agent = entry.agent(index, name)
        keys = {} if entry.is_empty else entry.section("control", "simulation")
        world = keys["simulation"].section("sensor", "vehicle") if "simulation" in keys else {}
        if values := read_control(keys.get("control"), d):
            if "calibrate" in values:
                raise keys["control"].error(
                    "calibrate is for the whole swarm, since each drone's errors show only "
                    "against the others. Move it to the shared `control`."
                )
            check_control(replace(control, **values), keys["control"])
            found.control[agent] = values
        if values := read_sensor(world.get("sensor"), rate_hz):
            found.sensor[agent] = values
        if values := read_vehicle(world.get("vehicle"), d, vehicle):
            found.vehicle[agent] = values
    return found
