"""What agents and the reference node say of themselves, as the keys of a diagnostic message.

The keys are public. `stretch` holds a segment's stamp, and `leg` the time scaling.
"""

import json
from collections.abc import Hashable, Mapping
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any, cast

import numpy as np

from bpe_formation.core.calibration import KEYS, Calibration
from bpe_formation.core.health import Alarm
from bpe_formation.core.motion import Motion
from bpe_formation.core.time_scaling import TimeScaling
from bpe_formation.planning.plan import FlightPlan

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
    place: tuple[float, ...] | None = None  # where its reference comes to rest, once it has flown

    def values(self) -> dict[str, object]:
        values = {**vars(self), "alarm": self.alarm.name.lower()}
        if self.place is None:
            del values["place"]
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
    agents: int = 0  # how many there are
    step: str = ""  # of a mission or an operator, that is being flown
    refused: tuple[str, ...] = ()  # why steps of this flight were left out
    plan: str = ""  # the `FlightPlan`, if the motion is not flown as it is

    def values(self) -> dict[str, object]:
        values = {**asdict(self), "state": self.state.value}
        if not self.plan:
            del values["step"], values["refused"], values["plan"]
        return {"leg" if key == "scaling" else key: value for key, value in values.items()}

    def plan_of(self, motion: Motion) -> FlightPlan | None:
        """What the `scaling` scales, if that is not the scenario's own `motion`."""
        return _read_plan(cast(Hashable, motion), self.plan) if self.plan else None


@lru_cache(maxsize=4)
def _read_plan(motion: Motion, text: str) -> FlightPlan:
    return FlightPlan.from_json(motion, text)


def point_in(values: Mapping[str, str], key: str) -> tuple[float, ...] | None:
    """The finite coordinates under a key of a status, if there are such."""
    try:
        point = tuple(map(float, json.loads(values[key])))
    except (KeyError, TypeError, ValueError):
        return None
    return point if np.isfinite(point).all() else None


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
            point_in(v, "place"),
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
            int(v.get("agents", 0)),
            v.get("step", ""),
            tuple(json.loads(v.get("refused", "[]"))),
            v.get("plan", ""),
        )
    except (KeyError, TypeError, ValueError):
        return None
