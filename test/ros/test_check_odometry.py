"""`indoor-loc check` against a base on the real graph."""

import signal

import pytest

from localization_nodes import topics
from support.ros_sites import write_site

pytestmark = pytest.mark.ros


def check(graph, tmp_path, *flags):
    process = graph.indoor_loc("check", write_site(tmp_path), "--seconds", "3", *flags)
    return graph.wait_for_exit(process), graph.log(process)


def base(graph, ros, namespace=""):
    robot = ros.ParkedRobot(graph, namespace)
    robot.anchors, robot.odometry.child_frame_id = (), "base_link"
    return robot


def test_a_sound_base_in_a_namespace_passes(graph, ros, tmp_path):
    base(graph, ros, "/r1")
    status, text = check(graph, tmp_path, "--namespace", "r1")
    assert status == 0 and "odometry: /r1/odom comes at" in text and "clock: the odometry's stamps" in text


def test_a_wrong_topic_is_answered_with_the_right_one(graph, ros, tmp_path):
    base(graph, ros, "/r1")
    status, text = check(graph, tmp_path, "--odom-topic", "wheels")
    assert status == 2 and "/wheels has no publisher" in text and "for: /r1/odom." in text


def test_a_base_on_simulated_time_with_nan_and_another_frame_is_told_of_each(graph, ros, tmp_path):
    robot = base(graph, ros)
    robot.clock_offset, robot.odometry.header.frame_id = -1e6, "wheels"
    robot.odometry.pose.pose.position.x = float("nan")
    clock, tick = graph.node.advertise(topics.CLOCK), ros.message_class(topics.CLOCK)
    graph.node.every(0.05, lambda: clock.publish(tick(clock=robot.odometry.header.stamp)))
    status, text = check(graph, tmp_path)
    assert status == 2 and "add --use-sim-time" in text and "NaN" in text and "frame_id is 'wheels'" in text


def test_a_signal_ends_the_check_without_a_verdict(graph, tmp_path):
    process = graph.indoor_loc("check", write_site(tmp_path), "--seconds", "600")
    graph.wait_for("its node", lambda: "indoor_loc_check" in graph.node.get_node_names())
    process.send_signal(signal.SIGTERM)
    assert graph.wait_for_exit(process) == 130 and "odometry" not in graph.log(process)
