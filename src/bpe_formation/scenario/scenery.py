"""The `scenery` section: what pictures show beside the swarm. Nothing collides with it."""

from dataclasses import dataclass

import numpy as np

from bpe_formation.core.units import Floats

from .fields import Field


@dataclass(frozen=True)
class Gap:
    """An opening in an upright wall. In the plane it has no height."""

    center: tuple[float, ...]
    normal: tuple[float, ...]
    width: float
    height: float | None = None

    @property
    def corners(self) -> Floats:
        """Around the rim: (4, 3) in space, and its two ends, (2, 2), in the plane."""
        across = np.zeros(len(self.center))
        across[:2] = self.normal[1], -self.normal[0]
        across *= self.width / 2 / np.hypot(*across[:2])
        if self.height is None:
            return np.array([-across, across]) + self.center
        up = np.array([0, 0, self.height / 2])
        return np.array([-across - up, across - up, across + up, up - across]) + self.center


def read_gap(scenery: Field | None, d: int) -> Gap | None:
    if not scenery or not (field := scenery.section("gap").get("gap")):
        return None
    if d > 3:
        raise field.error(f"a gap cannot be drawn in {d} dimensions. Remove it.")
    required = {"center": str([0] * d), "normal": str([0, 1, 0][:d]), "width": "2"}
    keys = field.section(required={**required, "height": "2"} if d == 3 else required)
    normal = keys["normal"].vector(d)
    if not any(normal[:2]) or any(normal[2:]):
        raise keys["normal"].error(
            f"got {keys['normal']}. Write the level direction through the gap, such as "
            f"{required['normal']}."
        )
    height = keys["height"].positive() if d == 3 else None
    return Gap(keys["center"].vector(d), normal, keys["width"].positive(), height)
