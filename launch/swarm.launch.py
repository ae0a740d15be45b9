"""A simulated swarm: ros2 launch bpe_formation swarm.launch.py scenario:=cube"""

import os
from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from bpe_formation import InputError, load_scenario, options
from bpe_formation.ros.processes import Swarm, SwarmOptions, describe_exit

# name: (default, how to read it, description)
ARGUMENTS = {
    "scenario": ("cube", str, "A scenario file, or a shipped name."),
    "namespace": ("", str, "The swarm's namespace."),
    "lockstep": ("true", options.switch, "false: run free on the ROS clock, until Ctrl-C."),
    "speed": ("1", options.speed, "In lock-step: simulated seconds a second at most, or max."),
    "autostart": ("true", options.switch, "false: wait for the start service."),
    "play": ("both", options.role, "What the simulator plays: both, vehicles or sensors."),
    "agents_per_process": ("", options.count, "By default 1, and more beyond 24 agents."),
    "out": ("", Path, "The run's folder. By default a new one in runs/."),
    "overwrite": ("false", options.switch, "true: replace an earlier run in that folder."),
    "trace_every": ("", options.count, "Write one step in this many to the trace."),
    "observer": ("false", options.switch, "true: also run each agent's observer."),
    "use_sim_time": ("false", options.switch, "With lockstep:=false: follow an outside /clock."),
}


def generate_launch_description():
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, _, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=swarm_nodes)])


def read_arguments(context):
    values = {}
    for name, (_, read, _) in ARGUMENTS.items():
        if text := context.launch_configurations[name]:
            try:
                values[name] = read(text)
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
    # The whole namespace, with that of a PushRosNamespace around this file.
    if not values.get("namespace", "").startswith("/"):
        outer = context.launch_configurations.get("ros_namespace", "")
        values["namespace"] = f"{outer}/{values.get('namespace', '')}"
    return values


def swarm_nodes(context):
    values = read_arguments(context)
    scenario = load_scenario(values.pop("scenario", ""))
    swarm_options = SwarmOptions(**values)
    swarm = Swarm(scenario, swarm_options, os.environ)
    running = list(swarm.processes)
    losses = []

    def on_exit(process, status, context):
        running.remove(process)
        # In lock-step the nodes end together by themselves, unless one dies. On the clock the
        # swarm outlives any node but its world.
        needed = swarm_options.lockstep or process.executable == "bpe_simulator"
        failed = status != 0 and needed and not context.is_shutdown
        if failed:
            losses.append(describe_exit(process, status))
        if not running:
            swarm.conclude(losses[0] if losses else "")
            if losses:
                # The only way to make `ros2 launch` exit with status 1.
                raise RuntimeError(swarm.folder.read_summary()["reason"] or losses[0])
        return Shutdown(reason=losses[0]) if failed else None

    def node(process):
        python, *arguments = process.command
        # Typed, or launch would read a path or a name as YAML.
        typed = {k: ParameterValue(v, value_type=type(v)) for k, v in process.parameters.items()}
        return Node(
            executable=python,
            arguments=arguments,
            exec_name=process.executable,
            namespace=process.namespace,
            parameters=[typed],
            additional_env=swarm.added_environment,
            output="screen",
            on_exit=lambda event, context: on_exit(process, event.returncode, context),
        )

    where = LogInfo(msg=f"The run is in {swarm.folder.path.absolute()}")
    return [where, *map(node, swarm.processes)]
