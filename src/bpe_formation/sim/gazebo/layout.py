"""What the world file, the simulator and ros_gz_bridge must agree on: topics, times and images."""

import math
from dataclasses import dataclass

import numpy as np

from bpe_formation.core.markers import BALL, Markers
from bpe_formation.core.units import SECOND, Floats
from bpe_formation.scenario.model import Scenario

from ..optics import yaw_errors

WORLD = "rehearsal"
PHYSICS_STEP = 10_000_000  # ns; a paused Gazebo also runs its loop this often
OVERVIEW = "overview"  # the camera that films the whole flight
_LONGEST_STEP = SECOND // 20
_FRAME_RATE = 10.0  # Hz, unless the scenario's sensor has a rate
# Focal lengths in pixels. A ball is found from 4 pixels on, and a tag needs 2 for each cell.
_BALL_FOCAL, _TAG_FOCAL = 64, 230
_SIDES = 320, 1920  # the least and the most pixels of an image's longer side


@dataclass(frozen=True)
class Imager:
    """A camera as Gazebo renders it. Its pixels are square."""

    prefix: str  # of its topics
    pose: tuple[float, ...]  # on its vehicle or in the world: x, y, z, roll, pitch and yaw
    fov: float  # rad across
    size: tuple[int, int]
    period: int  # ns
    grey: bool = False
    smooth: bool = True  # anti-aliased, which a tag needs, and which is slow on a CPU

    @property
    def image_topic(self) -> str:
        return f"/{self.prefix}/image"

    @property
    def info_topic(self) -> str:
        return f"/{self.prefix}/camera_info"


def odometry_topic(name: str) -> str:
    return f"/{name}/odometry"


def twist_topic(name: str) -> str:
    return f"/{name}/cmd_vel"


def pose_topic(name: str) -> str:
    return f"/model/{model_name(name)}/pose"


def model_name(name: str) -> str:
    """SDFormat keeps some names for itself, such as `world`."""
    return f"drone_{name}_model" if name.endswith("__") else f"drone_{name}"


def step_of(scenario: Scenario) -> int:
    """How far Gazebo goes at a time, in ns: at most a control period, if its physics allows."""
    longest = min(scenario.step_time(1), _LONGEST_STEP)
    return max(longest // PHYSICS_STEP, 1) * PHYSICS_STEP


def frame_period(scenario: Scenario, rate_hz: float) -> int:
    """A whole number of steps, so that each frame shows a moment of which there is odometry."""
    step = step_of(scenario)
    return math.ceil(SECOND / rate_hz / step - 1e-6) * step


def imagers_of(
    scenario: Scenario, agent: int, markers: Markers, mounting: Floats | None = None
) -> list[Imager]:
    """The agent's cameras as they truly are. `mounting` replaces their roll, pitch and yaw."""
    tags = markers.kind != BALL
    focal = _TAG_FOCAL if tags else _BALL_FOCAL
    period = frame_period(scenario, scenario.sensor_of(agent).rate_hz or _FRAME_RATE)
    imagers = []
    for number, camera in enumerate(scenario.control_of(agent).cameras):
        across, up = np.radians(camera.fov_deg)
        sides = 2 * focal * np.tan([across / 2, up / 2])
        sides *= np.clip(sides.max(), *_SIDES) / sides.max()
        columns, rows = (max(4 * math.ceil(side / 4 - 1e-9), 8) for side in sides)
        roll, pitch, yaw = np.radians(camera.rpy_deg if mounting is None else mounting)
        # A camera that is turned to the right sees everything further to the left.
        pose = (*(camera.position or (0, 0, 0)), roll, pitch, yaw - yaw_errors(scenario)[agent])
        prefix = f"{scenario.names[agent]}/camera{number}"
        imagers.append(Imager(prefix, pose, across, (columns, rows), period, tags, tags))
    return imagers
