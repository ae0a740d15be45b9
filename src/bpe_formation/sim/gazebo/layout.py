"""What the world file, the simulator and ros_gz_bridge must agree on: topics, times and images."""

import math
from dataclasses import dataclass

import numpy as np

from bpe_formation.core.markers import BALL, Markers
from bpe_formation.core.units import SECOND, Floats
from bpe_formation.scenario.model import Scenario

from ..optics import yaw_errors

WORLD = "rehearsal"
PHYSICS_STEP = 5_000_000  # ns
OVERVIEW = "overview"  # the camera that films the whole flight
_LONGEST_STEP = SECOND // 20
_FRAME_RATE = 10.0  # Hz, unless the scenario's sensor has a rate
# Pixels across. A ball is found from 4 pixels on, and a tag needs about 2 for each of its cells.
_BALL_WIDTH, _TAG_WIDTH = 320, 800


@dataclass(frozen=True)
class Imager:
    """A camera as Gazebo renders it. Its pixels are square."""

    prefix: str  # of its topics
    pose: tuple[float, ...]  # on its vehicle or in the world: x, y, z, roll, pitch and yaw
    fov: float  # rad across
    size: tuple[int, int]
    period: int  # ns
    grey: bool = False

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
    return max(round(SECOND / rate_hz / step), 1) * step


def imagers_of(
    scenario: Scenario, agent: int, markers: Markers, mounting: Floats | None = None
) -> list[Imager]:
    """The agent's cameras as they truly are. `mounting` replaces their roll, pitch and yaw."""
    width = _BALL_WIDTH if markers.kind == BALL else _TAG_WIDTH
    period = frame_period(scenario, scenario.sensor_of(agent).rate_hz or _FRAME_RATE)
    imagers = []
    for number, camera in enumerate(scenario.control_of(agent).cameras):
        across, up = np.radians(camera.fov_deg)
        # The longer side gets the pixels, in case a camera stands upright.
        sides = np.tan([across / 2, up / 2])
        columns, rows = (max(2 * math.ceil(width / 2 * s / sides.max() - 1e-9), 8) for s in sides)
        roll, pitch, yaw = np.radians(camera.rpy_deg if mounting is None else mounting)
        # A camera that is turned to the right sees everything further to the left.
        pose = (*(camera.position or (0, 0, 0)), roll, pitch, yaw - yaw_errors(scenario)[agent])
        prefix = f"{scenario.names[agent]}/camera{number}"
        imagers.append(Imager(prefix, pose, across, (columns, rows), period, markers.kind != BALL))
    return imagers
