"""The stand-alone fix as a process."""

import numpy as np
import pytest

from localization_core.findings import Level
from localization_nodes import topics
from support.ros_sites import ANTENNA_HEIGHT, HEX_IDS, write_site

pytestmark = pytest.mark.ros


def test_rounds_become_a_pose_with_covariance_and_too_few_anchors_a_reason(graph, ros, tmp_path):
    fixes, robot = graph.listen(topics.UWB_POSE), ros.ParkedRobot(graph)
    graph.indoor_loc("run", write_site(tmp_path), "--uwb-fix", "--no-ekf")
    graph.wait_for_status("uwb_fix_node: uwb fix", Level.OK)
    graph.wait_for_more(fixes, 1)
    assert ros.is_near(fixes, robot.position, 0.01) and fixes[-1].header.frame_id == "map"
    assert fixes[-1].pose.pose.position.z == ANTENNA_HEIGHT
    variances = np.diag(fixes[-1].pose.covariance.reshape(6, 6))
    assert np.all(variances > 0) and np.all(variances[:3] < 0.1) and np.all(variances[3:] > 100)

    robot.anchors = HEX_IDS[:1]
    graph.wait_for_status("uwb_fix_node: uwb fix", Level.WARN, "no fix")
    assert "ekf_node: pose" not in graph.statuses


def test_a_parameter_file_frees_the_height_and_turns_the_prefilter_on(graph, ros, tmp_path):
    fixes, robot = graph.listen(topics.UWB_POSE, "/r1"), ros.ParkedRobot(graph, "/r1")
    file = tmp_path / "params.yaml"
    file.write_text("/**/uwb_fix_node:\n  ros__parameters: {height: .nan, prefilter: true}\n")
    site = write_site(tmp_path / "a: #odd [name]", robot="{height: 1.5}")  # which the parameter overrules
    graph.indoor_loc("run", site, "--uwb-fix", "--no-ekf", "--namespace", "/r1", "--params-file", file)
    graph.wait_for_more(fixes, 30)
    assert fixes[-1].pose.pose.position.z == pytest.approx(ANTENNA_HEIGHT, abs=0.02)

    robot.position = (3.3, 2.0)
    graph.wait_for("the new place", lambda: ros.is_near(fixes, robot.position, 0.1))
    assert sum(3.02 < ros.pose_of(fix).x < 3.2 for fix in fixes) >= 3  # it crept there
