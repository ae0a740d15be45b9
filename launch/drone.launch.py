"""One drone's nodes: ros2 launch bpe_formation drone.launch.py agent:=a1 deployment:=lab.yaml"""

import os

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, LogInfo, OpaqueFunction

from bpe_formation.deploy.deployment.load import EXAMPLE, launched_deployment
from bpe_formation.deploy.network import deployed_environment
from bpe_formation.deploy.processes import describe_exit
from bpe_formation.deploy.supervisor import command_line


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("agent", description="This drone's name in the scenario."),
            DeclareLaunchArgument(
                "deployment", default_value=EXAMPLE, description="A file, or a shipped name."
            ),
            DeclareLaunchArgument(
                "use_sim_time", default_value="", description="By default as the deployment says."
            ),
            OpaqueFunction(function=drone_nodes),
        ]
    )


def drone_nodes(context):
    deployment = launched_deployment(context.launch_configurations)
    processes = deployment.processes_on(context.launch_configurations["agent"])
    running, losses = {process.label for process in processes}, []

    def action(process):
        # The others go on without it: in flight, the bridge must keep holding its vehicle.
        def on_exit(event, context):
            running.remove(process.label)
            if event.returncode and not context.is_shutdown:
                losses.append(describe_exit(process, event.returncode))
            if losses and not running:
                # The only way to make `ros2 launch` exit with status 1.
                raise RuntimeError("; ".join(losses))

        return ExecuteProcess(
            cmd=command_line(process),
            name=process.executable,
            additional_env=deployed_environment(os.environ),
            output="both",
            on_exit=on_exit,
        )

    source = LogInfo(msg=f"Flying {deployment.scenario_path} as {deployment.path} says")
    return [source, *map(action, processes)]
