"""A motion in which groups of agents each have a similarity motion of their own."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .motion import Kinematics, SimilarityMotion
from .units import Ints


class CompositeMotion:
    """Each of the `parts` is some agents' numbers and their motion. Every agent is in one."""

    def __init__(self, parts: Sequence[tuple[Ints, SimilarityMotion]]) -> None:
        self.parts = parts
        self.corners = np.unique(np.concatenate([motion.corners for _, motion in parts]))
        self._order = np.argsort(np.concatenate([agents for agents, _ in parts]))

    def at(self, t: ArrayLike) -> Kinematics:
        """The desired state at one time in seconds, or at each of an array of times."""
        states = np.concatenate([motion.at(t) for _, motion in self.parts], axis=-2)
        return Kinematics(*states[..., self._order, :])
