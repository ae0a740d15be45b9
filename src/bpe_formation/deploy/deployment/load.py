"""Finding a deployment file, and checking all of it, whichever computer asks."""

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path

from bpe_formation import options
from bpe_formation.errors import InputError, suggest
from bpe_formation.scenario.fields import Field
from bpe_formation.scenario.load import (
    find_scenario,
    load_scenario,
    read_document,
    shipped_scenarios,
)
from bpe_formation.scenario.model import Scenario

from ..parameters.base import NodeContext
from ..parameters.nodes import CommonParameters
from ..preflight.survey import Tolerances
from ..processes import absolute_namespace, check_flyable
from .model import LAYOUTS, Deployment, Drone
from .nodes import Owners, read_adapters, read_bridge

EXAMPLE = "lab"
_VERSION = 1


def shipped_folder() -> Path:
    return shipped_scenarios()[EXAMPLE].parent / "deployment"


def is_deployment(source: str) -> bool:
    """Whether it is a file that names a scenario. A shipped name is taken for a scenario's."""
    path = Path(os.path.expanduser(source))
    return path.is_file() and "scenario" in read_document(path).entries("keys, such as `agents`")


def load_deployment(source: str, use_sim_time: bool | None = None) -> Deployment:
    """From a path, or a shipped name. `use_sim_time` overrides the file's key."""
    path = _find(source)
    document = read_document(path)
    if "agents" in document.entries("a deployment's keys, such as `scenario: lab`"):
        raise InputError(
            f"{path} is a scenario, where a deployment file is needed. Copy "
            f"{shipped_folder() / EXAMPLE}.yaml, and name this file as its `scenario`."
        )
    keys = document.section(
        *("version", "namespace", "frame_id", "use_sim_time", "processes"),
        *("bridge", "adapter", "drones", "preflight"),
        required={"scenario": EXAMPLE},
    )
    if "version" in keys and keys["version"].number() != _VERSION:
        raise keys["version"].error(f"got {keys['version']}, but this release reads {_VERSION}.")
    scenario_path = _scenario_path(keys["scenario"], path)
    scenario = load_scenario(scenario_path)
    check_flyable(scenario)

    names = {"namespace": "/", "frame_id": CommonParameters.declared()["frame_id"].default}
    for key, check in (("namespace", absolute_namespace), ("frame_id", options.frame)):
        if key in keys:
            text = keys[key].text("a name").strip()
            try:
                names[key] = check(text)
            except InputError as error:
                raise keys[key].error(str(error)) from None
    drones = _drones(keys, scenario, names["namespace"])
    tolerances = Tolerances(**keys["preflight"].values(Tolerances) if "preflight" in keys else {})
    simulated = "use_sim_time" in keys and keys["use_sim_time"].switch()
    return Deployment(
        *(path, scenario, scenario_path, names["namespace"], names["frame_id"], drones, tolerances),
        use_sim_time=simulated if use_sim_time is None else use_sim_time,
        processes=keys["processes"].keyword(LAYOUTS) if "processes" in keys else LAYOUTS[0],
    )


def launched_deployment(arguments: Mapping[str, str]) -> Deployment:
    """The one that the launch arguments `deployment` and `use_sim_time` give."""
    try:
        simulated = options.switch(text) if (text := arguments["use_sim_time"]) else None
    except InputError as error:
        raise InputError(f"use_sim_time: {error}") from None
    return load_deployment(arguments["deployment"], simulated)


def _drones(keys: dict[str, Field], scenario: Scenario, swarm: str) -> dict[str, Drone]:
    index = {name: k for k, name in enumerate(scenario.names)}
    entries = keys["drones"].entries("`name: {bridge: ...}`") if "drones" in keys else {}
    own = {
        entry.agent(index, name): {} if entry.is_empty else entry.section("bridge", "adapter")
        for name, entry in entries.items()
    }
    drones = {}
    owners: Owners = {}
    for name, k in index.items():
        layers = (keys, own.get(k, {}))
        node = partial(NodeContext, scenario, f"{swarm.rstrip('/')}/{name}")
        sections = [layer["bridge"] for layer in layers if "bridge" in layer]
        bridge = read_bridge(sections, node("bpe_bridge"), owners)
        sections = [layer["adapter"] for layer in layers if "adapter" in layer]
        adapters = read_adapters(sections, node("bpe_adapter"), owners, bridged=bool(bridge))
        drones[name] = Drone(bridge, adapters)
    return drones


def _find(source: str) -> Path:
    shipped = {path.stem: path for path in sorted(shipped_folder().glob("*.yaml"))}
    text = os.path.expanduser(source)
    if os.path.exists(text) and not os.path.isdir(text):
        return Path(text)
    if text.lower() in shipped:
        return shipped[text.lower()]
    raise InputError(
        f"{text or repr(text)}: no such file, and no shipped deployment has this name. "
        + suggest(Path(text).stem, shipped)
    )


def _scenario_path(field: Field, deployment: Path) -> Path:
    """Never from the working folder, which differs from one computer to the next."""
    text = field.text("a path, or a shipped name").strip()
    beside, shipped = deployment.parent / os.path.expanduser(text), shipped_scenarios()
    if not os.path.isfile(beside) and text.lower() in shipped:
        for own in (beside.with_name(text + suffix) for suffix in (".yaml", ".yml")):
            if own.is_file() and not own.samefile(deployment):
                raise field.error(
                    f"{field} is a shipped scenario, but {own.name} is in this folder too. Write "
                    f"{own.name} to fly that file, or rename it."
                )
        return shipped[text.lower()]
    try:
        return find_scenario(beside.absolute())
    except InputError as error:
        raise field.error(str(error)) from None
