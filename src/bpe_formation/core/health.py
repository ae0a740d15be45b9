"""What an agent can report that brings the whole swarm to rest."""

from enum import IntEnum


class Alarm(IntEnum):
    NONE = 0
    NO_VELOCITY = 1
    BLIND = 2
    NO_NEARBY = 3
    RESTARTED = 4
    SHUT_DOWN = 5
    NO_BRIDGE = 6
    NO_VEHICLE_DATA = 7
    NO_COMMANDS = 8
    DISARMED = 9
    TAKEN_OVER = 10
    OUTSIDE_FENCE = 11
    LAW_FAILED = 12
    BEARINGS_FROZEN = 13
    BEARINGS_SWAPPED = 14
    BEARINGS_JUMPED = 15
    BEARINGS_LATE = 16
    VELOCITY_FROZEN = 17
    VELOCITY_JUMPED = 18
    VELOCITY_DISAGREES = 19
    POSE_FROZEN = 20
    POSE_JUMPED = 21
    ATTITUDE_FROZEN = 22
    ATTITUDE_JUMPED = 23
    OUT_OF_SHAPE = 24
    DEAD = 25  # not an agent's own: the simulator tells the reference to ignore the agent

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
    Alarm.NO_BRIDGE: "has lost its bridge",
    Alarm.NO_VEHICLE_DATA: "has no fresh data from its vehicle",
    Alarm.NO_COMMANDS: "cannot command its vehicle",
    Alarm.DISARMED: "is disarmed",
    Alarm.TAKEN_OVER: "was taken over by its pilot",
    Alarm.OUTSIDE_FENCE: "is outside its geofence",
    Alarm.LAW_FAILED: "got no command from its law",
    Alarm.BEARINGS_FROZEN: "has frozen bearings",
    Alarm.BEARINGS_SWAPPED: "has swapped the bearings of two neighbours",
    Alarm.BEARINGS_JUMPED: "has bearings that jumped",
    Alarm.BEARINGS_LATE: "gets its bearings too late",
    Alarm.VELOCITY_FROZEN: "has a frozen velocity",
    Alarm.VELOCITY_JUMPED: "has a velocity that jumped or is out of range",
    Alarm.VELOCITY_DISAGREES: "has a velocity that is at odds with its commands",
    Alarm.POSE_FROZEN: "has a frozen pose",
    Alarm.POSE_JUMPED: "has a pose that jumped",
    Alarm.ATTITUDE_FROZEN: "has a frozen attitude",
    Alarm.ATTITUDE_JUMPED: "has an attitude that jumped",
    Alarm.OUT_OF_SHAPE: "sees the formation lose its shape",
    Alarm.DEAD: "did not acknowledge the reference",
}


class State(IntEnum):
    """Why an agent commands what it does."""

    REST = 0
    FLYING = 1
    DEGRADED = 2  # flying without one of its inputs or more
    NO_VELOCITY = 3  # a double integrator that cannot command
    AVOIDING = 4  # the command was changed to keep `safety_distance`
    LANDED = 5  # on the floor by plan, from touchdown until a second before it is lifted again


STATE_NAMES = [state.name.lower() for state in State]
