"""Reading a whole scenario, and the checks that span its sections."""

from dataclasses import replace
from pathlib import Path

from bpe_formation.core.laws import Gains
from bpe_formation.errors import cli_command

from . import limits
from .control import Control, check_control, read_control
from .edges import GraphReader
from .fields import Field
from .files import read_files_section
from .formation import coinciding_neighbours, read_agents, read_landmarks
from .law import read_law
from .mission import check_floor, duration_of, read_mission
from .model import FORMAT_VERSION, Scenario, Start
from .overrides import read_overrides
from .room import read_room
from .scenery import read_gap
from .sections import motion_keys, read_leaders, read_motion, read_start
from .shapes import read_shape
from .simulation import Sensor, Vehicle, read_faults, read_sensor, read_vehicle

_REQUIRED = {
    "dynamics": "single_integrator",
    "gains": "{kp: 1}",
    "rate_hz": "50",
}
_SECTIONS = ("motion", "start", "leaders", "control", "simulation", "overrides", "scenery")
_GRAPH = ("agents", "edges", "directed", "landmarks", "schedule")
_OTHERS = ("version", "duration", "seed", "law", "room", "mission")
_SIMULATION = ("sensor", "vehicle", "faults", "collision_distance")


def read_scenario(root: Field, name: str, folder: Path) -> Scenario:
    """`folder` is where relative paths count from."""
    if root.is_empty:
        raise root.error(f"it is empty. `{cli_command('init')}` prints a scenario to start from.")
    _check_version(root)
    keys = root.section(*_GRAPH, *_OTHERS, *_SECTIONS, required=_REQUIRED)
    if not keys.keys() & {"duration", "mission"}:
        raise root.error("duration is missing. Add it, such as `duration: 30`.")
    dynamics = keys["dynamics"].keyword(("single_integrator", "double_integrator"))
    rate_hz = keys["rate_hz"].number(*limits.RATE_HZ)
    duration = keys["duration"].positive() if "duration" in keys else 0.0
    if duration * rate_hz > limits.STEPS:
        raise keys["duration"].error(
            f"{keys['duration']} s at {rate_hz:g} Hz is more than the limit of "
            f"{limits.STEPS:,} steps. Lower duration or rate_hz."
        )
    motion, files, shape = motion_keys(keys.get("motion")), None, None
    if "files" in motion:
        files = read_files_section(motion, keys.get("agents"), folder)
        names, points = files.names, files.points
    elif "agents" in keys and (shape := read_shape(keys["agents"])):
        names, points = shape.names(), shape.points()
    elif "agents" in keys:
        agents, points = read_agents(keys["agents"])
        names = tuple(agents)
    else:
        raise root.error("agents is missing. Add it, such as `agents: {a1: [1, 0], a2: [0, 1]}`.")
    d = points.shape[1]
    index = {agent: k for k, agent in enumerate(names)}
    if not (shape or "edges" in keys):
        raise root.error("edges is missing. Add it, such as `edges: ring`.")
    landmarks = read_landmarks(keys.get("landmarks"), index, d)
    reader = GraphReader(keys, index, landmarks, shape)
    graph, pattern = reader.read(d, rate_hz)
    if pair := coinciding_neighbours(graph, points):
        if pair[1] >= len(names):
            landmark = list(landmarks.values())[pair[1] - len(names)]
            raise landmark.error(
                f"{landmark} coincides with {names[pair[0]]}, which then has no bearing of it. "
                "Move one, or remove their edge."
            )
        if files:
            raise files.same_beginning(*pair)
        if shape:
            raise keys["agents"].error("the spacing is lost in rounding so far from the origin.")
        first, second = names[min(pair)], agents[names[max(pair)]]
        raise second.error(
            f"{second} coincides with its neighbour {first}, so there is no bearing between "
            "them. Move one, or remove their edge."
        )
    world = keys["simulation"].section(*_SIMULATION) if "simulation" in keys else {}
    collision = world.get("collision_distance")
    control = Control(**read_control(keys.get("control"), d))
    check_control(control, keys.get("control", root))
    vehicle = Vehicle(**read_vehicle(world.get("vehicle"), d))
    overrides = read_overrides(
        keys.get("overrides"), index, d=d, rate_hz=rate_hz, control=control, vehicle=vehicle
    )
    scenario = Scenario(
        name=name,
        dynamics=dynamics,
        gains=_gains(keys["gains"], dynamics),
        rate_hz=rate_hz,
        duration=duration,
        seed=keys["seed"].integer(0, 2**64 - 1) if "seed" in keys else 0,
        names=names,
        points=points,
        graph=graph,
        edge_pattern=pattern,
        motion_spec=read_motion(motion, index, d, files),
        start=read_start(keys["start"], index, d) if "start" in keys else Start(),
        control=control,
        sensor=Sensor(**read_sensor(world.get("sensor"), rate_hz)),
        collision_distance=collision.positive() if collision else None,
        control_overrides=overrides.control,
        sensor_overrides=overrides.sensor,
        gap=read_gap(keys.get("scenery"), d),
        leaders=read_leaders(keys.get("leaders"), index),
        vehicle=vehicle,
        vehicle_overrides=overrides.vehicle,
        law=read_law(keys.get("law")),
        faults=read_faults(world.get("faults"), index, reader.vertices, graph),
        shape=shape,
        landmarks=tuple(landmarks),
        room=read_room(keys.get("room"), d),
        mission=read_mission(keys.get("mission"), index, d),
        duration_given="duration" in keys,
    )
    if scenario.calibrates and len(names) > limits.CALIBRATED:
        raise keys.get("control", root).error(
            f"calibrate is for at most {limits.CALIBRATED} agents, and there are {len(names):,}. "
            "Calibrate the drones in smaller swarms, and give the results as control.calibration."
        )
    if "start" in keys:
        _check_start(scenario, keys["start"])
    if scenario.takes_off:
        check_floor(scenario, keys.get("start", keys["mission"]))
    if not scenario.duration_given:
        scenario = replace(scenario, duration=duration_of(scenario, keys["mission"]))
    return scenario


def _check_version(root: Field) -> None:
    """Before the keys, which a newer format may have changed."""
    entries = root.entries("a scenario, with keys such as `agents:` and `edges:`")
    for key, field in entries.items():
        if key.lower() == "version" and not field.is_empty and field.number() != FORMAT_VERSION:
            raise field.error(
                f"got {field}, but this release reads version {FORMAT_VERSION}. "
                f"Upgrade bpe_formation, or write `version: {FORMAT_VERSION}`."
            )


def _gains(field: Field, dynamics: str) -> Gains:
    if dynamics == "double_integrator":
        keys = field.section(required={"kp": "1", "kd": "4"})
    else:
        keys = field.section("kd", required={"kp": "1"})
    return Gains(**{key: entry.number(0) for key, entry in keys.items()})


def _check_start(scenario: Scenario, field: Field) -> None:
    # Files are not smoothed for this, since every agent's process comes here.
    desired = scenario.points if scenario.motion_spec.files else scenario.motion.at(0.0).position
    position, _ = scenario.start_state(desired, 0 * desired)
    if pair := coinciding_neighbours(scenario.graph, position):
        first, second = (scenario.vertex_names[k] for k in pair)
        raise field.error(
            f"the neighbours {first} and {second} coincide at {position[pair[0]].tolist()}, so "
            "there is no bearing between them. Start one of them elsewhere."
        )
