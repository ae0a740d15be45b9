"""A scenario as a Gazebo world: its room, its landmarks, and its drones where they start."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from io import BytesIO
from xml.etree.ElementTree import Element

import numpy as np

from bpe_formation.core.markers import BALL, Markers
from bpe_formation.core.units import SECOND, Floats
from bpe_formation.flight.sensing.detectors import Image, draw_tag
from bpe_formation.scenario.agents import fields_of_view
from bpe_formation.scenario.model import Scenario
from bpe_formation.scenario.planning import mission_of

from ..optics import Optics
from ..rehearsal.airframe import PLANAR_HEIGHT
from . import layout, models
from .layout import Imager
from .sdf import document, element, named, paint, system

WORLD_FILE = "world.sdf"
_FLOOR_TEXTURE = "floor.png"
_APRON = 2.0  # m of floor around a flight that has no room
_MOST_TILES = 64  # along a side of the floor, each of 1 m until there would be more
_SAG = 0.005  # m that a drone stands above the room's least z, since contacts give a little
_OVERVIEW_HZ = 2.5


@dataclass(frozen=True)
class GazeboWorld:
    """`imagers` has each agent's cameras. One that has none is followed by motion capture."""

    scenario: Scenario
    markers: Markers
    imagers: Sequence[Sequence[Imager]]
    filmed: bool = False  # whether there is an overview camera

    def files(self) -> dict[str, bytes]:
        """The world file and the pictures that it names, all for one folder."""
        files = {WORLD_FILE: document(self._world()), _FLOOR_TEXTURE: _png(self._tiles(), 32)}
        kind = self.markers.kind
        for codes in () if kind == BALL else self.markers.codes:
            files |= {models.texture_name(kind, c): _png(draw_tag(kind, c), 32) for c in codes}
        return files

    @cached_property
    def overview(self) -> Imager:
        """From above one side, at the distance from which all of the flight is in view."""
        low, high = self._flown
        centre, radius = (low + high) / 2, math.dist(low, high) / 2 + 0.3
        fov, pitch, yaw = 0.9, 0.4, 2.0
        ahead = np.append(
            math.cos(pitch) * np.array([math.cos(yaw), math.sin(yaw)]), -math.sin(pitch)
        )
        place = centre - radius / math.tan(fov / 2) * ahead
        period = layout.frame_period(self.scenario, _OVERVIEW_HZ)
        return Imager(layout.OVERVIEW, (*place, 0, pitch, yaw), fov, (560, 340), period)

    @cached_property
    def _start(self) -> Floats:
        desired = self.scenario.motion.at(0.0).position
        return _in_space(self.scenario.start_state(desired, np.zeros_like(desired))[0])

    @cached_property
    def _landmarks(self) -> Floats:
        return _in_space(np.reshape(self.scenario.graph.landmarks, (-1, self.scenario.dimension)))

    @cached_property
    def _flown(self) -> tuple[Floats, Floats]:
        """The least and the greatest x, y and z of the drones and the landmarks."""
        scenario = self.scenario
        motion = mission_of(scenario).plan if scenario.mission else scenario.motion
        times = np.linspace(0, scenario.duration, 100)
        desired = [_in_space(motion.at(t).position) for t in times]
        points = np.vstack([self._start, self._landmarks, *desired])
        return points.min(axis=0), points.max(axis=0)

    @cached_property
    def _radii(self) -> Floats:
        return Optics(self.scenario).radius

    @cached_property
    def _half_height(self) -> float:
        return max(models.CUBE / 2, self._radii.max()) + 0.01

    @cached_property
    def _box(self) -> tuple[Floats, Floats]:
        """The room's corners. The floor is lower by as much as a drone's centre stands above it."""
        (low, high), room = self._flown, self.scenario.room
        apron = np.array([_APRON, _APRON, 0.0])
        # A formation about the origin, as in the paper, needs a floor that is further down.
        floor = 0.0 if low[2] >= 0 else low[2] - 1
        low, high = np.append((low - apron)[:2], floor), high + apron
        if room:
            low = np.append(room.min, 0.0)[:3]
            high = np.append(room.max, 2 * PLANAR_HEIGHT)[:3]
        return low - (0, 0, self._half_height - _SAG), high

    def _headings(self) -> list[float]:
        """The scenario's, or else toward the neighbours."""
        scenario, graph = self.scenario, self.scenario.graph
        best = np.zeros(graph.n)
        if views := fields_of_view(scenario):
            places = np.vstack([self._start, self._landmarks])
            observer, neighbour = graph.arcs[graph.arcs_to_watch(0)].T
            best = views.best_turn(observer, places[neighbour] - places[observer], best)[0]
        given = (scenario.vehicle_of(k).heading_deg for k in range(graph.n))
        return [best[k] if own is None else math.radians(own) for k, own in enumerate(given)]

    def _world(self) -> Element:
        scenario = self.scenario
        physics = element(
            "physics",
            {"name": "default", "type": "ignored"},
            max_step_size=layout.PHYSICS_STEP / SECOND,
            real_time_factor=1,
        )
        sun = element(
            "light",
            {"name": "sun", "type": "directional"},
            cast_shadows=False,
            diffuse=(0.6, 0.6, 0.6, 1),
            specular=(0.1, 0.1, 0.1, 1),
            direction=(-0.4, 0.25, -0.9),
        )
        systems = [system(name) for name in ("Physics", "UserCommands", "SceneBroadcaster")]
        if self.filmed or any(self.imagers):
            systems.append(system("Sensors", render_engine="ogre2"))
        return named(
            "world",
            layout.WORLD,
            *(physics, *systems, sun, self._room()),
            *map(self._landmark, range(len(scenario.landmarks))),
            *(self._drone(k, heading) for k, heading in enumerate(self._headings())),
            scene={
                "ambient": (0.7, 0.7, 0.7, 1),
                "background": (0.85, 0.86, 0.88, 1),
                "shadows": False,
                "grid": False,
            },
        )

    def _room(self) -> Element:
        parts = list(self._surfaces())
        if self.filmed:
            parts.append(models.camera(self.overview, noise=0))
        return named("model", "room", named("link", "room", *parts), static=True)

    def _surfaces(self) -> Iterator[Element]:
        """Planes that face inward, and so are not seen from outside, each before a solid slab."""
        low, high = self._box
        centre, (x, y, z), right = (low + high) / 2, high - low, math.pi / 2
        surfaces = [
            ("floor", 2, low, (x, y), (0.0, 0.0, 0.0), paint(1, 1, 1, texture=_FLOOR_TEXTURE))
        ]
        if self.scenario.room:
            wall = paint(0.85, 0.85, 0.83)
            surfaces += [
                ("ceiling", 2, high, (x, y), (math.pi, 0, 0), wall),
                ("west", 0, low, (y, z), (right, 0, right), wall),
                ("east", 0, high, (y, z), (right, 0, -right), wall),
                ("south", 1, low, (x, z), (-right, 0, 0), wall),
                ("north", 1, high, (x, z), (right, 0, 0), wall),
            ]
        for name, axis, corner, size, angles, material in surfaces:
            place = np.where(np.arange(3) == axis, corner, centre)
            plane = {"plane": {"normal": (0, 0, 1), "size": size}}
            yield named("visual", name, pose=(*place, *angles), geometry=plane, material=material)
            place[axis] += -0.1 if corner is low else 0.1
            slab = {"box": {"size": (*size, 0.2)}}
            yield named("collision", name, pose=(*place, *angles), geometry=slab)

    def _tiles(self) -> Image:
        low, high = self._box
        columns, rows = np.clip(np.rint(high - low)[:2], 1, _MOST_TILES).astype(int)
        return (170 + 25 * (np.indices((rows, columns)).sum(axis=0) % 2)).astype(np.uint8)

    def _landmark(self, k: int) -> Element:
        """A marker on a pole, which no drone can hit."""
        scenario, place = self.scenario, self._landmarks[k]
        codes, radius = self.markers.codes[scenario.graph.n + k], scenario.control.body_radius
        parts = list(models.marker(self.markers.kind, codes, radius))
        if (length := place[2] - self._box[0][2]) > 0:
            pole = {"cylinder": {"radius": 0.01, "length": length}}
            pose = (0, 0, -length / 2, 0, 0, 0)
            parts.append(named("visual", "pole", pose=pose, geometry=pole, material=models.DARK))
        link, name = named("link", "marker", *parts), f"landmark{k}_{scenario.landmarks[k]}_post"
        return named("model", name, link, static=True, pose=(*place, 0, 0, 0))

    def _drone(self, k: int, heading: float) -> Element:
        # Its cameras may lie inside its marker, so they do not see their own drone.
        own, step = 1 << k, layout.step_of(self.scenario)
        payload = [
            *models.marker(self.markers.kind, self.markers.codes[k], self._radii[k], own),
            *(models.camera(imager, models.EVERYTHING ^ own) for imager in self.imagers[k]),
        ]
        x, y, z = self._start[k]
        pose = x, y, max(z, self._box[0][2] + self._half_height), 0, 0, heading
        drone = models.quadrotor(
            self.scenario.names[k], pose, payload, self._half_height, own, step
        )
        if not all(self.imagers):
            drone.append(models.pose_publisher(step))
        return drone


def _in_space(points: Floats) -> Floats:
    return np.column_stack([points, np.full(len(points), PLANAR_HEIGHT)])[:, :3]


def _png(cells: Image, scale: int) -> bytes:
    """With `scale` pixels a cell, so that the renderer's filter leaves the edges sharp."""
    import PIL.Image

    stream = BytesIO()
    picture = PIL.Image.fromarray(cells.repeat(scale, axis=0).repeat(scale, axis=1))
    picture.convert("RGB").save(stream, "PNG")
    return stream.getvalue()
