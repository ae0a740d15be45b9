"""A researcher's own control law: what it is given, and how it is kept from doing harm."""

import logging
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from .bearings import lengths
from .measurements import HUGE, DropCounter
from .units import Bools, Floats, Ints


@dataclass(frozen=True)
class Knowledge:
    """What n agents know at one step. A node has one agent, and `simulate` all of them.

    The first five, and `neighbour`, have a row for each bearing that can be trusted now: the
    newest along each edge that is in use.
    """

    observer: Ints
    """Which of the n agents measured it."""
    arc: Ints
    """A number that stays with this pair of observer and neighbour."""
    bearing: Floats
    """g_ij, a unit vector."""
    desired_offset: Floats
    """p*_j - p*_i when it was measured, in m."""
    correction: Floats
    """pi_g p*_ij in m, with the noise's bias taken off."""
    desired_velocity: Floats
    """(n, d) in m/s: the mean over the coming period."""
    desired_acceleration: Floats
    """Likewise, in m/s^2."""
    velocity_error: Floats | None
    """v - v* in m/s, of double integrators."""
    kp: float
    kd: float
    dt: float
    """The control period, in s."""
    neighbour: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    """What each bearing is of, as a number in `names`."""
    agents: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    """(n,): who each of the n agents is, as a number in `names`."""
    names: tuple[str, ...] = ()
    """The scenario's agents, and then its landmarks."""

    @property
    def desired_bearing(self) -> Floats:
        """g*_ij, a unit vector."""
        return self.desired_offset / lengths(self.desired_offset)[:, None]

    def sum_over_neighbours(self, terms: Floats) -> Floats:
        """From a vector for each bearing to one for each agent."""
        n = len(self.desired_velocity)
        return np.column_stack([np.bincount(self.observer, column, n) for column in terms.T])


class Law:
    """Subclass this, and take the scenario's `params` as keywords of `__init__`."""

    dynamics: ClassVar[tuple[str, ...]] = ("single_integrator", "double_integrator")

    def command(self, known: Knowledge) -> Floats:
        """(n, d): each agent's velocity or acceleration, from its own rows of `known` alone."""
        raise NotImplementedError(f"{type(self).__name__} does not define command()")


class GuardedLaw:
    def __init__(self, law: Law, drops: DropCounter) -> None:
        self._law, self._drops = law, drops

    def command(self, known: Knowledge, fallback: Floats) -> tuple[Floats, Bools]:
        """The law's commands, and the agents for which it gave none, who get the `fallback`."""
        try:
            command = np.asarray(self._law.command(known), dtype=float)
            if command.shape != fallback.shape:
                raise ValueError(f"it returned the shape {command.shape}, and not {fallback.shape}")
        except Exception:
            if not self._drops["law.raised"]:
                logging.getLogger(__name__).exception("the law %s failed", type(self._law).__name__)
            self._drops.add("law", "raised")
            return fallback, np.ones(len(fallback), dtype=bool)
        failed = ~(np.abs(command).max(axis=1) < HUGE)
        return np.where(failed[:, None], fallback, command), failed
