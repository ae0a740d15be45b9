"""What agents and the reference node say of themselves, as the keys of a diagnostic message.

The keys are public. `stretch` holds a segment's stamp, and `leg` the time scaling.
"""

import json
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from bpe_formation.core.calibration import KEYS, Calibration
from bpe_formation.core.health import Alarm
from bpe_formation.core.time_scaling import TimeScaling

from .calibration.findings import Findings
from .decoding import status_values
from .reference.coordinator import Phase


@dataclass(frozen=True)
class AgentStatus:
    state: str
    reason: str
    ready: bool
    scenario_hash: str
    segment: int  # the stamp of the newest segment held, in ns; -1 for none
    alarm: Alarm = Alarm.NONE

    def values(self) -> dict[str, object]:
        values = {**vars(self), "alarm": self.alarm.name.lower()}
        return {"stretch" if key == "segment" else key: value for key, value in values.items()}


@dataclass(frozen=True)
class SwarmStatus:
    state: Phase
    reason: str
    not_ready: str  # which agents are not ready, and why
    scenario_hash: str
    scaling: TimeScaling
    began: int  # when the swarm first left rest, in ns; -1 until that is set
    acknowledged: int  # the stamp of the newest segment if every agent holds it, or else -1
    held: str = ""  # why the swarm is held or braking to a hold

    def values(self) -> dict[str, object]:
        values = {**asdict(self), "state": self.state.value}
        return {"leg" if key == "scaling" else key: value for key, value in values.items()}


def to_agent_status(message: Any) -> AgentStatus | None:
    """From a DiagnosticArray; None for one that no agent wrote."""
    v = status_values(message)
    try:
        # A status may leave the alarm out.
        alarm = v.get("alarm", "no_velocity" if v["state"] == "no_velocity" else "none")
        return AgentStatus(
            v["state"],
            v["reason"],
            v["ready"] == "true",
            v["scenario_hash"],
            int(v["stretch"]),
            Alarm[alarm.upper()],
        )
    except (KeyError, ValueError):
        return None


def to_calibration(message: Any, d: int) -> Calibration | None:
    """One drone's, from a DiagnosticArray; None for one that no estimator wrote."""
    try:
        with np.errstate(all="ignore"):
            return Calibration.of(
                [{key: json.loads(status_values(message)[key]) for key in KEYS}], d
            )
    except (KeyError, TypeError, ValueError):
        return None


def to_findings(message: Any) -> Findings | None:
    """From a DiagnosticArray; None for one that no estimator wrote."""
    try:
        return Findings(*(json.loads(status_values(message)[key]) for key in Findings._fields))
    except (KeyError, ValueError):
        return None


def to_swarm_status(message: Any) -> SwarmStatus | None:
    """From a DiagnosticArray; None for one that no reference node wrote."""
    v = status_values(message)
    try:
        return SwarmStatus(
            Phase(v["state"]),
            v["reason"],
            v["not_ready"],
            v["scenario_hash"],
            TimeScaling(**json.loads(v["leg"])),
            int(v["began"]),
            int(v["acknowledged"]),
            v.get("held", ""),
        )
    except (KeyError, TypeError, ValueError):
        return None
