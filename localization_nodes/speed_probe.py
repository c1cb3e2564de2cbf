"""The ROS side of `indoor-loc bench speed`: a bare node to compare with, and the load for both."""

import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from nav_msgs.msg import Odometry as OdometryMessage
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from tf2_msgs.msg import TFMessage

from localization_core.errors import LocalizationError
from localization_core.measurements import Odometry
from localization_nodes import topics
from localization_nodes.base import BEST_EFFORT, LATCHED, RELIABLE, BaseNode, message_class
from localization_nodes.messages import TO_MESSAGE, set_pose, stamp_at
from localization_nodes.runner import run_node
from uwb_tdoa.measurements import RangeRound

Steps = Sequence[tuple[RangeRound, Odometry]]

PATIENCE = 60.0
"""Seconds to wait for a node, which may still be starting on a busy computer."""
LAST_ANSWER = 15.0
"""Seconds after which a pose is given up: the odometry may have been lost, or there may be no fix yet."""
BATCH = 8
"""Steps sent at once. Their rounds must not be further ahead of the odometry than the filter accepts."""


class BareNode:
    """The EKF node's topics and rates with no filter: it passes the odometry on, and reuses its messages."""

    def __init__(self, node: BaseNode) -> None:
        self._filtered, self._tf = node.advertise(topics.FILTERED), node.advertise(topics.TF)
        self._transform = TransformStamped(child_frame_id="odom")
        self._transforms = TFMessage(transforms=[self._transform])
        node.create_subscription(OdometryMessage, topics.ODOM.name, self._pass_on, BEST_EFFORT)
        for topic in (*topics.RADIOS["uwb"], topics.INITIAL_POSE):
            node.create_subscription(message_class(topic), topic.name, lambda _: None, BEST_EFFORT)
        poses, pose = node.advertise(topics.AMCL_POSE, LATCHED), PoseWithCovarianceStamped()
        node.every(0.2, lambda: poses.publish(pose))
        health, status = node.advertise(topics.DIAGNOSTICS), DiagnosticStatus(name="bare node")
        node.every(1.0, lambda: health.publish(DiagnosticArray(status=[status])))

    def _pass_on(self, message: Any) -> None:
        self._filtered.publish(message)
        self._transform.header = message.header
        self._tf.publish(self._transforms)


class _Robot:
    """The far end of one node's topics. A delay ends when the pose is published, so our waking adds none."""

    def __init__(self, node: BaseNode, namespace: str) -> None:
        self.namespace = namespace
        self.delays: list[float] = []
        self.sent: dict[tuple[int, int], int] = {}
        self.newest = (0, 0)
        self._message = OdometryMessage(child_frame_id="base_link")
        self._odometry, self._ranges = (
            node.advertise(topic._replace(name=f"{namespace}/{topic.name}"))
            for topic in (topics.ODOM, topics.UWB_RANGES)
        )
        name = f"{namespace}/{topics.FILTERED.name}"
        self._poses = node.create_subscription(OdometryMessage, name, self._on_pose, RELIABLE)

    def is_connected(self) -> bool:
        counts = self._odometry.get_subscription_count(), self._ranges.get_subscription_count()
        return all(counts) and bool(self._poses.get_publisher_count())

    def send(self, measurement: RangeRound | Odometry, epoch: float) -> None:
        stamp = stamp_at(epoch + measurement.t)
        if isinstance(measurement, RangeRound):
            message = TO_MESSAGE[RangeRound][1](measurement)
            message.header.stamp = stamp
            self._ranges.publish(message)
        else:
            self._message.header.stamp = stamp
            set_pose(self._message.pose.pose, measurement.x, measurement.y, 0.0, measurement.yaw)
            self.newest = stamp.sec, stamp.nanosec
            self.sent[self.newest] = time.time_ns()
            self._odometry.publish(self._message)

    def _on_pose(self, message: Any, info: Mapping[str, int]) -> None:
        stamp = message.header.stamp
        if sent := self.sent.pop((stamp.sec, stamp.nanosec), None):
            self.delays.append((info["source_timestamp"] - sent) * 1e-9)


class Load:
    """Sends the same drive to a node in each of `namespaces`, which are by name."""

    def __init__(self, node: BaseNode, namespaces: Mapping[str, str]) -> None:
        self._executor = SingleThreadedExecutor()  # it tells a callback when a message was published
        self._executor.add_node(node)
        self._robots = {name: _Robot(node, namespace) for name, namespace in namespaces.items()}
        if not self._wait(lambda: all(robot.is_connected() for robot in self._robots.values()), PATIENCE):
            raise LocalizationError(f"the nodes did not come up within {PATIENCE:g} s")
        self._epoch = node.now()

    def in_real_time(self, steps: Steps) -> dict[str, list[float]]:
        """Seconds from each odometry message to its pose. The nodes get theirs in turn, not at once."""
        first, period = steps[0][0].t, steps[1][0].t - steps[0][0].t
        schedule = [
            (measurement.t - first + period * i / len(self._robots), robot, measurement)
            for i, robot in enumerate(self._robots.values())
            for step in steps
            for measurement in step
        ]
        start = time.monotonic()
        for due, robot, measurement in sorted(schedule, key=lambda entry: entry[0]):
            self._wait(lambda: False, start + due - time.monotonic())
            robot.send(measurement, self._epoch)
        self._wait(self._all_answered, LAST_ANSWER)
        return self._collect()

    def at_full_speed(self, steps: Steps) -> int:
        """Send as fast as the poses come back, and count those."""
        for first in range(0, len(steps), BATCH):
            rounds, odometry = zip(*steps[first : first + BATCH], strict=True)
            for robot in self._robots.values():
                robot.sent.clear()
                for measurement in (*rounds, *odometry):
                    robot.send(measurement, self._epoch)
            self._wait(self._all_answered, LAST_ANSWER)
        return sum(map(len, self._collect().values()))

    def _all_answered(self) -> bool:
        return all(robot.newest not in robot.sent for robot in self._robots.values())

    def _collect(self) -> dict[str, list[float]]:
        delays = {}
        for name, robot in self._robots.items():
            if not robot.delays:
                raise LocalizationError(f"the node in {robot.namespace} gave no pose")
            delays[name], robot.delays, robot.sent = robot.delays, [], {}
        return delays

    def _wait(self, done: Callable[[], bool], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not done() and (left := deadline - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=min(left, 0.1))
        return done()


@contextmanager
def loading(namespaces: Mapping[str, str]) -> Iterator[Load]:
    """A load, once its nodes are listening."""
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        with closing(BaseNode("speed_load")) as node:
            yield Load(node, namespaces)
    finally:
        rclpy.shutdown()


def main() -> None:
    """Be the bare node: under `rclpy.spin` as is usual, or run the way our nodes are."""
    if "--same-executor" in sys.argv:
        run_node("bare_node", BareNode)
    rclpy.init()
    node = BaseNode("bare_node")
    BareNode(node)
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main()
