"""Which of the reference's stretches an agent takes, and what it has to say about them."""

from collections.abc import Sequence

from ..core.controller import Controller
from ..reference.conductor import CLOCK_JUMPED, HORIZON, REFERENCE_SILENT
from ..reference.roster import MAX_LEAD
from .node import SwarmNode
from .plain import Trajectory

_JUMPS = (
    "it jumps from the one held. If the reference was restarted, bring the vehicles back to the "
    "start, and then restart the agents"
)


class Following:
    """`rewound` says that the clock has jumped back, which voids what was in flight."""

    def __init__(
        self, node: SwarmNode, joints: Sequence[str], controller: Controller, *, rewound: bool
    ) -> None:
        self.stamp = -1  # of the newest stretch held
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
        stretch = message.stretch(self._joints, self._node.scenario.dimension)
        if not self._node.lockstep:
            if self._controller.would_jump(now, stretch):
                raise ValueError(_JUMPS)
            if self._rewound and stretch.flying(stamp):
                raise ValueError(f"it is in flight, and {CLOCK_JUMPED}")
            self.joined_in_flight |= self.stamp < 0 and stretch.flying(stamp)
        self._controller.follow(stretch)
