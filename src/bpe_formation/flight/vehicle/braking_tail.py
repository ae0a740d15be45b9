"""Flying the reference's last segment to rest, in place of an agent that has died."""

from bpe_formation.core.segment import Segment
from bpe_formation.core.units import NEVER, Floats


class BrakingTail:
    """v = v* + gain (p* + offset - p), where the offset is the one that the agent left behind.

    A swarm without a leader drifts as a whole, so p* alone is not the vehicle's place in it.
    """

    def __init__(self, gain: float) -> None:
        self._gain = gain
        self._offset: Floats | None = None
        self._commanded = NEVER

    @property
    def ready(self) -> bool:
        return self._offset is not None

    def track(self, segment: Segment, now: int, position: Floats, commanded: int) -> None:
        """While the agent is in command. `commanded` is the stamp of its newest command."""
        if commanded != self._commanded:
            self._offset, self._commanded = position - segment.at(now)[0, 0], commanded

    def release(self) -> None:
        self._offset = None

    def command(self, segment: Segment, now: int, position: Floats) -> Floats:
        desired, velocity = segment.at(now)[:, 0]
        return velocity + self._gain * (desired + self._offset - position)
