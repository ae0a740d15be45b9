"""Reading the optional sections `motion`, `start` and `leaders`."""

from collections.abc import Mapping

from .fields import Field, Values
from .files import FILE_KEYS, Files
from .model import MotionSpec, Start, Vector

_SIMILARITY = ("rotation", "center", "velocity", "scale")


def motion_keys(field: Field | None) -> dict[str, Field]:
    """The entries of `motion`, which describe either a similarity or files."""
    keys = field.section(*_SIMILARITY, "agents", "ramp", "files", *FILE_KEYS) if field else {}
    for key, entry in keys.items():
        if key in (*_SIMILARITY, "agents") and "files" in keys:
            raise entry.error(
                "cannot go with motion.files, which are the whole motion. Remove one."
            )
        if key in FILE_KEYS and "files" not in keys:
            raise entry.error("is for trajectory files. Add motion.files, or remove it.")
    return keys


def read_motion(
    keys: Mapping[str, Field], index: Mapping[str, int], d: int, files: Files | None
) -> MotionSpec:
    shared, own = _similarity(keys, d, {}), {}
    entries = keys["agents"].entries("`name: {rotation: ...}`") if "agents" in keys else {}
    for name, entry in entries.items():
        agent = entry.agent(index, name)
        if not entry.is_empty and (values := _similarity(entry.section(*_SIMILARITY), d, shared)):
            own[agent] = values
    ramp = keys["ramp"].number(0) if "ramp" in keys else 0.0
    return MotionSpec(**shared, ramp=ramp, files=files, agents=dict(sorted(own.items())))


def _similarity(keys: Mapping[str, Field], d: int, shared: Values) -> Values:
    """The values that are given. `shared` are the swarm's, if these are one agent's."""
    values: Values = {key: keys[key].vector(d) for key in ("center", "velocity") if key in keys}
    if "rotation" in keys:
        values.update(_rotation(keys["rotation"], d, shared))
    if "scale" in keys:
        values["scale"] = _scale(keys["scale"])
    return values


def _rotation(field: Field, d: int, shared: Values) -> Values:
    keys = field.section("axis", "plane", required={"angular_speed": "0.5"})
    values: Values = {"angular_speed": keys["angular_speed"].number()}
    if axis := keys.get("axis"):
        if d != 3:
            mend = "Remove it" if d == 2 else "Write `plane: [0, 1]` in its place"
            raise axis.error(f"got {axis}, but in {d} dimensions a rotation has no axis. {mend}.")
        if "plane" in keys:
            raise field.error("has both axis and plane. Remove one.")
        values["axis"] = axis.vector(3)
        if not any(values["axis"]):
            raise axis.error(f"{axis} is zero. Write a direction, such as [0, 0, 1].")
    elif plane := keys.get("plane"):
        first, second = (k.integer(0, d - 1) for k in plane.items("two axes, such as [0, 1]", 2))
        if first == second:
            raise plane.error(f"got {plane}. Write two different axes, such as [0, 1].")
        values["plane"] = first, second
    elif d > 2 and values["angular_speed"] and not shared.keys() & {"axis", "plane"}:
        key, example = ("axis", [0, 0, 1]) if d == 3 else ("plane", [0, 1])
        raise field.error(f"{key} is missing. Add it, such as `{key}: {example}`.")
    return values


def _scale(field: Field) -> tuple[tuple[float, float], ...]:
    keys: list[tuple[float, float]] = []
    for item in field.items("pairs of time and scale, such as [[0, 1], [10, 0.5]]"):
        time, scale = item.items("a time and a scale, such as [10, 0.5]", 2)
        if keys and time.number() - keys[-1][0] < 1e-9:
            raise item.error(f"{item} is not after t = {keys[-1][0]:g}. List rising times.")
        keys.append((time.number(), scale.positive()))
    return tuple(keys) or MotionSpec.scale


def read_start(field: Field, index: Mapping[str, int], d: int) -> Start:
    keys = field.section("offsets", "positions", "random", "velocity_offsets")
    ways = [key for key in keys if key != "velocity_offsets"]
    if len(ways) > 1:
        raise field.error(f"has both {ways[0]} and {ways[1]}. Keep one of them.")

    def vectors(key: str) -> dict[int, Vector]:
        entries = keys[key].entries(f"`name: {[0] * d}` for each agent") if key in keys else {}
        return {entry.agent(index, name): entry.vector(d) for name, entry in entries.items()}

    random = keys["random"].number(0) if "random" in keys else 0.0
    return Start(vectors("offsets"), vectors("positions"), random, vectors("velocity_offsets"))


def read_leaders(field: Field | None, index: Mapping[str, int]) -> tuple[str, ...]:
    if field is None:
        return ()
    items = [field] if field.is_scalar else field.items("a list of names, such as [a1]")
    names = list(index)
    return tuple(names[k] for k in sorted({item.agent(index) for item in items}))
