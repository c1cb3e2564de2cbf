"""What the launch files share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch import Action, LaunchContext
from launch.actions import DeclareLaunchArgument, ExecuteProcess, LogInfo, RegisterEventHandler
from launch.event_handlers import OnProcessIO
from launch_ros.actions import Node

from localization_core.errors import InputError
from localization_nodes import topics
from localization_nodes.node_list import PACKAGE, SIMULATOR_READY, NodeSpec, Options, player_command


def arguments(*, use_sim_time: bool = False) -> list[DeclareLaunchArgument]:
    """The arguments that every launch file has."""
    texts = (
        ("namespace", "", "The robot's namespace."),
        ("odom_topic", topics.ODOM.name, "The topic of the wheel odometry."),
        ("params_file", "", "A ROS parameter file for the nodes."),
    )
    flags = (
        ("use_sim_time", use_sim_time, "Follow /clock."),
        ("rviz", False, "Start RViz."),
        ("ekf", True, "Start the EKF."),
        ("uwb_fix", False, "Publish a position from UWB alone, on uwb/pose."),
    )
    return [
        *(
            DeclareLaunchArgument(name, default_value=value, description=about)
            for name, value, about in texts
        ),
        *(
            DeclareLaunchArgument(
                name,
                default_value=str(value).lower(),
                description=about,
                choices=("true", "false", "True", "False"),
            )
            for name, value, about in flags
        ),
    ]


def path(context: LaunchContext, name: str) -> Path:
    """The value of an argument that names a file. A shell does not expand the `~` in `site:=~/site.yaml`."""
    return Path(context.launch_configurations[name]).expanduser()


def options(context: LaunchContext, *, drivers: bool = True) -> Options:
    """The values of `arguments`."""
    given = context.launch_configurations
    return Options(
        namespace=given["namespace"],
        use_sim_time=_flag(context, "use_sim_time"),
        odom_topic=given["odom_topic"],
        params_file=path(context, "params_file") if given["params_file"] else None,
        ekf=_flag(context, "ekf"),
        uwb_fix=_flag(context, "uwb_fix"),
        drivers=drivers,
    )


def actions(context: LaunchContext, specs: Iterable[NodeSpec]) -> list[Action]:
    """The nodes, and RViz if it was asked for."""
    nodes = [_node(spec) for spec in specs]
    return [*nodes, _rviz(options(context))] if _flag(context, "rviz") else nodes


def simulation(simulator: NodeSpec, later: Iterable[NodeSpec]) -> list[Action]:
    """The simulator, and once it is ready the nodes that would report its ports or topics as missing."""
    first, waiting = _node(simulator), [_node(spec) for spec in later]

    def on_output(event: Any) -> list[Action]:
        nonlocal waiting
        if SIMULATOR_READY.encode() not in event.text:
            return []
        due, waiting = waiting, []
        return due

    handler = OnProcessIO(target_action=first, on_stdout=on_output, on_stderr=on_output)
    return [RegisterEventHandler(handler), first]


def player(bag: Path, chosen: Options) -> Action:
    """Without a player the nodes would wait for ever, so that is refused."""
    command = player_command(bag, chosen)
    if not _is_installed("ros2bag"):
        remedy = "install the package rosbag2, or use 'indoor-loc replay', which needs no player"
        raise InputError("'ros2 bag play' is not installed", remedy)
    return ExecuteProcess(cmd=command, output="screen")


def _is_installed(package: str) -> bool:
    try:
        get_package_share_directory(package)
    except PackageNotFoundError:
        return False
    return True


def _flag(context: LaunchContext, name: str) -> bool:
    return bool(context.launch_configurations[name].lower() == "true")


def _node(spec: NodeSpec) -> Node:
    files = [] if spec.params_file is None else [str(spec.params_file)]
    return Node(
        package=PACKAGE,
        executable=spec.program.name,
        name=spec.name,
        namespace=spec.namespace or None,
        parameters=[*files, dict(spec.parameters)],
        remappings=list(spec.remappings.items()),
        output="screen",
    )


def _rviz(chosen: Options) -> Action:
    """The configuration's topics are relative, so one file serves every namespace."""
    if not _is_installed("rviz2"):
        return LogInfo(msg="RViz is not installed, so the nodes run without it. Install the package rviz2.")
    configuration = Path(get_package_share_directory(PACKAGE), "config", "localization.rviz")
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=chosen.namespace or None,
        arguments=["-d", str(configuration)],
        parameters=[{"use_sim_time": chosen.use_sim_time}],
        remappings=[("/tf", "tf"), ("/tf_static", "tf_static")],
    )
