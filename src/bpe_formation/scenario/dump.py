"""Writing a scenario back, and the hash by which nodes know that they share one."""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import yaml

from bpe_formation.core.cameras import Camera
from bpe_formation.planning.mission import MissionStep

from .control import Control
from .model import FORMAT_VERSION, MotionSpec, Scenario, Vector
from .simulation import Fault

_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


def to_yaml(scenario: Scenario, *, files: str | None = None) -> str:
    """The text of a scenario file.

    Args:
        scenario: What to write.
        files: The value of `motion.files`. By default it is the absolute path.
    """
    data = to_data(scenario)
    # Not in `to_data`, from which the digests of existing sweeps were made.
    for agent in scenario.control_overrides:
        data["control"] |= _plain(_control(scenario, scenario.control_of(agent)))
    if files and scenario.motion_spec.files:
        data["motion"]["files"] = files
    return yaml.dump(data, Dumper=_DUMPER, sort_keys=False, default_flow_style=None, width=100)


def is_dumped(text: str) -> bool:
    """Whether `to_yaml` may have written this. Values may have been edited, but no more."""
    return bool(re.match(r"version: \d+\s+dynamics: ", text)) and not re.search(r"\s#", text)


def to_data(scenario: Scenario) -> dict[str, Any]:
    """The file's keys, with defaults written out, so that a later release flies it the same."""
    names, vertices, start = scenario.names, scenario.vertex_names, scenario.start
    sensors, vehicles = scenario.sensor_overrides, scenario.vehicle_overrides

    def named(vectors: Mapping[int, Vector]) -> dict[str, Vector]:
        return {names[agent]: vector for agent, vector in vectors.items()}

    return _plain(
        {
            "version": FORMAT_VERSION,
            **_shared(scenario),
            "seed": scenario.seed,
            "start": {
                "offsets": named(start.offsets),
                "positions": named(start.positions),
                "random": start.random or None,
                "velocity_offsets": named(start.velocity_offsets),
            },
            "control": _control(scenario, scenario.control),
            "simulation": {
                "sensor": _in_use(scenario.sensor, latency=True, dropout=True),
                "vehicle": _in_use(scenario.vehicle, lag=scenario.vehicle.model == "lag"),
                "faults": [_fault(fault, vertices) for fault in scenario.faults] or None,
                "collision_distance": scenario.collision_distance,
            },
            "overrides": {
                names[k]: {
                    "control": scenario.control_overrides.get(k),
                    "simulation": {"sensor": sensors.get(k), "vehicle": vehicles.get(k)},
                }
                for k in sorted({*scenario.control_overrides, *sensors, *vehicles})
            },
            "scenery": {"gap": scenario.gap and asdict(scenario.gap)},
        }
    )


def scenario_hash(scenario: Scenario) -> str:
    """Of what agents and the reference use. Layout, the start and the world are left out."""
    data = _shared(scenario)
    graph = scenario.graph
    data["edges"] = graph.arcs.tolist()
    if schedule := graph.schedule:
        data["schedule"] = [schedule.dwell, schedule.on[:, graph.arc_edges].tolist()]
    if files := scenario.motion_spec.files:
        # What the files say, wherever this machine keeps them and however they are spelled.
        content = [track.digest for track in files.tracks]
        period = files.period and round(files.period, 6)
        data["motion"] = [
            content,
            period,
            files.options.get("smoothing"),
            scenario.motion_spec.ramp,
        ]
    data["control"] = [
        _control(scenario, scenario.control),
        sorted(scenario.control_overrides.items()),
    ]
    return hashlib.sha256(json.dumps(_plain(data)).encode()).hexdigest()[:12]


def _shared(scenario: Scenario) -> dict[str, Any]:
    names, gains, graph = scenario.names, scenario.gains, scenario.graph
    return {
        "dynamics": scenario.dynamics,
        "gains": asdict(gains) if scenario.double_integrator or gains.kd else {"kp": gains.kp},
        "rate_hz": scenario.rate_hz,
        "duration": scenario.duration if scenario.duration_given else None,
        "agents": names
        if scenario.motion_spec.files
        else asdict(scenario.shape)
        if scenario.shape
        else dict(zip(names, scenario.points.tolist(), strict=True)),
        "edges": scenario.edge_pattern or scenario.named(graph.edges),
        "directed": graph.directed or None,
        "landmarks": dict(zip(scenario.landmarks, graph.landmarks.tolist(), strict=True)),
        "schedule": graph.schedule
        and {
            "dwell": graph.schedule.dwell,
            "phases": [scenario.named(graph.edges[on]) for on in graph.schedule.on],
        },
        "motion": _motion(scenario.motion_spec, names),
        "leaders": scenario.leaders or None,
        "law": scenario.law and asdict(scenario.law),
        "room": scenario.room and asdict(scenario.room),
        "mission": [_step(step, names) for step in scenario.mission] or None,
    }


def _step(step: MissionStep, names: Sequence[str]) -> str | dict[str, Any]:
    kind, value = step
    if kind == "shape":
        return {kind: {names[agent]: point for agent, point in value.items()}}
    return kind if value is None else {kind: names[value] if kind == "leave" else value}


def _control(scenario: Scenario, flown: Control) -> dict[str, Any]:
    """The shared section, with the defaults on which an agent that flies `flown` depends."""
    return _in_use(
        scenario.control,
        bearing_timeout=True,
        leader_gain=scenario.leaders,
        body_radius=flown.safety_distance,
        max_yaw_rate=flown.cameras,
    )


def _in_use(section: Any, **needed: object) -> dict[str, Any]:
    """The values that were changed, and the defaults that are `needed`."""
    unset = asdict(type(section)())
    return {k: v for k, v in asdict(section).items() if v != unset[k] or needed.get(k)}


def _fault(fault: Fault, names: Sequence[str]) -> dict[str, Any]:
    struck = [names[k] for k in fault.agents]
    whom = {"agent": struck[0]} if len(struck) == 1 else {"edge": struck or None}
    source = fault.input if fault.kind in ("frozen", "spike") else None
    how = {"kind": fault.kind, "input": source, "value": fault.value, "noise": fault.noise}
    return {**whom, **how, "from": fault.begin, "to": fault.end}


def _motion(spec: MotionSpec, names: Sequence[str]) -> dict[str, Any]:
    if spec.files:
        return {"files": str(spec.files.path), **spec.files.options, "ramp": spec.ramp or None}
    rotation = {"axis": spec.axis, "plane": spec.plane, "angular_speed": spec.angular_speed}
    return {
        "rotation": rotation if any(rotation.values()) else None,
        "center": spec.center,
        "velocity": spec.velocity,
        "scale": None if spec.scale == MotionSpec.scale else spec.scale,
        "agents": {names[agent]: _own_motion(values) for agent, values in spec.agents.items()},
        "ramp": spec.ramp or None,
    }


def _own_motion(values: Mapping[str, Any]) -> dict[str, Any]:
    rotation = {key: values.get(key) for key in ("axis", "plane", "angular_speed")}
    return {"rotation": rotation, **{k: v for k, v in values.items() if k not in rotation}}


def _plain(data: Any) -> Any:
    """Lists in place of tuples, and nothing that is unset or empty."""
    if isinstance(data, Camera):
        return _plain(asdict(data))
    if isinstance(data, Mapping):
        entries = {key: _plain(value) for key, value in data.items()}
        return {key: value for key, value in entries.items() if value not in (None, {})}
    if isinstance(data, list | tuple):
        return [_plain(item) for item in data]
    return data
