"""Reading the robots of a Crazyswarm2 fleet file, `crazyflies.yaml`."""

from pathlib import Path

from .fields import Field
from .formation import agent_name
from .load import read_document
from .model import Vector


def read_fleet(path: Path) -> dict[str, Vector]:
    """The initial position of each robot that is enabled, by an agent's name."""
    robots = _required(read_document(path), "robots")
    found: dict[str, Vector] = {}
    for written, robot in robots.entries("`name: {initial_position: [x, y, z]}`").items():
        if (enabled := _optional(robot, "enabled")) and not enabled.switch():
            continue
        position = _required(robot, "initial_position")
        point = tuple(item.number() for item in position.items("[x, y, z]", 3))
        if (name := agent_name(written)) in found:
            raise robot.error(f"would be a second agent {name}. Rename it.")
        if other := next((other for other in found if found[other] == point), None):
            raise position.error(f"{position} is also the position of {other}. Move one.")
        found[name] = point
    if len(found) < 2:
        raise robots.error(
            f"a formation needs at least 2 robots, and this has {len(found)} enabled. Set "
            "`enabled: true` for more."
        )
    return found


def _optional(field: Field, key: str) -> Field | None:
    entries = field.entries(f"keys such as `{key}:`, as in Crazyswarm2's crazyflies.yaml")
    return next((entry for name, entry in entries.items() if name.lower() == key), None)


def _required(field: Field, key: str) -> Field:
    if not (entry := _optional(field, key)):
        raise field.error(f"{key} is missing. Is this Crazyswarm2's crazyflies.yaml?")
    return entry
