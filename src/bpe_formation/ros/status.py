"""The agents' and the swarm's status, as diagnostic messages."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from ..core.alarms import Alarm
from ..reference.conductor import Phase
from ..reference.leg import Leg
from ..reference.roster import AgentStatus
from .messages import to_time


@dataclass(frozen=True)
class SwarmStatus:
    state: Phase
    reason: str
    not_ready: str  # which agents are not ready, and why
    scenario_hash: str
    leg: Leg
    began: int  # when the swarm first left rest, in ns; -1 until that is set
    acknowledged: int  # the stamp of the newest stretch if every agent holds it, or else -1
    held: str = ""  # why the swarm is held or braking to a hold


def status_message(name: str, stamp: int, warn: bool, values: dict[str, object]) -> DiagnosticArray:
    status = DiagnosticStatus(
        level=DiagnosticStatus.WARN if warn else DiagnosticStatus.OK,
        name=name,
        message=f"{values['state']}: {values['reason']}",
        hardware_id=name,
        values=[
            KeyValue(key=key, value=value if isinstance(value, str) else json.dumps(value))
            for key, value in values.items()
        ],
    )
    message = DiagnosticArray(status=[status])
    message.header.stamp = to_time(stamp)
    return message


def status_values(message: DiagnosticArray) -> dict[str, str]:
    return {pair.key: pair.value for status in message.status[:1] for pair in status.values}


def from_agent_status(
    status: AgentStatus, name: str, stamp: int, drops: Mapping[str, int] | None = None
) -> DiagnosticArray:
    drops = drops or {}
    values = {**vars(status), "alarm": status.alarm.name.lower(), "dropped": sum(drops.values())}
    values.update({f"dropped.{cause}": count for cause, count in drops.items()})
    return status_message(name, stamp, not status.ready, values)


def to_agent_status(message: DiagnosticArray) -> AgentStatus | None:
    """None for a message that no agent wrote."""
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


def from_swarm_status(status: SwarmStatus, name: str, stamp: int) -> DiagnosticArray:
    values = {**asdict(status), "state": status.state.value}
    return status_message(name, stamp, bool(status.not_ready or status.held), values)


def to_swarm_status(message: DiagnosticArray) -> SwarmStatus | None:
    """None for a message that no reference node wrote."""
    v = status_values(message)
    try:
        return SwarmStatus(
            Phase(v["state"]),
            v["reason"],
            v["not_ready"],
            v["scenario_hash"],
            Leg(**json.loads(v["leg"])),
            int(v["began"]),
            int(v["acknowledged"]),
            v.get("held", ""),
        )
    except (KeyError, TypeError, ValueError):
        return None
