"""Making a bearing begin at the scenario's camera, which is where its agent takes it to begin."""

import numpy as np

from bpe_formation.core.cameras import FieldsOfView
from bpe_formation.core.rows import in_space
from bpe_formation.core.units import Floats
from bpe_formation.scenario.model import Scenario

from ..control.camera_origins import CameraOrigins
from .attitude_transform import Detection
from .checks import Unusable, unit

_OWN = np.zeros(1, dtype=np.int64)


class LeverArm:
    """For an agent whose cameras are off its centre. `camera` is the one that measures, if one."""

    def __init__(self, scenario: Scenario, agent: int, camera: int | None) -> None:
        cameras = scenario.control_of(agent).cameras
        self._views = [FieldsOfView([cameras])]
        apart = len({each.position for each in cameras}) > 1
        if apart and camera is not None and camera < len(cameras):
            self._views.append(FieldsOfView([(cameras[camera],)]))
        places = in_space(scenario.graph.vertices(scenario.points))
        self._offsets = places - places[agent]
        self.clear()

    def clear(self) -> None:
        self._origins = [CameraOrigins(views) for views in self._views]

    def add_heading(self, stamp: int, heading: float) -> None:
        for origins in self._origins:
            origins.add_heading(stamp, np.array([heading]))

    def from_offset(self, seen: Detection) -> Floats:
        """The line of sight to a target whose offset from the vehicle's centre is measured."""
        return seen.vector - _origin(self._origins[0], seen)

    def from_direction(self, seen: Detection) -> Floats:
        """The same for a direction from this camera.

        The agent supposes the camera with the best view. If that is another, the parallax between
        the two is made up for at the distance that the target has in the scenario.
        """
        if len(self._origins) == 1:
            return seen.vector
        supposed, own = (_origin(origins, seen) for origins in self._origins)
        if np.array_equal(supposed, own):
            return seen.vector
        distance = np.linalg.norm(self._offsets[seen.target])
        return self.from_offset(seen._replace(vector=own + distance * unit(seen.vector)))


def _origin(origins: CameraOrigins, seen: Detection) -> Floats:
    if (origin := origins.at(seen.stamp, _OWN, seen.vector[None])) is None:
        raise Unusable("no_attitude", "no attitude has come, so the camera's place is not known")
    return origin[0]
