"""Where an agent's neighbours should be, for a node that overhears the agent's reference."""

from bpe_formation.core.measurements import MAX_AGE, DropCounter, untimely
from bpe_formation.core.segment import Segment
from bpe_formation.core.units import Floats
from bpe_formation.scenario.agents import joint_names
from bpe_formation.scenario.model import Scenario

from ..control.reference_receiver import ReferenceReceiver
from ..decoding import Trajectory


class DesiredOffsets:
    def __init__(self, scenario: Scenario, agent: int) -> None:
        self._scenario, self._joints = scenario, joint_names(scenario, agent)
        self._graph = scenario.graph.seen_by(agent)
        self.clear()

    def clear(self) -> None:
        # As in lock-step, it takes a segment that jumps. It is for the agent to refuse that.
        self._receiver = ReferenceReceiver(
            self._scenario, self._joints, DropCounter(), lockstep=True, rewound=False
        )
        self._segment: Segment | None = None

    def receive(self, now: int, message: Trajectory) -> None:
        if not untimely(now, message.stamp) and (segment := self._receiver.accept(now, message)):
            self._segment = self._segment.spliced(segment, MAX_AGE) if self._segment else segment

    def at(self, stamp: int) -> Floats | None:
        """(neighbours, d), in m from the agent. None until a reference has come."""
        return self._graph.offsets(self._segment.at(stamp)[0]) if self._segment else None

    @property
    def problem(self) -> str:
        return self._receiver.refusal or ("" if self._segment else "no reference")
