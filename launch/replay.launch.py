"""The estimators on a bag, at its own pace, with no driver."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from localization_nodes import launching
from localization_nodes.node_list import nodes_for
from pose_fusion import load_site


def _start(context):
    bag, options = launching.path(context, "bag"), launching.options(context, drivers=False)
    player = launching.player(bag, options)
    site = launching.path(context, "site") if context.launch_configurations["site"] else bag / "site.yaml"
    return [*launching.actions(context, nodes_for(load_site(site), options)), player]


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="The bag to play."),
            DeclareLaunchArgument("site", default_value="", description="The site file; else BAG/site.yaml."),
            *launching.arguments(use_sim_time=True),
            OpaqueFunction(function=_start),
        ]
    )
