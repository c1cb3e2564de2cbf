"""The topics that only RViz needs. No message is built unless somebody subscribes."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from visualization_msgs.msg import MarkerArray

from localization_core.geometry import Point
from localization_core.observation import Source
from localization_nodes import markers, parameters, topics
from localization_nodes.base import LATCHED, BaseNode
from localization_nodes.messages import set_pose, stamp_at
from pose_fusion.results import Estimate, Residual

PATH_STEP = 0.1
"""Metres between the poses of the path, so that a robot at rest does not push its history out."""

PATH_PERIOD = 1.0
"""Seconds. The whole path is sent each time, which holds up the odometry for some milliseconds."""

RAY_AGE = 2.0
"""Seconds for which a measurement is drawn. The verdict on it is final only after one."""

_MAX_RESIDUALS = 1000
"""Rows kept for drawing: a second of the fastest radios."""


@dataclass(frozen=True)
class _Waypoint:
    estimate: Estimate
    frame: str

    @cached_property
    def message(self) -> PoseStamped:
        message, estimate = PoseStamped(), self.estimate
        message.header.frame_id, message.header.stamp = self.frame, stamp_at(estimate.t)
        set_pose(message.pose, estimate.x, estimate.y, estimate.z, estimate.yaw)
        return message


class Display:
    """Draws from `estimate` and `residuals`, which the node keeps up to date."""

    def __init__(self, node: BaseNode, frame: str, period: float) -> None:
        self.landmarks: Mapping[Source, Point] = {}
        self.estimate: Estimate | None = None
        self.residuals: deque[Residual] = deque(maxlen=_MAX_RESIDUALS)
        description = f"How many poses the path keeps; they are at least {PATH_STEP} m apart."
        poses = parameters.integer(node, "path_poses", 500, description, low=2, high=10_000)
        self._path: deque[_Waypoint] = deque(maxlen=poses)
        self._node, self._frame = node, frame
        self._anchors_sent = False
        self._anchor_publisher = node.advertise(topics.ANCHORS, LATCHED)
        self._marker_publisher = node.advertise(topics.MARKERS)
        self._path_publisher = node.advertise(topics.PATH)
        node.every(period, self._draw)
        node.every(PATH_PERIOD, self._draw_path)

    def _draw(self) -> None:
        if not self._node.is_active:
            return
        if not self._anchors_sent and self._anchor_publisher.get_subscription_count():
            self._anchors_sent = True
            anchors = list(markers.anchors(self._frame, self.landmarks))
            self._anchor_publisher.publish(MarkerArray(markers=anchors))
        if self.estimate is not None:
            self._extend_path(self.estimate)
            if self._marker_publisher.get_subscription_count():
                self._draw_markers(self.estimate)

    def _draw_markers(self, estimate: Estimate) -> None:
        verdicts = {
            source: residual.used
            for residual in self.residuals
            if abs(estimate.t - residual.t) < RAY_AGE
            for source in residual.sources
            if source in self.landmarks
        }
        shapes = [markers.ellipse(self._frame, estimate)]
        for used in (True, False):
            targets = (self.landmarks[source] for source, verdict in verdicts.items() if verdict == used)
            shapes.append(markers.rays(self._frame, estimate, targets, used=used))
        self._marker_publisher.publish(MarkerArray(markers=shapes))

    def _extend_path(self, estimate: Estimate) -> None:
        if self._path:
            last = self._path[-1].estimate
            if estimate.t < last.t:  # a bag has looped
                self._path.clear()
            elif math.dist((estimate.x, estimate.y, estimate.z), (last.x, last.y, last.z)) < PATH_STEP:
                return
        self._path.append(_Waypoint(estimate, self._frame))

    def _draw_path(self) -> None:
        if self._node.is_active and self._path and self._path_publisher.get_subscription_count():
            poses = [waypoint.message for waypoint in self._path]
            self._path_publisher.publish(Path(header=poses[-1].header, poses=poses))
