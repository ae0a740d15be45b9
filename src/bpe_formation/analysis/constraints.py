"""What `design` asks of a scenario beyond its budget of edges and speed."""

from functools import lru_cache

import numpy as np

from bpe_formation.core.units import Floats
from bpe_formation.scenario.agents import position_weights
from bpe_formation.scenario.model import MotionSpec, Scenario

from .sparing import can_spare
from .subject import formation_of, motion_span

_WALL_MARGIN = 0.5  # m, or less if the given scenario keeps less
_MOMENTS = 200


class Constraints:
    def __init__(self, given: Scenario, *, spare_any: bool) -> None:
        self.spare_any, self._given, self._weights = spare_any, given, position_weights(given)
        # Spaced by the golden ratio, so that they do not fall in step with the motion.
        self._times = np.arange(_MOMENTS) * (5**0.5 - 1) / 2 % 1 * motion_span(given)
        self._leaving = {step.value for step in given.mission if step.kind == "leave"}
        self._goals = [step.value for step in given.mission if step.kind == "goto"]
        self._room = None if given.motion_spec.agents else given.room
        self._margin_of = lru_cache(maxsize=4)(self._wall_margin)
        self._margin = float(np.clip(0.95 * self._margin_of(given.motion_spec), 0, _WALL_MARGIN))

    def __bool__(self) -> bool:
        return self.spare_any or bool(self._leaving) or self._room is not None

    def __str__(self) -> str:
        """Follows "that"."""
        asked = {"can spare any agent": self.spare_any, "stays in the room": self._room}
        asked["can spare the agents that leave"] = bool(self._leaving) and not self.spare_any
        return " and ".join(text for text, is_asked in asked.items() if is_asked)

    def violation(self, scenario: Scenario) -> float:
        """0 if they are met, and otherwise the larger the further off it is."""
        beyond = max(self._margin - self._margin_of(scenario.motion_spec) - 1e-9, 0.0)
        if not (needed := set(range(len(scenario.names))) if self.spare_any else self._leaving):
            return beyond
        spared = can_spare(formation_of(scenario), self._weights) or []
        return beyond + len(needed - set(spared)) / len(needed)

    def _wall_margin(self, spec: MotionSpec) -> float:
        """In m. The floor counts too, since this motion is flown in the air."""
        if not self._room:
            return np.inf
        path: Floats = spec.moving(self._given.points).at(self._times).position
        if self._goals:
            arms = path - path.mean(axis=(0, 1))
            path = np.concatenate([path, *(arms + goal for goal in self._goals)])
        return float(np.minimum(path - self._room.min, self._room.max - path).min())
