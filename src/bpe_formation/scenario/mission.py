"""Reading `mission`."""

from collections.abc import Mapping

import numpy as np

from bpe_formation.core.room import UP
from bpe_formation.core.rows import norm
from bpe_formation.errors import suggest
from bpe_formation.planning.limits import MOST_AGENTS
from bpe_formation.planning.mission import KINDS, SCALES, Mission, MissionStep, has_landed

from . import limits
from .fields import Field, keyword
from .model import Scenario
from .planning import limits_of, mission_of

_EXAMPLES = {"takeoff": "1.0", "fly": "20", "goto": "[2, 0, 1.5]", "scale": "0.7"}
_ON_THE_FLOOR = 0.3  # m, by which a drone's centre may be off the floor that it stands on
_AFTER_LANDING = 1.0  # s that a run goes on, for the drones to settle


def read_mission(field: Field | None, index: Mapping[str, int], d: int) -> tuple[MissionStep, ...]:
    if field is None:
        return ()
    if len(index) > MOST_AGENTS:
        raise field.error(f"is for at most {MOST_AGENTS} agents, and there are {len(index):,}.")
    items = field.items("a list of steps, each on a line that begins with `- `")
    if not items:
        raise field.error("has no step. Add one, such as `- fly: 20`, or remove `mission`.")
    return tuple(_read_step(item, index, d) for item in items)


def check_floor(scenario: Scenario, field: Field) -> None:
    """That every drone of a mission that takes off has a spot of its own on the floor."""
    names, floor = scenario.names, scenario.floor
    for agent, position in scenario.start.positions.items():
        if abs(position[UP] - floor) > _ON_THE_FLOOR:
            raise field.error(
                f"{names[agent]} starts at z = {position[UP]:g}, but the mission begins with a "
                f"take-off from the floor, at z = {floor:g}. Put it there, or begin with `gather`."
            )
    spots = scenario.planned_start(scenario.motion.at(0.0).position)
    apart = norm(spots[:, None] - spots) + np.diag(np.full(len(spots), np.inf))
    if apart.min() < (diameter := limits_of(scenario).diameter):
        first, second = divmod(int(apart.argmin()), len(spots))
        raise field.error(
            f"{names[first]} and {names[second]} would stand {apart.min():.2g} m apart, and a "
            f"drone is {diameter:.2g} m wide. Give each a spot on the floor in start.positions."
        )


def duration_of(scenario: Scenario, field: Field) -> float:
    """In s, of a scenario that leaves that to its mission."""
    duration = mission_duration(mission_of(scenario), scenario.rate_hz)
    if duration * scenario.rate_hz > limits.STEPS:
        raise field.error(
            f"takes {duration:g} s, which at {scenario.rate_hz:g} Hz is more than the limit of "
            f"{limits.STEPS:,} steps. Shorten it, or lower rate_hz."
        )
    return duration


def mission_duration(mission: Mission, rate_hz: float) -> float:
    return round(max(mission.end, 1 / rate_hz) + _AFTER_LANDING * has_landed(mission.plan), 6)


def _read_step(item: Field, index: Mapping[str, int], d: int) -> MissionStep:
    entries = {item.text("a step"): None} if item.is_scalar else item.entries("a step")
    if len(entries) != 1:
        raise item.error(f"got {item}. Write one step on each line, and begin each with `- `.")
    ((written, value),) = entries.items()
    kind, first = keyword(written).replace("_", ""), next(iter(index))
    examples = _EXAMPLES | {"shape": f"{{{first}: {[1] + [0] * (d - 1)}}}", "leave": first}
    if kind not in KINDS:
        word = written.replace(":", " ").split()[:1]
        spelt = word and word[0] in examples and f"Write `{word[0]}: {examples[word[0]]}`."
        raise item.error(f"unknown step {written[:70]!r}. {spelt or suggest(kind, KINDS)}")
    if kind in ("takeoff", "leave", "land") and d <= UP:
        raise item.error(f"{kind} needs a height, and the formation is planar. Add a z to it.")
    if value is None or value.is_empty:
        if kind in examples and kind != "takeoff":
            raise item.error(f"{kind} needs a value, such as `{kind}: {examples[kind]}`.")
        return MissionStep(kind)
    if kind in ("takeoff", "fly"):
        return MissionStep(kind, value.positive())
    if kind == "goto":
        return MissionStep(kind, value.vector(d))
    if kind == "scale":
        return MissionStep(kind, value.number(*SCALES))
    if kind == "leave":
        return MissionStep(kind, value.agent(index))
    if kind == "shape":
        points = value.entries(f"a point for each agent, such as {examples[kind]}").items()
        return MissionStep(
            kind, {point.agent(index, name): point.vector(d) for name, point in points}
        )
    raise value.error(f"got {value}, but {kind} takes no value. Write `- {kind}`.")
