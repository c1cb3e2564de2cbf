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
    drivers = drivers_for(site, options)
    estimators = [spec for spec in nodes_for(site, options) if spec not in drivers]
    robot = launching.simulation(simulator_for(site, options), drivers)
    return [*robot, *launching.actions(context, estimators)]


def generate_launch_description():
    site = DeclareLaunchArgument("site", default_value="", description="A site file; else the built-in one.")
    return LaunchDescription([site, *launching.arguments(), OpaqueFunction(function=_start)])
