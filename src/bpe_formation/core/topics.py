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

# Under each agent's namespace, and also under the swarm's for the nodes on the ground.
STATUS = "status"
CALIBRATION = "calibration"  # from the estimator
TICK, STEP_ACK = "tick", "tock"  # of lock-step

# Under the swarm's namespace.
CLOCK = "clock"
MARKERS = "markers"
OBSERVATIONS = "observations"  # from all agents to the estimator
START, HOLD, RESUME, STOP = "start", "hold", "resume", "stop"

DIAGNOSTICS = "/diagnostics"

MOTION_TIME = "motion/time"  # the reference's last joint, if there is a schedule


def bearing(neighbour: str) -> str:
    """The topic of an agent's bearing of the agent that is named `neighbour`."""
    return f"{BEARINGS}/{neighbour}"


def command(double_integrator: bool) -> str:
    """The topic of an agent's command."""
    return CMD_ACCEL if double_integrator else CMD_VEL
