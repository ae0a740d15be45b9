"""A deployment in Gazebo: ros2 launch bpe_formation gazebo.launch.py deployment:=lab"""

import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown

from bpe_formation import options
from bpe_formation.deploy import tools
from bpe_formation.deploy.deployment.load import EXAMPLE, load_deployment
from bpe_formation.deploy.environment import child_environment, kept_local
from bpe_formation.deploy.rehearsal.gazebo import require_gazebo
from bpe_formation.deploy.rehearsal.plan import NAMESPACE
from bpe_formation.deploy.supervisor import command_line

# name: (default, description)
ARGUMENTS = {
    "deployment": (EXAMPLE, "A file, or a shipped name."),
    "gui": ("true", "false: fly without Gazebo's window."),
    "rviz": ("false", "true: also open rviz2 on the swarm's markers."),
    "gif": ("false", "true: film the flight."),
    "out": ("", "The run's folder. By default a new one in runs/."),
    "overwrite": ("false", "true: replace an earlier run in that folder."),
}


def generate_launch_description():
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=rehearsal)])


def rehearsal(context):
    """`rehearse` starts the nodes itself, since Gazebo's steps wait for them."""
    arguments = context.launch_configurations
    source, out = (arguments[name] for name in ("deployment", "out"))
    deployment = load_deployment(source)
    flags = [
        f"--{name}"
        for name in ("gui", "gif", "overwrite")
        if options.launch_switch(arguments, name)
    ]
    require_gazebo(os.environ, gui="--gui" in flags)
    command = [sys.executable, "-m", "bpe_formation", "rehearse", "--simulator", "gazebo", *flags]
    command += [f"--out={out}"] if out else []

    def on_exit(event, context):
        if event.returncode and not context.is_shutdown:
            # The only way to make `ros2 launch` exit with status 1.
            raise RuntimeError(f"the rehearsal ended with status {event.returncode}")
        return None if context.is_shutdown else Shutdown(reason="the rehearsal has passed")

    flight = ExecuteProcess(
        cmd=tools.tethered([*command, str(deployment.path.absolute())]),
        name="rehearse",
        additional_env={"PYTHONSAFEPATH": "1"},
        output="screen",
        sigterm_timeout="30",
        on_exit=on_exit,
    )
    return [flight, *(display(deployment) if options.launch_switch(arguments, "rviz") else [])]


def display(deployment):
    tools.require_rviz(os.environ)
    plan = replace(deployment, namespace=NAMESPACE, use_sim_time=True)
    scratch = tempfile.TemporaryDirectory(prefix="bpe_formation_")
    rviz = tools.rviz_command(plan.scenario, NAMESPACE, plan.frame_id, True, Path(scratch.name))
    shared = {"env": kept_local(os.environ) | child_environment(os.environ), "output": "screen"}
    visualizer = command_line(plan.on_ground("bpe_visualizer"))
    return [
        ExecuteProcess(cmd=visualizer, name="bpe_visualizer", **shared),
        ExecuteProcess(cmd=rviz, name="rviz2", on_exit=lambda *_: scratch.cleanup(), **shared),
    ]
