"""Listening to the odometry for a while, for `indoor-loc check`. ROS is imported only by `listen`."""

import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from localization_core.measurements import Odometry
from localization_nodes import conversions, topics
from localization_nodes.message_fields import seconds as to_seconds
from localization_nodes.node_list import Options

_DISCOVERY = 5.0
"""Seconds that the first message may take even in a shorter check: DDS has to find its publisher."""

_SHORTEST_SAMPLE = 1.0
"""Seconds after the first message, to have a rate."""


class Arrival(NamedTuple):
    """One message, and what both clocks showed when it came. None means that `/clock` was silent so far."""

    odometry: Odometry
    frame: str
    child_frame: str
    wall_time: float
    sim_time: float | None


class Heard(NamedTuple):
    """What was on the graph."""

    arrivals: Sequence[Arrival]
    publishers: Sequence[str]
    """The message type of each publisher of the topic."""
    alternatives: Sequence[str]
    """Other topics on which odometry is published."""
    has_clock: bool
    ended: float
    """Wall time."""


def listen(options: Options, seconds: float, stopped: Callable[[], bool]) -> Heard:
    """Join the graph as a node of its own, which publishes nothing to the robot."""
    from localization_nodes.base import BEST_EFFORT, message_class
    from localization_nodes.runner import running, spin_until

    name = options.in_namespace(options.odom_topic)
    arrivals: list[Arrival] = []
    sim_time: float | None = None
    end = time.monotonic() + seconds

    def on_clock(message: Any) -> None:
        nonlocal sim_time
        sim_time = to_seconds(message.clock)

    def on_odometry(message: Any) -> None:
        frames = message.header.frame_id, message.child_frame_id
        arrivals.append(Arrival(conversions.odometry(message), *frames, time.time(), sim_time))

    with running("indoor_loc_check", []) as node:
        node.create_subscription(message_class(topics.CLOCK), topics.CLOCK.name, on_clock, BEST_EFFORT)
        node.create_subscription(message_class(topics.ODOM), name, on_odometry, BEST_EFFORT)
        patience = max(end, time.monotonic() + _DISCOVERY)
        spin_until(node, lambda: bool(arrivals) or stopped() or time.monotonic() > patience)
        if arrivals:
            end = max(end, time.monotonic() + _SHORTEST_SAMPLE)
            spin_until(node, lambda: stopped() or time.monotonic() > end)
        publishers = [info.topic_type for info in node.get_publishers_info_by_topic(name)]
        return Heard(arrivals, publishers, _alternatives(node, name), sim_time is not None, time.time())


def _alternatives(node: Any, name: str) -> list[str]:
    return [
        topic
        for topic, types in node.get_topic_names_and_types()
        if topics.ODOM.type in types and topic != name and node.count_publishers(topic)
    ]
