"""What is nearby, from sensors that know the range."""

from collections.abc import Callable

import numpy as np

from bpe_formation.core.bearings import lengths
from bpe_formation.core.units import NEVER, Floats

from .attitude_transform import Detection
from .checks import Unusable


def apparent(offsets: Floats, body_radius: float, reach: float) -> tuple[Floats, Floats]:
    """Bearings of what is within `reach`, and the sizes that `body_radius` turns back to range."""
    distances = lengths(offsets)
    if not distances.all():
        raise Unusable("zero_length", "another agent is at this one's own position")
    near = distances <= reach
    sizes = 2 * np.arcsin(np.minimum(body_radius / distances[near], 1.0))
    return offsets[near] / distances[near, None], sizes


class ProximitySensor:
    """Joins targets that are reported one by one into looks, at least `spacing` ns apart.

    A target that is missed stays where it was for `memory` ns. With no target there is no look,
    since a detector that sees nothing cannot be told from one that has died.
    """

    def __init__(self, memory: int, spacing: int, look: Callable[[int, Floats], None]) -> None:
        self._memory, self._spacing, self._look = memory, spacing, look
        self.clear()

    def clear(self) -> None:
        self._targets: dict[int, Detection] = {}
        self._stamp = self._sent = NEVER

    def add(self, seen: Detection) -> None:
        if seen.stamp > self._stamp:
            self._send()  # no more will come of the image before
            self._stamp = seen.stamp
        self._targets[seen.target] = seen
        oldest = self._stamp - self._memory
        self._targets = {k: last for k, last in self._targets.items() if last.stamp >= oldest}
        # Of the first image, nothing tells how many targets it shows.
        if self._sent > oldest and all(s.stamp == self._stamp for s in self._targets.values()):
            self._send()

    def _send(self) -> None:
        if self._stamp - self._sent >= self._spacing:
            self._sent = self._stamp
            self._look(self._stamp, np.array([seen.vector for seen in self._targets.values()]))
