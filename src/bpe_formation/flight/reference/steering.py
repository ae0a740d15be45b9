"""Moving the formation's centre at short notice, towards a goal or at a driver's velocity.

A move is sent in pieces, one with each offer. An agent that is cut off then differs from the others
by one piece at most, and a move that nobody keeps up ends by itself.
"""

from collections.abc import Callable
from dataclasses import replace

from bpe_formation.core.rows import norm
from bpe_formation.core.units import Floats
from bpe_formation.planning import formation
from bpe_formation.planning.limits import Limits
from bpe_formation.planning.plan import FlightPlan, Period

PIECE = 0.5  # s of cruise at most, and how long a driver's velocity lasts
_SHORTEST = 0.05  # s
DRIVING = "drive"


class Steering:
    """`left` is for how many more seconds of tau the centre is to move."""

    def __init__(self, limits: Callable[[], Limits]) -> None:
        self.left, self.text = 0.0, ""
        self._limits, self._until = limits, 0.0
        self._velocity: Floats | None = None

    def go_to(self, plan: FlightPlan, earliest: float, goal: Floats, text: str) -> None:
        """Raises a `Refusal` unless the whole way is sound."""
        begin = max(earliest, self._until)
        plan, seconds = formation.moving(self._limits(), plan, begin), 0.0
        if (whole := formation.go_to(self._limits(), plan, begin, goal)) is not plan:
            move = whole.changes[-1]
            self._velocity, seconds = move.amount / move.cruise, move.cruise
        self.left, self.text = seconds, text

    def drive(self, velocity: Floats) -> None:
        """A driver who asks for no motion leaves a goal alone."""
        if velocity.any() or self.text == DRIVING:
            self._velocity, self.left, self.text = velocity, PIECE * bool(velocity.any()), DRIVING

    def projected(self, plan: FlightPlan, earliest: float) -> FlightPlan:
        """With all that is left of the move."""
        return self._moved(plan, max(earliest, self._until), self.left) if self.left else plan

    def piece(self, plan: FlightPlan, earliest: float) -> FlightPlan:
        """With the next piece, if one is due. A `Refusal` ends the move."""
        begin = max(earliest, self._until)
        if not self.left or earliest + PIECE - begin < _SHORTEST:
            return plan
        seconds, left = min(earliest + PIECE - begin, self.left), self.left
        self.left = 0.0
        plan = self._moved(plan, begin, seconds)
        self.left, self._until = left - seconds if left - seconds > 1e-6 else 0.0, begin + seconds
        return replace(plan, periods=(*plan.periods, Period(begin, plan.end, self.text)))

    def _moved(self, plan: FlightPlan, begin: float, seconds: float) -> FlightPlan:
        limits, velocity = self._limits(), self._velocity
        assert velocity is not None
        plan = formation.moving(limits, plan, begin)
        if self.text == DRIVING:
            most = formation.spare_speed(limits, plan, begin)
            velocity = velocity * min(most / float(norm(velocity)), 1.0)
        return formation.shifted(limits, plan, begin, velocity * seconds, seconds)
