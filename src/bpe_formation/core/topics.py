"""The names of the package's topics and services. docs/ros.md gives their types."""

# Under each agent's namespace.
BEARINGS = "bearings"  # one topic for each neighbour below it
VELOCITY = "velocity"
POSE = "pose"
ATTITUDE = "attitude"
NEARBY = "nearby"
REFERENCE = "reference"
CMD_VEL, CMD_ACCEL = "cmd_vel", "cmd_accel"
VEHICLE = "vehicle"  # the bridge's status
ESTIMATE = "estimate"  # the observer's
ESTIMATED_POSE = "estimated_pose"  # the estimator's
BATTERY = "battery"
ENGAGE = "engage"
LEAVE, JOIN = "leave", "join"  # offered by the reference

# Under each agent's namespace, and also under the swarm's for the nodes on the ground.
STATUS = "status"
CALIBRATION = "calibration"  # from the estimator
TICK, STEP_ACK = "tick", "tock"  # of lock-step

# Under the swarm's namespace.
CLOCK = "clock"
MARKERS = "markers"
OBSERVATIONS = "observations"  # from all agents to the estimator
TAKEOFF, LAND = "takeoff", "land"
GOAL_POSE, SCALE = "goal_pose", "scale"  # with `cmd_vel`, for steering
STEER = "steer"  # what `send` calls in their place, to get an answer
START, HOLD, RESUME, STOP = "start", "hold", "resume", "stop"

DIAGNOSTICS = "/diagnostics"
REHEARSAL = "/rehearsal"  # the namespace of a swarm that is being rehearsed

MOTION_TIME = "motion/time"  # a further joint of the reference, if there is a schedule
MOTION_MODE = "motion/mode"  # its last joint, while any agent is out of the formation


def bearing(neighbour: str) -> str:
    """The topic of an agent's bearing of the agent that is named `neighbour`."""
    return f"{BEARINGS}/{neighbour}"


def command(double_integrator: bool) -> str:
    """The topic of an agent's command."""
    return CMD_ACCEL if double_integrator else CMD_VEL
