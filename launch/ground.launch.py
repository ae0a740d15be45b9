"""The ground station: ros2 launch bpe_formation ground.launch.py deployment:=lab.yaml"""

import os
import tempfile
from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, LogInfo, OpaqueFunction

from bpe_formation import InputError, options
from bpe_formation.deploy import tools
from bpe_formation.deploy.deployment.load import EXAMPLE, launched_deployment
from bpe_formation.deploy.network import deployed_environment
from bpe_formation.deploy.supervisor import command_line
from bpe_formation.record.folder import RunFolder

# name: (default, description)
ARGUMENTS = {
    "deployment": (EXAMPLE, "A file, or a shipped name."),
    "use_sim_time": ("", "true: follow /clock. By default as the deployment says."),
    "steerable": ("false", "true: follow goal_pose, cmd_vel and scale."),
    "preflight": ("true", "Name what is wrong with the swarm, until nothing is."),
    "visualizer": ("false", "true: also publish markers and TF."),
    "rviz": ("false", "true: also open rviz2 on those markers."),
    "record": ("false", "true: record with rosbag2, to bag/ in the run's folder."),
    "out": ("", "With record:=true, the run's folder. By default a new one in runs/."),
}


def generate_launch_description():
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=ground_nodes)])


def ground_nodes(context):
    arguments = context.launch_configurations
    deployment = launched_deployment(arguments)
    scenario, namespace = deployment.scenario, deployment.namespace
    preflight, visualizer, rviz, record = (
        options.launch_switch(arguments, name)
        for name in ("preflight", "visualizer", "rviz", "record")
    )
    out = Path(text).expanduser() if (text := arguments["out"]) else None
    if out and not record:
        raise InputError("out is the folder of a recording. Add record:=true.")
    if rviz:
        tools.require_rviz(os.environ)
    if record:
        tools.require_rosbag(os.environ)
        # A real flight cannot be repeated, so its recording is never replaced.
        if out and out.is_dir() and any(out.iterdir()):
            raise InputError(f"{out} is not empty. Choose another folder.")

    processes = [
        deployment.on_ground(
            "bpe_reference", steerable=options.launch_switch(arguments, "steerable")
        )
    ]
    if scenario.calibrates:
        processes.append(deployment.on_ground("bpe_estimator"))
    if preflight:
        processes.append(deployment.preflight("max"))
    if visualizer or rviz:
        processes.append(deployment.on_ground("bpe_visualizer"))
    actions = [LogInfo(msg=f"Flying {deployment.scenario_path} as {deployment.path} says")]
    actions += map(node, processes)
    if rviz:
        scratch = tempfile.TemporaryDirectory(prefix="bpe_formation_")
        frame, folder = deployment.frame_id, Path(scratch.name)
        command = tools.rviz_command(scenario, namespace, frame, deployment.use_sim_time, folder)
        actions.append(
            ExecuteProcess(
                cmd=command, name="rviz2", output="screen", on_exit=lambda *_: scratch.cleanup()
            )
        )
    if record:
        run = RunFolder.create(out, scenario)
        topics = tools.recorded_topics(scenario, namespace, lockstep=False)
        command = tools.record_command(topics, run.bag.absolute(), False, run.path, os.environ)
        actions.append(LogInfo(msg=f"The recording is in {run.path.absolute()}"))
        # It has a cache to write out. Its line for every topic goes to the log only.
        actions.append(
            ExecuteProcess(
                cmd=command,
                name="rosbag2",
                output="own_log",
                sigterm_timeout="30",
                on_exit=lambda *_: run.release(),
            )
        )
    return actions


def node(process):
    """If the reference dies, the rest goes on: the drones then brake, which is worth recording."""
    return ExecuteProcess(
        cmd=command_line(process),
        name=process.executable,
        additional_env=deployed_environment(os.environ),
        output="both",
    )
