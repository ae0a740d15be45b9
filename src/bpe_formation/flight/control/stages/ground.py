"""Agents that the reference has on the floor."""

from bpe_formation.core.health import State
from bpe_formation.core.room import UP
from bpe_formation.core.segment import FlightMode
from bpe_formation.core.units import Bools

from ..step import Context, Step
from .stage import Stage

_NEAR = 0.3  # m, within which the floor may stop a vehicle whose height has drifted
_ON = 1e-3  # m


class Ground(Stage):
    """A landed agent commands nothing. One that was left out of a plan in the air hovers."""

    def __init__(self, context: Context, floor: float) -> None:
        super().__init__(context)
        self._floor = floor
        self._landed: Bools | None = None

    def apply(self, step: Step) -> None:
        self._landed = self._context.near_floor = None
        if step.modes is not None and step.command.shape[1] > UP:
            height = step.desired[0][0][:, UP] - self._floor
            self._context.near_floor = (step.modes != FlightMode.FORMATION) & (height < _NEAR)
            self._landed = (step.modes == FlightMode.LANDED) & (height < _ON)

    def finish(self, step: Step) -> None:
        if (landed := self._landed) is not None and step.commanding:
            step.states[(step.modes == FlightMode.LANDED) & ~landed] = State.REST
            step.states[landed] = State.LANDED
            self.output(step)

    def output(self, step: Step) -> None:
        if self._landed is not None:
            step.command = step.command * ~self._landed[:, None]
            step.yaw_rate = step.yaw_rate * ~self._landed
