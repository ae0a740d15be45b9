"""Keeping an agent from learning the response of a vehicle that does not follow it."""

from collections import deque
from copy import deepcopy

from bpe_formation.core.units import NEVER, SECOND

from ..control.controller import Controller
from ..control.lag_estimator import LagEstimator

# An autopilot reports a takeover up to a second late. These reach 1.5 s back, or more.
_SPACING, _KEPT = SECOND // 2, 4


class Learning:
    def __init__(self, controller: Controller) -> None:
        self.controller = controller
        self._earlier: deque[LagEstimator] = deque(maxlen=_KEPT)
        self._saved = NEVER

    def update(self, now: int, *, obeyed: bool) -> None:
        """When the vehicle stops obeying, what was learned just before is undone as well."""
        self.controller.obeyed = obeyed
        compensation = self.controller.stages.compensation
        if compensation is None:
            return
        if obeyed and now - self._saved >= _SPACING:
            self._earlier.append(deepcopy(compensation.response))
            self._saved = now
        elif not obeyed and self._earlier:
            compensation.response = self._earlier[0]
            compensation.response.interrupt()
            self._earlier.clear()
            self._saved = NEVER
