"""The interface that every stage of the controller follows."""

from collections.abc import Sequence
from typing import Any, ClassVar

from ..step import Context, Step


class Stage:
    """One part of the controller, for all of its agents at once. Override what is needed."""

    reads: ClassVar[type | None] = None  # the kind of measurement that `observe` is given
    also_sees: ClassVar[tuple[type, ...]] = ()  # and those that it is given if another reads them

    def __init__(self, context: Context) -> None:
        self._context = context

    def observe(self, now: int, measurement: Any) -> Any:
        """Take a measurement, and return it for the later stages, or None to drop it."""
        return measurement

    def apply(self, step: Step) -> None:
        """Change the step's command, mark the agents that lack an input, and raise alarms."""

    def finish(self, step: Step) -> None:
        """See the step as it left the last stage."""

    def output(self, step: Step) -> None:
        """Change the command on its way to the vehicle, in the reverse order of the stages."""

    def problems(self, now: int, neighbours: Sequence[str]) -> list[str]:
        """In words, what keeps the first agent from being ready, such as a missing input."""
        return []
