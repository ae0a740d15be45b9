"""Which of the reference's segments an agent takes, and what it has to say about them."""

from collections.abc import Sequence

from bpe_formation.flight.control.controller import Controller
from bpe_formation.flight.decoding import Trajectory
from bpe_formation.flight.reference.coordinator import CLOCK_JUMPED, HORIZON, REFERENCE_SILENT
from bpe_formation.flight.reference.readiness import MAX_LEAD
from bpe_formation.ros.node import SwarmNode

_JUMPS = (
    "it jumps from the one held. If the reference was restarted, bring the vehicles back to the "
    "start, and then restart the agents"
)


class ReferenceReceiver:
    """`rewound` says that the clock has jumped back, which voids what was in flight."""

    def __init__(
        self, node: SwarmNode, joints: Sequence[str], controller: Controller, *, rewound: bool
    ) -> None:
        self.stamp = -1  # of the newest segment held
        self.joined_in_flight = False
        self._node, self._joints, self._controller = node, joints, controller
        self._rewound = rewound
        self.refusal = ""
        self._patience = HORIZON + node.scenario.step_time(2)

    def take(self, message: Trajectory, now: int) -> None:
        node, drops = self._node, self._controller.drops
        stamp = message.stamp
        if stamp <= self.stamp:
            drops.add("reference", "out_of_order", stamp < self.stamp)
        elif not node.is_world_frame(message.frame_id):
            drops.add("reference", "wrong_frame")
        elif not node.lockstep and stamp > now + MAX_LEAD:
            drops.add("reference", "future_stamp")
        else:
            try:
                self._follow(message, stamp, now)
                self.stamp, self.refusal, self._rewound = stamp, "", False
            except ValueError as error:
                drops.add("reference", "refused")
                self.refusal = f"refused the reference: {error}"

    def problem(self, now: int) -> str:
        if self.refusal or self.stamp < 0:
            return self.refusal or (CLOCK_JUMPED if self._rewound else "no reference")
        return REFERENCE_SILENT if now - self.stamp > self._patience else ""

    def _follow(self, message: Trajectory, stamp: int, now: int) -> None:
        if message.joints != list(self._joints):
            raise ValueError(f"its joints are not {', '.join(self._joints)}")
        segment = message.segment(self._node.scenario.dimension)
        if len(segment.times) > 1 and abs(segment.knots[-1, 1:]).max() > 1e-9:
            raise ValueError("it does not end at rest")
        if not self._node.lockstep:
            if self._controller.would_jump(now, segment):
                raise ValueError(_JUMPS)
            if self._rewound and segment.flying(stamp):
                raise ValueError(f"it is in flight, and {CLOCK_JUMPED}")
            self.joined_in_flight |= self.stamp < 0 and segment.flying(stamp)
        self._controller.follow(segment)
