"""What an agent can report that brings the whole swarm to rest."""

from enum import IntEnum


class Alarm(IntEnum):
    NONE = 0
    NO_VELOCITY = 1
    BLIND = 2
    NO_NEARBY = 3
    RESTARTED = 4
    SHUT_DOWN = 5

    @property
    def text(self) -> str:
        """Follows the agent's name."""
        return _TEXTS[self]


_TEXTS = {
    Alarm.NONE: "",
    Alarm.NO_VELOCITY: "has no fresh velocity",
    Alarm.BLIND: "is blind",
    Alarm.NO_NEARBY: "cannot see what is nearby",
    Alarm.RESTARTED: "was restarted in flight",
    Alarm.SHUT_DOWN: "was shut down",
}
