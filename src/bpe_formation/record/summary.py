"""What summary.json holds."""

from dataclasses import asdict, dataclass, field
from enum import Enum
from typing import Any

from bpe_formation import __version__

FORMAT_VERSION = 1
SIMULATOR_STOPPED = "bpe_simulator was told to stop"


class Outcome(str, Enum):
    RUNNING = "running"
    COMPLETED = "completed"
    STOPPED = "stopped"
    INTERRUPTED = "interrupted"
    COLLISION = "collision"
    DIVERGED = "diverged"
    NODE_LOST = "node_lost"
    LAW_FAILED = "law_failed"


FAILURES = (Outcome.COLLISION, Outcome.DIVERGED, Outcome.NODE_LOST, Outcome.LAW_FAILED)


@dataclass
class Summary:
    """Figures are None until the first step has been recorded."""

    version: int = FORMAT_VERSION
    package_version: str = __version__
    outcome: Outcome = Outcome.RUNNING
    reason: str = ""
    steps: int = 0
    time: float = 0.0
    loop_seconds: float = 0.0
    trace_every: int = 1
    shape_error: float | None = None
    position_error: float | None = None
    min_distance: float | None = None
    closest_pair: list[str] | None = None
    shape_error_history: list[list[float]] = field(default_factory=list)
    holds: list[dict[str, Any]] = field(default_factory=list)
    size: float | None = None
    drift: float | None = None
    warnings: list[str] = field(default_factory=list)
    wall_distance: float | None = None
    calibration: dict[str, dict[str, Any]] | None = None
    unobservable: list[str] | None = None
    mission: list[dict[str, Any]] = field(default_factory=list)  # each `step`, `from` and `to`

    def to_data(self) -> dict[str, Any]:
        data = {**asdict(self), "outcome": self.outcome.value}
        if self.wall_distance is None:
            del data["wall_distance"]
        if self.calibration is None:
            del data["calibration"], data["unobservable"]
        if not self.mission:
            del data["mission"]
        return data
