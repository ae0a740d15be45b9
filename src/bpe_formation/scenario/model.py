"""A scenario once it has been checked."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bpe_formation.core.composite import CompositeMotion
from bpe_formation.core.custom_law import Law
from bpe_formation.core.graph import Graph
from bpe_formation.core.laws import Gains
from bpe_formation.core.motion import SimilarityMotion
from bpe_formation.core.piecewise import PiecewiseMotion
from bpe_formation.core.room import UP, Room
from bpe_formation.core.units import SECOND, Floats, Ints
from bpe_formation.planning.mission import MissionStep

from .control import Control
from .files import Files
from .law import LawSpec
from .scenery import Gap
from .shapes import Shape
from .simulation import Fault, Sensor, Vehicle

FORMAT_VERSION = 1

Vector = tuple[float, ...]


@dataclass(frozen=True)
class MotionSpec:
    angular_speed: float = 0.0
    axis: Vector | None = None
    plane: tuple[int, int] | None = None
    center: Vector | None = None
    velocity: Vector | None = None
    scale: tuple[tuple[float, float], ...] = ((0.0, 1.0),)
    ramp: float = 0.0
    files: Files | None = None  # in place of all but the ramp
    # Only the values that differ, by agent number.
    agents: Mapping[int, Mapping[str, Any]] = field(default_factory=dict, hash=False)

    def of(self, agent: int) -> MotionSpec:
        """One agent's. Its own axis or plane takes the place of either."""
        own = dict(self.agents.get(agent, {}))
        if own.keys() & {"axis", "plane"}:
            own = {"axis": None, "plane": None, **own}
        return replace(self, **own, agents={})

    def moving(self, points: Floats) -> SimilarityMotion:
        return SimilarityMotion(
            points,
            angular_speed=self.angular_speed,
            axis=self.axis,
            plane=self.plane,
            center=self.center,
            velocity=self.velocity,
            scale=self.scale,
        )


@dataclass(frozen=True)
class Start:
    """Vectors are keyed by agent number."""

    offsets: Mapping[int, Vector] = field(default_factory=dict)
    positions: Mapping[int, Vector] = field(default_factory=dict)
    random: float = 0.0
    velocity_offsets: Mapping[int, Vector] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Scenario:
    """A formation, its motion and its world. Made by `load_scenario` or `make_scenario`."""

    name: str
    dynamics: str
    gains: Gains
    rate_hz: float
    duration: float
    seed: int
    names: tuple[str, ...] = field(repr=False)
    points: Floats = field(repr=False)
    graph: Graph = field(repr=False)
    edge_pattern: str | None
    motion_spec: MotionSpec
    start: Start = field(repr=False)
    control: Control
    sensor: Sensor
    collision_distance: float | None
    # Only the values that differ, by agent number.
    control_overrides: Mapping[int, Mapping[str, Any]] = field(repr=False)
    sensor_overrides: Mapping[int, Mapping[str, Any]] = field(repr=False)
    gap: Gap | None = field(default=None, repr=False)
    leaders: tuple[str, ...] = ()
    vehicle: Vehicle = field(default_factory=Vehicle)
    vehicle_overrides: Mapping[int, Mapping[str, Any]] = field(default_factory=dict, repr=False)
    faults: tuple[Fault, ...] = field(default=(), repr=False)
    law: LawSpec | None = None
    shape: Shape | None = None  # that gave the names and points
    landmarks: tuple[str, ...] = ()  # their names. The graph has their positions
    law_instance: Law | None = field(default=None, repr=False)  # from Python, in place of `law`
    room: Room | None = None
    mission: tuple[MissionStep, ...] = field(default=(), repr=False)
    duration_given: bool = field(default=True, repr=False)  # or else it is the mission's own

    def __post_init__(self) -> None:
        if self.law_instance is not None:
            object.__setattr__(self, "law", LawSpec(type(self.law_instance).__name__))

    @property
    def vertex_names(self) -> tuple[str, ...]:
        """The agents' names, and then the landmarks'."""
        return self.names + self.landmarks

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @property
    def double_integrator(self) -> bool:
        return self.dynamics == "double_integrator"

    @property
    def kd(self) -> float | None:
        """None for the single integrator, whatever the file says."""
        return self.gains.kd if self.double_integrator else None

    @property
    def steps(self) -> int:
        """The number of control periods that cover the duration."""
        return max(math.ceil(self.duration * self.rate_hz - 1e-6), 1)

    def step_time(self, step: int) -> int:
        """When a step begins, in ns."""
        return round(step * SECOND / self.rate_hz)

    @cached_property
    def motion(self) -> SimilarityMotion | CompositeMotion | PiecewiseMotion:
        """The desired motion, without its ramp."""
        spec = self.motion_spec
        if spec.files:
            return spec.files.motion
        if not spec.agents:
            return spec.moving(self.points)
        groups: dict[MotionSpec, list[int]] = {}
        for agent in range(len(self.points)):
            groups.setdefault(spec.of(agent), []).append(agent)
        parts = [(np.array(rows), own.moving(self.points[rows])) for own, rows in groups.items()]
        return CompositeMotion(parts) if len(parts) > 1 else parts[0][1]

    def control_of(self, agent: int) -> Control:
        changes = self.control_overrides.get(agent)
        return replace(self.control, **changes) if changes else self.control

    def sensor_of(self, agent: int) -> Sensor:
        changes = self.sensor_overrides.get(agent)
        return replace(self.sensor, **changes) if changes else self.sensor

    def vehicle_of(self, agent: int) -> Vehicle:
        changes = self.vehicle_overrides.get(agent)
        return replace(self.vehicle, **changes) if changes else self.vehicle

    def distinct_agents(self) -> list[int]:
        """Those with overrides, and the first of the others, which stands for them all."""
        special = {*self.control_overrides, *self.sensor_overrides, *self.vehicle_overrides}
        plain = next((k for k in range(len(self.names)) if k not in special), 0)
        return sorted({plain, *special})

    @property
    def calibrates(self) -> bool:
        return self.control.calibrate

    @property
    def floor(self) -> float:
        """Its z, in m."""
        return self.room.floor if self.room and self.dimension > UP else 0.0

    @property
    def takes_off(self) -> bool:
        """Whether the drones start on the floor."""
        return bool(self.mission) and self.mission[0].kind == "takeoff"

    @property
    def starts_from_rest(self) -> bool:
        """In lock-step. On the ROS clock every flight does."""
        return self.motion_spec.ramp > 0 or bool(self.mission)

    @property
    def has_quadrotors(self) -> bool:
        return any(self.vehicle_of(k).model == "rotorpy" for k in self.distinct_agents())

    def named(self, edges: Ints) -> list[list[str]]:
        """Pairs of vertices as pairs of their names."""
        names = self.vertex_names
        return [[names[i], names[j]] for i, j in edges.tolist()]

    def random_stream(self, effect: str) -> np.random.Generator:
        """Each effect has its own, so that switching one on leaves the others as they were."""
        return np.random.default_rng([self.seed, *effect.encode()])

    @property
    def copies(self) -> int:
        """How many swarms that never meet this is. Only a batch of seeds is more than one."""
        return 1

    @property
    def one_copy(self) -> Scenario:
        return self

    def random_streams(self, effect: str) -> list[np.random.Generator]:
        """One for each copy."""
        return [self.random_stream(effect)]

    def start_state(self, position: Floats, velocity: Floats) -> tuple[Floats, Floats]:
        """Where the agents start and how fast, given the reference's state at t = 0."""
        start = self.start
        noise = self.random_stream("start").uniform(-1, 1, position.shape)
        position, velocity = position + start.random * noise, velocity.copy()
        for agent, vector in start.offsets.items():
            position[agent] += vector
        for agent, vector in start.positions.items():
            position[agent] = vector
        for agent, vector in start.velocity_offsets.items():
            velocity[agent] += vector
        if self.takes_off:
            position[:, UP], velocity[:] = self.floor, 0.0
        return position, velocity

    def planned_start(self, places: Floats) -> Floats:
        """Where a mission takes the agents to start. It is not told of `offsets` and `random`."""
        position = places.copy()
        for agent, vector in self.start.positions.items():
            position[agent] = vector
        if self.takes_off:
            position[:, UP] = self.floor
        return position
