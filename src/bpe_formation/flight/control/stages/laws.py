"""The stages that turn corrections into a command: the paper's law, and a researcher's own."""

from typing import NamedTuple

from bpe_formation.core.custom_law import GuardedLaw, Knowledge
from bpe_formation.core.health import Alarm
from bpe_formation.core.laws import Gains, double_integrator_law, single_integrator_law
from bpe_formation.core.segment import FlightMode
from bpe_formation.core.units import Floats, Ints

from ..bearing_buffer import BearingBuffer
from ..step import Context, Step
from .stage import Stage


class PaperLaw(Stage):
    def __init__(self, context: Context, gains: Gains) -> None:
        super().__init__(context)
        self._gains = gains

    def apply(self, step: Step) -> None:
        kp, kd, error = self._gains.kp, self._gains.kd, self._context.velocity_error
        if self._context.double_integrator:
            acceleration = step.feed_forward
            step.command = double_integrator_law(step.correction, error, acceleration, kp=kp, kd=kd)
        else:
            step.command = single_integrator_law(step.correction, step.desired_velocity, kp=kp)


class Identities(NamedTuple):
    """Each arc's neighbour and each of the controller's agents, as numbers in `names`."""

    neighbours: Ints
    agents: Ints
    names: tuple[str, ...]


class CustomLaw(Stage):
    """Adds what the law commands beyond the terms that use no bearing. That fades in and out."""

    def __init__(
        self,
        context: Context,
        gains: Gains,
        bearings: BearingBuffer,
        law: GuardedLaw,
        who: Identities,
    ) -> None:
        super().__init__(context)
        self._gains, self._bearings, self._law, self._who = gains, bearings, law, who

    def apply(self, step: Step) -> None:
        if not step.flying:
            return
        kp, kd, error = self._gains.kp, self._gains.kd, self._context.velocity_error
        double = self._context.double_integrator
        velocity, acceleration = step.desired_velocity, step.desired_acceleration
        without_bearings = acceleration - kd * error if double else velocity
        arcs, bearings, offsets, corrections = self._bearings.newest(step.now, in_use=True)
        # Copies, since a law may write to what it is given.
        own = velocity.copy(), acceleration.copy(), error.copy() if double else None
        observers = self._bearings.observer[arcs]
        who = self._who.neighbours[arcs], self._who.agents.copy(), self._who.names
        known = Knowledge(
            observers, arcs, bearings, offsets, corrections, *own, kp, kd, step.dt, *who
        )
        command, failed = self._law.command(known, without_bearings)
        share: Floats | float = step.fade
        if step.modes is not None:
            in_formation = step.modes == FlightMode.FORMATION
            share, failed = step.fade * in_formation[:, None], failed & in_formation
        step.command = step.command + share * (command - without_bearings)
        step.degrade(failed)
        step.raise_alarm(failed, Alarm.LAW_FAILED)
