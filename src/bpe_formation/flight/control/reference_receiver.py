"""Which of the reference's segments an agent takes, and what it has to say about them."""

from collections import deque
from collections.abc import Sequence

from bpe_formation.core.bearings import lengths
from bpe_formation.core.measurements import DropCounter
from bpe_formation.core.segment import FlightMode, Segment
from bpe_formation.core.units import NEVER, Floats
from bpe_formation.scenario.agents import start_lengths
from bpe_formation.scenario.model import Scenario

from ..decoding import Trajectory
from ..reference.coordinator import CLOCK_JUMPED, HORIZON, REFERENCE_SILENT
from ..reference.readiness import MAX_LEAD, REFUSED

_JUMPS = (
    "it jumps from the one held. After a lost link, that ends once the swarm is at rest. If the "
    "reference was restarted, call land, or takeoff to gather the swarm from where it is"
)
_NEAR = 0.5  # m


class ReferenceReceiver:
    """`rewound` says that the clock has jumped back, which voids what was in flight."""

    def __init__(
        self,
        scenario: Scenario,
        joints: Sequence[str],
        drops: DropCounter,
        *,
        lockstep: bool,
        rewound: bool,
    ) -> None:
        self.stamp = -1  # of the newest segment held
        self.joined_in_flight = False
        self.refusal = ""
        self.segment: Segment | None = None  # the newest
        self._stops: deque[Floats] = deque(maxlen=2)  # where it ends, and where the one before did
        self._first_go = -NEVER
        self._joints, self._drops = list(joints), drops
        self._lockstep, self._rewound = lockstep, rewound
        self._shortest_edge = float(start_lengths(scenario).min())
        self._dimension, self._patience = scenario.dimension, HORIZON + scenario.step_time(2)

    def accept(self, now: int, message: Trajectory) -> Segment | None:
        """The segment to follow, or None for a message that is a repeat or is dropped."""
        drops, stamp = self._drops, message.stamp
        if stamp <= self.stamp:
            drops.add("reference", "out_of_order", stamp < self.stamp)
        elif not self._lockstep and stamp > now + MAX_LEAD:
            drops.add("reference", "future_stamp")
        else:
            try:
                segment = self._checked(now, message)
            except ValueError as error:
                drops.add("reference", "refused")
                self.refusal = f"{REFUSED}: {error}"
            else:
                if self.stamp < 0 and not self._lockstep:
                    self.joined_in_flight = segment.flying(stamp)
                self.stamp, self.refusal, self._rewound = stamp, "", False
                if len(segment.times) > 1:
                    self._first_go = min(self._first_go, segment.go)
                elif now < self._first_go:
                    self._first_go = -NEVER  # That start was withdrawn.
                self.segment, stop = segment, segment.knots[-1, 0]
                if not (self._stops and _same(stop, self._stops[-1])):
                    self._stops.append(stop)
                return segment
        return None

    def place(self, now: int) -> Floats | None:
        """Where the reference leaves this agent at rest, if it has ever flown."""
        return self.segment.knots[-1, 0, 0] if self.segment and now > self._first_go else None

    def problem(self, now: int) -> str:
        if self.refusal or self.stamp < 0:
            return self.refusal or (CLOCK_JUMPED if self._rewound else "no reference")
        return REFERENCE_SILENT if now - self.stamp > self._patience else ""

    def _checked(self, now: int, message: Trajectory) -> Segment:
        if message.lasting_joints != self._joints:
            raise ValueError(f"its joints are not {', '.join(self._joints)}")
        segment, held = message.segment(self._dimension), self.segment
        if len(segment.times) > 1 and abs(segment.knots[-1, 1:]).max() > 1e-9:
            raise ValueError("it does not end at rest")
        if held and not self._lockstep and self._breaks_with(held, segment, now, message.stamp):
            # This agent may have flown an offer that was withdrawn. The swarm is then at the last.
            at_rest = now >= held.rest and len(segment.times) == 1
            if not (at_rest and _same(segment.knots[-1, 0], self._stops[0])):
                raise ValueError(_JUMPS)
        if self._rewound and segment.flying(message.stamp):
            raise ValueError(f"it is in flight, and {CLOCK_JUMPED}")
        return segment

    def _breaks_with(self, held: Segment, segment: Segment, now: int, stamp: int) -> bool:
        """An agent at rest may be planned for anew, from where the reference takes it to be."""
        t = max(now, segment.times[0])
        before, mode = _own_mode(held, t), _own_mode(segment, t)
        if mode == FlightMode.LANDED == before:
            return False
        if mode == FlightMode.FORMATION or now < held.rest:
            return jumps(held, segment, now, self._shortest_edge)
        if segment.go > stamp or before == FlightMode.LANDED or self.place(now) is None:
            return False
        # A restarted reference has the swarm on the floor, until it has heard where it is.
        return bool(lengths(segment.at(t)[0, 0] - held.at(t)[0, 0]) > _NEAR)


def _own_mode(segment: Segment, t: int) -> int:
    modes = segment.modes_at(t)
    return FlightMode.FORMATION if modes is None else int(modes[0])


def jumps(held: Segment, segment: Segment, now: int, length: float = 1.0) -> bool:
    """Whether one agent's new segment breaks with the one held, as a restarted reference's can.

    That is judged by the distance to its nearest neighbour, or with none by `length`, in m.
    """
    t = max(now, segment.times[0])
    before, after = held.at(t), segment.at(t)
    shortest = min(lengths(before[0, 1:] - before[0, 0]), default=length)
    position, velocity = lengths(after - before).max(axis=1) / shortest
    # At rest the law can make up for as much as the paper's safe set allows.
    return velocity > 0.05 or position > (0.05 if held.flying(t) else 0.5)


def _same(first: Floats, second: Floats) -> bool:
    return bool(lengths(first - second).max() < 1e-6)
