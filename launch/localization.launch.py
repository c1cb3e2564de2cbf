"""Localization on a robot: the EKF, and a driver for each device in the site file."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from localization_nodes import launching
from localization_nodes.node_list import nodes_for
from pose_fusion import load_site


def _start(context):
    site = load_site(launching.path(context, "site"))
    return launching.actions(context, nodes_for(site, launching.options(context)))


def generate_launch_description():
    site = DeclareLaunchArgument("site", description="The site file.")
    return LaunchDescription([site, *launching.arguments(), OpaqueFunction(function=_start)])
