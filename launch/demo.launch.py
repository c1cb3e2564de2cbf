"""A simulated robot, with emulated devices, through the same nodes as a real one."""

import atexit
import shutil
import tempfile
from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from localization_core.site import parse_site
from localization_nodes import launching
from localization_nodes.node_list import drivers_for, nodes_for
from localization_tools.simulator import demo_site_text
from localization_tools.simulator.live import simulator_for, stage_site
from pose_fusion import load_site


def _start(context):
    given = context.launch_configurations["site"]
    site = load_site(launching.path(context, "site")) if given else parse_site(demo_site_text())
    folder = Path(tempfile.mkdtemp(prefix="indoor-loc-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    site, options = stage_site(site, folder / "site.yaml", folder), launching.options(context)
    specs = nodes_for(site, options)
    # The robot does not wait, and an EKF that is told its initial pose must hear it leave from there.
    later = drivers_for(site, options) if site.robot.initial_pose else specs
    at_once = launching.actions(context, (spec for spec in specs if spec not in later))
    return [*launching.simulation(simulator_for(site, options), later), *at_once]


def generate_launch_description():
    site = DeclareLaunchArgument("site", default_value="", description="A site file; else the built-in one.")
    return LaunchDescription([site, *launching.arguments(), OpaqueFunction(function=_start)])
