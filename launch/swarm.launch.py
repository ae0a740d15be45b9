"""A simulated swarm: ros2 launch bpe_formation swarm.launch.py scenario:=cube"""

import os
import tempfile
from contextlib import ExitStack
from pathlib import Path

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    ExecuteProcess,
    LogInfo,
    OpaqueFunction,
    Shutdown,
)
from launch.events import matches_action
from launch.events.process import ShutdownProcess
from launch_ros.actions import Node

from bpe_formation import InputError, load_scenario, options
from bpe_formation.deploy import tools
from bpe_formation.deploy.processes import Swarm, SwarmOptions, describe_exit
from bpe_formation.deploy.supervisor import parameter_arguments

# name: (default, how to read it, description)
ARGUMENTS = {
    "scenario": ("cube", str, "A scenario file, or a shipped name."),
    "namespace": ("", str, "The swarm's namespace."),
    "lockstep": ("true", options.switch, "false: run free on the ROS clock, until Ctrl-C."),
    "speed": ("1", options.speed, "In lock-step: simulated seconds a second at most, or max."),
    "autostart": ("true", options.switch, "false: wait for the start service."),
    "steerable": ("false", options.switch, "true: follow goal_pose, cmd_vel and scale."),
    "play": ("both", options.role, "What the simulator plays: both, vehicles or sensors."),
    "agents_per_process": ("", options.count, "By default 1, and more beyond 24 agents."),
    "out": ("", Path, "The run's folder. By default a new one in runs/."),
    "overwrite": ("false", options.switch, "true: replace an earlier run in that folder."),
    "trace_every": ("", options.count, "Write one step in this many to the trace."),
    "observer": ("false", options.switch, "true: also run each agent's observer."),
    "use_sim_time": ("false", options.switch, "With lockstep:=false: follow an outside /clock."),
    "frame_id": ("map", options.frame, "The name of the world frame."),
    "visualizer": ("false", options.switch, "true: also publish markers and TF."),
    "rviz": ("false", options.switch, "true: also open rviz2 on those markers."),
    "record": ("false", options.switch, "true: record with rosbag2, to bag/ in the run's folder."),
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
    chosen = SwarmOptions(**values)
    if chosen.rviz:
        tools.require_rviz(os.environ)
    if chosen.record:
        tools.require_rosbag(os.environ)
        tools.refuse_to_lose_bag(chosen.out, chosen.overwrite)
    swarm = Swarm(scenario, chosen, os.environ)
    where = LogInfo(msg=f"The run is in {swarm.folder.path.absolute()}")
    return [where, *Flight(scenario, chosen, swarm).running.values()]


class Flight:
    """The swarm's processes as actions, and what else ends when one of them does."""

    def __init__(self, scenario, chosen, swarm):
        self.swarm, self.lockstep = swarm, chosen.lockstep
        self.flying = {process.label for process in swarm.processes if not process.optional}
        self.loss = self.bag_failure = self.write_failure = ""
        self.running, self.statuses, self.concluded = {}, [], False
        self.leftovers = ExitStack()
        if chosen.rviz or chosen.record:
            self.add_tools(scenario, chosen)
        for process in swarm.processes:
            self.add_node(process)

    def add_tools(self, scenario, chosen):
        folder = tempfile.TemporaryDirectory(prefix="bpe_formation_")
        scratch, namespace = Path(self.leftovers.enter_context(folder)), self.swarm.namespace
        if chosen.rviz:
            simulated = chosen.use_sim_time and not chosen.lockstep
            command = tools.rviz_command(scenario, namespace, chosen.frame_id, simulated, scratch)
            self.add_tool("rviz2", command)
        if chosen.record:
            topics = tools.recorded_topics(scenario, namespace, chosen.lockstep)
            bag = self.swarm.folder.path.absolute() / tools.BAG
            command = tools.record_command(topics, bag, chosen.lockstep, scratch, os.environ)
            # It has a cache to write out. Its line for every topic goes to the log only.
            self.add_tool("rosbag2", command, output="own_log", sigterm_timeout="30")

    def add_tool(self, name, command, output="screen", **more):
        def on_exit(event, context):
            if name == "rosbag2" and self.flying and not context.is_shutdown:
                self.bag_failure = (
                    f"the recording is incomplete: rosbag2 exited early, with status "
                    f"{event.returncode}. Its output is in the launch's log folder."
                )
            return self.after(name, context)

        self.running[name] = ExecuteProcess(
            cmd=command, name=name, output=output, on_exit=on_exit, **more
        )

    def add_node(self, process):
        def on_exit(event, context):
            # In lock-step the nodes end together by themselves, unless one dies. On the clock the
            # swarm outlives any node but its world.
            needed = (
                not process.optional if self.lockstep else process.executable == "bpe_simulator"
            )
            failed = event.returncode != 0 and needed and not context.is_shutdown
            if failed and not self.loss:
                self.loss = describe_exit(process, event.returncode)
            self.statuses.append(event.returncode)
            return self.after(process.label, context)

        python, *arguments = process.command
        self.running[process.label] = Node(
            executable=python,
            arguments=arguments,
            exec_name=process.executable,
            namespace=process.namespace,
            # Not `parameters`: in the file that launch writes, ROS takes 1e3 for a number.
            ros_arguments=parameter_arguments(process),
            additional_env=self.swarm.added_environment,
            output="screen",
            on_exit=on_exit,
        )

    def conclude(self):
        """Once nothing writes to the run's folder any more."""
        self.concluded = True
        try:
            self.swarm.conclude(self.loss, self.statuses)
        except InputError as error:
            self.write_failure = str(error)

    def after(self, label, context):
        """What to do now that this process has ended."""
        del self.running[label]
        self.flying.discard(label)
        if not (self.flying or self.concluded or "rosbag2" in self.running):
            self.conclude()
        if not self.running:
            self.leftovers.close()
            loss = self.loss and (self.swarm.folder.read_summary()["reason"] or self.loss)
            if failure := self.write_failure or loss or self.bag_failure:
                # The only way to make `ros2 launch` exit with status 1.
                raise RuntimeError(failure)
        if context.is_shutdown or (self.flying and not self.loss):
            return None
        if self.loss and "rviz2" not in self.running:
            return Shutdown(reason=self.loss)
        # rviz2 stays open on the last picture, which is most wanted after a failure.
        if list(self.running) == ["rviz2"]:
            return LogInfo(msg="The flight is over. Close rviz2, or press Ctrl-C.")
        others = [action for name, action in self.running.items() if name != "rviz2"]
        return [EmitEvent(event=ShutdownProcess(process_matcher=matches_action(a))) for a in others]
