"""Reading the robots of `crazyflies.yaml`, the fleet file of Crazyswarm and of Crazyswarm2."""

from collections.abc import Iterator
from pathlib import Path

from .fields import Field
from .formation import agent_name
from .load import read_document
from .model import Vector


def read_fleet(path: Path) -> dict[str, Vector]:
    """The initial position of each robot that is enabled, by an agent's name."""
    document = read_document(path)
    robots = _optional(document, "crazyflies") or _required(document, "robots")
    found: dict[str, Vector] = {}
    for written, robot, position in _enabled(robots):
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


def _enabled(robots: Field) -> Iterator[tuple[str, Field, Field]]:
    """Each one's name, entry and position. The first Crazyswarm lists them, and has only ids."""
    if isinstance(robots.value.content, list):
        for robot in robots.items("a list"):
            name = "cf" + _required(robot, "id").text("a number")
            yield name, robot, _required(robot, "initialPosition")
        return
    for name, robot in robots.entries("`name: {initial_position: [x, y, z]}`").items():
        if not (enabled := _optional(robot, "enabled")) or enabled.switch():
            yield name, robot, _required(robot, "initial_position")


def _optional(field: Field, key: str) -> Field | None:
    entries = field.entries(f"keys such as `{key}:`, as in Crazyswarm2's crazyflies.yaml")
    return next((entry for name, entry in entries.items() if name.lower() == key.lower()), None)


def _required(field: Field, key: str) -> Field:
    if not (entry := _optional(field, key)):
        raise field.error(f"{key} is missing. Is this Crazyswarm2's crazyflies.yaml?")
    return entry
