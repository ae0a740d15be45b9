"""Writing SDFormat, the XML of Gazebo's worlds."""

from collections.abc import Iterable
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

_GLOW = 0.4


def element(
    tag: str, attributes: dict[str, str] | None = None, /, *parts: Element, **values: Any
) -> Element:
    """Each of `values` becomes a child: a dict with children of its own, anything else as text."""
    made = Element(tag, attributes or {})
    for name, value in values.items():
        if isinstance(value, dict):
            made.append(element(name, **value))
        else:
            ElementTree.SubElement(made, name).text = _text(value)
    made.extend(parts)
    return made


def named(tag: str, name: str, /, *parts: Element, **values: Any) -> Element:
    return element(tag, {"name": name}, *parts, **values)


def system(name: str, /, *parts: Element, **values: Any) -> Element:
    """One of the plugins that come with Gazebo, by its class, such as OdometryPublisher."""
    words = "".join(f"-{c.lower()}" if c.isupper() else c for c in name)
    words = words.replace("-velocity", "")  # MulticopterVelocityControl's file has no such word.
    attributes = {"filename": f"gz-sim{words}-system", "name": f"gz::sim::systems::{name}"}
    return element("plugin", attributes, *parts, **values)


def paint(*rgb: float, texture: str = "") -> dict[str, Any]:
    """It glows a little, which stands in for the light that a real room reflects."""
    glow = (*(_GLOW * part for part in rgb), 1)
    material: dict[str, Any] = {"ambient": (*rgb, 1), "diffuse": (*rgb, 1), "emissive": glow}
    if texture:
        maps = {"albedo_map": texture, "emissive_map": texture}
        material["pbr"] = {"metal": {**maps, "metalness": 0, "roughness": 1}}
    return material


def document(world: Element) -> bytes:
    root = element("sdf", {"version": "1.9"}, world)
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="utf-8", xml_declaration=True) + b"\n"


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str | int):
        return str(value)
    return " ".join(map(_text, value)) if isinstance(value, Iterable) else f"{value:.9g}"
