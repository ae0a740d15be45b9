"""How large to draw and where to look from: rviz's configuration, fitted to a scenario."""

import math

import numpy as np
import yaml

from bpe_formation.core.bearings import lengths
from bpe_formation.core.rows import in_space
from bpe_formation.core.units import Floats
from bpe_formation.scenario.load import shipped_scenarios
from bpe_formation.scenario.model import Scenario
from bpe_formation.scenario.planning import mission_of

_FIELD_OF_VIEW = math.pi / 4  # rviz's, from top to bottom
_MARGIN = 1.1


class SceneLayout:
    """Sizes that suit a scenario, and a ball around its start, flight, scenery and caption."""

    def __init__(self, scenario: Scenario) -> None:
        # Spaced by the golden ratio, so that they do not fall in step with a rotation.
        fractions = np.append(np.arange(200) * (math.sqrt(5) - 1) / 2 % 1, 1)
        path, velocity, _ = scenario.motion.at(fractions * scenario.duration)
        first, graph = path[0], scenario.graph
        if scenario.mission:
            path = mission_of(scenario).plan.at(fractions * scenario.duration).position
        parts = [*path, scenario.start_state(first, velocity[0])[0], graph.vertices(first)]
        points = in_space(np.vstack([*parts, scenario.gap.corners] if scenario.gap else parts))

        # At both ends of each edge, since an agent may be seen and see nobody.
        nearest = np.full(graph.n + len(graph.landmarks), np.inf)
        np.minimum.at(nearest, graph.edges.ravel(), lengths(graph.offsets(first)).repeat(2))
        nearest = nearest[: graph.n]
        extent = float(lengths(first - first.mean(axis=0)).max())
        # No agent is farther than twice the extent from another, but a landmark may be.
        self.body = max(0.1 * min(float(np.median(nearest)), 2 * extent), 0.03 * extent)
        self.letter = min(0.07 * _ball(points)[1], 0.25 * extent)
        self.up = np.eye(3)[scenario.dimension - 1]  # on the screen
        self.headroom = 1.1 * extent + 2 * self.body  # from the centroid to the caption
        tops = in_space(path.mean(axis=1)) + (self.headroom + 3 * self.letter) * self.up
        if scenario.room and scenario.room.is_near(points[:, : scenario.dimension]):
            points = np.vstack([points, *in_space(scenario.room.edges())])
        self.center, self.radius = _ball(np.vstack([points, tops]))


def _ball(points: Floats) -> tuple[Floats, float]:
    center = (points.min(axis=0) + points.max(axis=0)) / 2
    return center, float(lengths(points - center).max())


def rviz_configuration(scenario: Scenario, frame_id: str) -> str:
    """The text of a configuration whose camera takes in the whole flight."""
    shipped = shipped_scenarios()["cube"].with_name("swarm.rviz")
    configuration = yaml.safe_load(shipped.read_text(encoding="utf-8"))
    manager = configuration["Visualization Manager"]
    manager["Global Options"]["Fixed Frame"] = frame_id
    layout = SceneLayout(scenario)
    center, radius = layout.center, layout.radius
    view = manager["Views"]["Current"]
    view["Focal Point"] = dict(zip("XYZ", center.tolist(), strict=True))
    view["Distance"] = _MARGIN * radius / math.sin(_FIELD_OF_VIEW / 2)
    if scenario.dimension == 2:
        view.update(Pitch=1.57, Yaw=1.5 * math.pi)  # from above, with x to the right
    grid = next(display for display in manager["Displays"] if display["Name"] == "Grid")
    cell = 10.0 ** round(math.log10(radius / 5))
    grid["Cell Size"] = cell
    grid["Plane Cell Count"] = 2 * math.ceil(radius / cell)
    grid["Offset"].update(X=round(center[0] / cell) * cell, Y=round(center[1] / cell) * cell)
    return yaml.safe_dump(configuration, sort_keys=False)
