"""The agents' own velocity, without which a double integrator cannot command."""

from collections.abc import Sequence

from bpe_formation.core.health import Alarm, State
from bpe_formation.core.measurements import Outages, VelocityMeasurement

from ..step import Context, Step
from .stage import Stage


class VelocityInput(Stage):
    reads = VelocityMeasurement

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._outages = Outages()

    def observe(self, now: int, measurement: VelocityMeasurement) -> VelocityMeasurement | None:
        context, (stamp, velocity) = self._context, measurement
        if not context.drops.admit("velocity", now, stamp, context.velocity_stamp, velocity):
            return None
        context.velocity, context.velocity_stamp = velocity, stamp
        context.velocity_error = velocity - context.desired(stamp)[1]
        return measurement

    def apply(self, step: Step) -> None:
        context = self._context
        if not context.lacks_velocity(step.now):
            return
        step.degrade(context.measured)
        if context.double_integrator:
            step.commanding, step.states[:] = False, State.NO_VELOCITY
            if self._outages.serious(step.now, context.velocity_stamp):
                step.raise_alarm(context.measured, Alarm.NO_VELOCITY)

    def problems(self, now: int, neighbours: Sequence[str]) -> list[str]:
        return ["no fresh velocity"] if self._context.lacks_velocity(now) else []
