"""The sections `bridge` and `adapter`, checked by the parameters that those nodes declare."""

from collections.abc import Mapping

from bpe_formation.errors import listed
from bpe_formation.scenario.fields import Field

from ..parameters.adapter import INPUTS
from ..parameters.base import NodeContext, Parameters
from ..parameters.bridge import VEHICLES
from ..parameters.kinds import ParameterError
from ..processes import Setting

Keys = dict[str, Field]
Values = dict[str, Setting]
Owners = dict[str, str]  # the drone that uses each absolute name

_EXCLUSIVE = (
    *("vehicle_namespace", "odometry_topic", "twist_topic", "battery_topic"),
    *("topic", "attitude_topic"),
)


def read_bridge(sections: list[Field], node: NodeContext, owners: Owners) -> Values:
    """From the shared section and then the drone's own, where there are any."""
    keys, values = _merged("vehicle", VEHICLES, sections)
    if values:
        _check(VEHICLES[str(values["vehicle"])], values, node, keys, keys["vehicle"])
        _claim(keys, values, node, owners)
    return values


def read_adapters(
    sections: list[Field], node: NodeContext, owners: Owners, *, bridged: bool
) -> tuple[Values, ...]:
    """One for each of the agent's cameras, if the input is a camera's."""
    keys, values = _merged("input", INPUTS, sections)
    if not values:
        return ()
    if bridged and values.get("publish_pose"):
        raise keys["publish_pose"].error("the bridge publishes the pose already. Remove it.")
    adapters = [values] if values["input"] == "mocap" else _for_each_camera(keys, values, node)
    for adapter in adapters:
        _check(INPUTS[str(values["input"])], adapter, node, keys, keys["input"])
    _claim(keys, values, node, owners)
    return tuple(adapters)


def _for_each_camera(keys: Keys, values: Values, node: NodeContext) -> list[Values]:
    cameras = node.scenario.control_of(node.agent).cameras
    count = 1 if values.get("axes") == "body" else len(cameras) or 1
    topics = [key for key in ("topic", "camera_info_topic") if key in values]
    if count > 1:
        cause = f"{node.scenario.names[node.agent]} has {count} cameras"
        for key in keys.keys() & {"camera_rpy_deg", "camera_position"}:
            raise keys[key].error(f"{cause}, and one value cannot fit them all. Remove it.")
        for key in topics:
            if "{camera}" not in str(values[key]):
                raise keys[key].error(f"{cause}. Put {{camera}} where the number goes.")
    return [
        {**values, "camera": k, **{t: str(values[t]).replace("{camera}", str(k)) for t in topics}}
        for k in range(count)
    ]


def _merged(
    selector: str, kinds: Mapping[str, type[Parameters]], sections: list[Field]
) -> tuple[Keys, Values]:
    """A drone's keys over the shared ones. Those of another kind than its own are left behind."""
    # The adapters are numbered here, so no file sets `camera`.
    known = {key: None for kind in kinds.values() for key in kind.declared() if key != "camera"}
    keys: Keys = {}
    values: Values = {}
    for section in sections:
        given = section.section(selector, *known)
        keys |= given
        if selector not in keys:
            raise section.error(f"{selector} is missing. Choose from: {listed(kinds)}.")
        kind = keys[selector].keyword(tuple(kinds))
        own = {key: p for key, p in kinds[kind].declared().items() if key in known}
        values = {selector: kind, **{key: values[key] for key in values if key in own}}
        for key, field in given.items():
            if key in own:
                values[key] = own[key].read(field)
            elif key != selector:
                raise field.error(
                    f"the {selector} {kind} has no such parameter. It has: {listed(own, 20)}."
                )
    return {key: keys[key] for key in values}, values


def _check(
    kind: type[Parameters], values: Values, node: NodeContext, keys: Keys, selector: Field
) -> None:
    """As the node will when it starts. A default that does not fit is blamed on the `selector`."""
    try:
        kind(lambda parameter, default: values.get(parameter.name, default), node)
    except ParameterError as error:
        raise keys.get(error.name, selector).error(str(error)) from None


def _claim(keys: Keys, values: Values, node: NodeContext, owners: Owners) -> None:
    """All drones are on one network, so a vehicle would take the setpoints of every bridge."""
    drone = node.scenario.names[node.agent]
    for key in _EXCLUSIVE:
        name = str(values.get(key, "")).replace("{agent}", drone).rstrip("/")
        if name.startswith("/") and owners.setdefault(name, drone) != drone:
            raise keys[key].error(
                f"{owners[name]} and {drone} would both use {name}. Give each drone's driver a "
                "namespace of its own, and put {agent} where its name goes."
            )
