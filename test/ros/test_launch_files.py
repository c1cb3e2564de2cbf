"""The launch files under `ros2 launch`, which a sourced ROS 2 has and the wheels from PyPI lack."""

import os
import signal
from importlib.util import find_spec

import pytest

from localization_core.findings import Level
from localization_nodes.node_list import PACKAGE
from support.ros_sites import write_site

pytestmark = [pytest.mark.ros, pytest.mark.skipif(not find_spec("ros2launch"), reason="needs ros2 launch")]


def skip_if_installed(package):
    from ament_index_python.packages import get_packages_with_prefixes

    if package in get_packages_with_prefixes():
        pytest.skip(f"is about a ROS 2 without {package}")


def launch(graph, name, *arguments):
    return graph.python(
        "-c", "from ros2cli.cli import main; exit(main())", "launch", PACKAGE, name, *arguments
    )


def interrupt(graph, process):
    os.killpg(process.pid, signal.SIGINT)
    assert graph.wait_for_exit(process) == 0


def test_without_rviz_the_nodes_run_and_the_log_says_so(graph, tmp_path):
    skip_if_installed("rviz2")
    process = launch(graph, "localization.launch.py", f"site:={write_site(tmp_path)}", "rviz:=true")
    graph.wait_for_status("ekf_node: pose", Level.WARN, "no pose yet")
    interrupt(graph, process)
    assert "RViz is not installed" in graph.log(process)


@pytest.mark.parametrize("robot", ["{}", "{initial_pose: [3, 2, 0]}"])
def test_the_demos_driver_finds_its_port_at_once(graph, tmp_path, robot):
    process = launch(graph, "demo.launch.py", f"site:={write_site(tmp_path, 'type: dwm3001_uci', robot)}")
    graph.wait_for_status("uwb_node: uwb device", Level.OK)
    graph.wait_for_status("ekf_node: pose", Level.OK)
    assert "missing or unplugged" not in graph.log(process)
    interrupt(graph, process)


def test_a_replay_without_a_bag_player_starts_nothing_and_says_why(graph, tmp_path):
    skip_if_installed("ros2bag")
    process = launch(graph, "replay.launch.py", f"bag:={write_site(tmp_path).parent}")
    assert graph.wait_for_exit(process) == 1
    assert "Install the package rosbag2" in graph.log(process) and "ekf_node" not in graph.log(process)
