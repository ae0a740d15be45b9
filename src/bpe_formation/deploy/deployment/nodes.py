"""The sections `bridge` and `adapter`, as parameters of the types that ROS insists on."""

import re
from collections.abc import Callable, Mapping

from bpe_formation.errors import listed
from bpe_formation.scenario.fields import Field
from bpe_formation.scenario.model import Scenario

from ..processes import Setting

Readers = Mapping[str, Callable[[Field], Setting]]
Keys = dict[str, Field]
Owners = dict[str, str]  # the drone that uses each absolute name

_PART = r"[A-Za-z_]\w*"
_EXCLUSIVE = ("vehicle_namespace", "odometry_topic", "twist_topic", "topic", "attitude_topic")


def _triple(field: Field) -> list[float]:
    return [item.number() for item in field.items("three numbers, such as [1, 2, 0.5]", 3)]


def _topic(*places: str, needs: str = "") -> Callable[[Field], str]:
    def read(field: Field) -> str:
        text = field.text("a ROS name, in quotes if it begins with a brace").strip()
        plain = re.sub("|".join(rf"\{{{place}\}}" for place in ("agent", *places)), "x", text)
        if not re.fullmatch(rf"/?{_PART}(/{_PART})*/?", plain, re.ASCII):
            braces = listed(f"{{{place}}}" for place in ("agent", *places))
            raise field.error(
                f"{field} is no ROS name. Use letters, digits, underscores and slashes, with no "
                f"digit first, and {braces}."
            )
        if needs and f"{{{needs}}}" not in text:
            raise field.error(f"each {needs} needs a topic. Put {{{needs}}} where its name goes.")
        return text.rstrip("/")

    return read


def _choice(*words: str) -> Callable[[Field], str]:
    return lambda field: field.keyword(words)


def _tag_ids(field: Field) -> list[int]:
    return [item.integer(0, 2**31 - 1) for item in field.items("a list, such as [10, 11, 20]")]


def _tag_agents(field: Field) -> list[str]:
    return [item.text("an agent's name") for item in field.items("a list, such as [a1, a1, a2]")]


EVERY_BRIDGE: Readers = {
    "origin": _triple,
    "origin_yaw_deg": lambda field: field.number(-360, 360),
    "fence_min": _triple,
    "fence_max": _triple,
    "hold_gain": Field.positive,
    "hold_radius": Field.positive,
    "timeout": Field.positive,
    "engaged": Field.switch,
}
VEHICLES: Mapping[str, Readers] = {
    "mavros": {
        **EVERY_BRIDGE,
        "vehicle_namespace": _topic(),
        "use_state": Field.switch,
        "acceleration_setpoints": Field.switch,
    },
    "generic": {
        **EVERY_BRIDGE,
        "odometry_topic": _topic(),
        "twist_topic": _topic(),
        "twist_stamped": Field.switch,
    },
    "crazyswarm2": {
        **EVERY_BRIDGE,
        "vehicle_namespace": _topic(),
        "backend": _choice("cpp", "cflib"),
    },
}

_ONBOARD: Readers = {
    "max_gap": Field.positive,
    "topic": _topic("neighbour", "camera", needs="neighbour"),
    "attitude_topic": _topic(),
    "camera_rpy_deg": _triple,
}
_VECTORS: Readers = {**_ONBOARD, "axes": _choice("optical", "camera", "body")}
_IMAGES: Readers = {**_ONBOARD, "camera_info_topic": _topic("camera"), "rectified": Field.switch}
INPUTS: Mapping[str, Readers] = {
    "direction": _VECTORS,
    "pose": {**_VECTORS, "camera_position": _triple, "publish_nearby": Field.switch},
    "pixel": _IMAGES,
    "apriltag": {
        **_IMAGES,
        "topic": _topic("camera"),
        "tag_ids": _tag_ids,
        "tag_agents": _tag_agents,
    },
    "mocap": {
        "max_gap": Field.positive,
        "mocap_topic": _topic(needs="agent"),
        "mocap_rpy_deg": _triple,
        "publish_pose": Field.switch,
        "publish_nearby": Field.switch,
    },
}


def read_bridge(
    shared: Field | None, own: Field | None, scenario: Scenario, agent: int, owners: Owners
) -> dict[str, Setting]:
    keys, values = _merged("vehicle", VEHICLES, shared, own)
    _claim(keys, values, scenario.names[agent], owners)
    if "fence_min" in keys and "fence_max" in keys:
        low, high = _triple(keys["fence_min"]), _triple(keys["fence_max"])
        if any(a >= b for a, b in zip(low, high, strict=True)):
            raise keys["fence_min"].error(f"{low} must be below fence_max, {high}, on every axis.")
    if "timeout" in keys and keys["timeout"].number() <= 1 / scenario.rate_hz:
        raise keys["timeout"].error(
            f"it must be over a control period, {1 / scenario.rate_hz:g} s."
        )
    return values


def read_adapters(
    shared: Field | None,
    own: Field | None,
    scenario: Scenario,
    agent: int,
    owners: Owners,
    *,
    bridged: bool,
) -> tuple[dict[str, Setting], ...]:
    """One for each of the agent's cameras, if the input is a camera's."""
    keys, values = _merged("input", INPUTS, shared, own)
    if not values:
        return ()
    _claim(keys, values, scenario.names[agent], owners)
    if bridged and values.get("publish_pose"):
        raise keys["publish_pose"].error("the bridge publishes the pose already. Remove it.")
    if values["input"] == "apriltag":
        _check_tags(keys, scenario)
    if values["input"] == "mocap":
        return (values,)
    count = 1 if values.get("axes") == "body" else len(scenario.control_of(agent).cameras) or 1
    topics = [key for key in ("topic", "camera_info_topic") if key in values]
    if count > 1:
        cause = f"{scenario.names[agent]} has {count} cameras"
        for key in keys.keys() & {"camera_rpy_deg", "camera_position"}:
            raise keys[key].error(f"{cause}, and one value cannot fit them all. Remove it.")
        for key in topics:
            if "{camera}" not in str(values[key]):
                raise keys[key].error(f"{cause}. Put {{camera}} where the number goes.")
    return tuple(
        {**values, "camera": k, **{t: str(values[t]).replace("{camera}", str(k)) for t in topics}}
        for k in range(count)
    )


def _merged(
    selector: str, kinds: Mapping[str, Readers], shared: Field | None, own: Field | None
) -> tuple[Keys, dict[str, Setting]]:
    """A drone's keys over the shared ones. Those of another kind than its own are left behind."""
    known = list(dict.fromkeys(key for readers in kinds.values() for key in readers))
    keys: Keys = {}
    kind = ""
    for section in filter(None, (shared, own)):
        given = section.section(selector, *known)
        if selector in given:
            kind = given.pop(selector).keyword(tuple(kinds))
        elif not kind:
            raise section.error(f"{selector} is missing. Choose from: {listed(kinds)}.")
        for key, field in given.items():
            if key not in kinds[kind]:
                raise field.error(
                    f"the {selector} {kind} has no such parameter. It has: "
                    f"{listed(kinds[kind], 20)}."
                )
            kinds[kind][key](field)  # also one that every drone overrides
        keys = {key: field for key, field in {**keys, **given}.items() if key in kinds[kind]}
    values = {key: kinds[kind][key](field) for key, field in keys.items()}
    return keys, {selector: kind, **values} if kind else {}


def _claim(keys: Keys, values: Mapping[str, Setting], drone: str, owners: Owners) -> None:
    """All drones are on one network, so a vehicle would take the setpoints of every bridge."""
    for key in _EXCLUSIVE:
        name = str(values.get(key, "")).replace("{agent}", drone)
        if name.startswith("/") and owners.setdefault(name, drone) != drone:
            raise keys[key].error(
                f"{owners[name]} and {drone} would both use {name}. Give each drone's driver a "
                "namespace of its own, and put {agent} where its name goes."
            )


def _check_tags(keys: Keys, scenario: Scenario) -> None:
    index = {name: k for k, name in enumerate(scenario.names)}
    count = len(index)
    if "tag_agents" in keys:
        count = len([item.agent(index) for item in keys["tag_agents"].items("a list of names")])
        if not count:
            raise keys["tag_agents"].error("it is empty. Name the agent that carries each tag.")
    if "tag_ids" in keys:
        ids = _tag_ids(keys["tag_ids"])
        if not len(set(ids)) == len(ids) == count:
            raise keys["tag_ids"].error(
                f"got {keys['tag_ids']}. Write {count} different ids, one for each name of "
                "tag_agents, which by default are the scenario's agents."
            )
