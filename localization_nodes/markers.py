"""The shapes that RViz draws: anchors, tags, the ellipse, and a ray for each measurement."""

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from geometry_msgs.msg import Point as PointMessage
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from localization_core.geometry import Array, Point
from localization_core.observation import Source
from localization_nodes.messages import set_point, set_pose
from pose_fusion.results import Estimate
from rfid_localization.tag_map_file import MappedTag

ELLIPSE_SIGMAS = math.sqrt(-2 * math.log(0.05))
"""Half-axes of the ellipse that holds 95 % of a normal distribution in the plane."""

# Red, green, blue and alpha. The two verdicts differ also to those who confuse red and green.
_ANCHOR = (0.94, 0.89, 0.26, 1.0)
_LABEL = (1.0, 1.0, 1.0, 1.0)
_ELLIPSE = (0.8, 0.47, 0.65, 0.6)
_TAG = (0.9, 0.62, 0.0, 1.0)
_TAG_ELLIPSE = (0.9, 0.62, 0.0, 0.3)
_USED = (0.34, 0.71, 0.91, 0.6)
_REJECTED = (0.84, 0.37, 0.0, 1.0)

# Metres, chosen to be legible with a room in view.
_ANCHOR_SIZE = 0.25
_LABEL_HEIGHT = 0.35
_LINE_WIDTH = 0.02
_TAG_SIZE = 0.12

_DETAILED_TAGS = 200
"""Each costs two markers, and RViz slows down with thousands."""

_ID_DIGITS = 6
"""The tags of one roll differ at the end of their 24 digits."""


def anchors(frame: str, landmarks: Mapping[Source, Point]) -> Iterator[Marker]:
    """A cube and a label for each fixed device, of whatever radio."""
    cubes = _marker(frame, "anchors", Marker.CUBE_LIST, _ANCHOR)
    set_point(cubes.scale, _ANCHOR_SIZE, _ANCHOR_SIZE, _ANCHOR_SIZE)
    cubes.points = [_point(position) for position in landmarks.values()]
    yield cubes
    for index, (source, position) in enumerate(landmarks.items()):
        yield _label(frame, index, source.id, position, _LABEL_HEIGHT)


def tags(frame: str, mapped: Mapping[str, MappedTag]) -> Iterator[Marker]:
    """A dot for each tag, and for those found last also the 95 % ellipse and the end of the id."""
    dots = _marker(frame, "tags", Marker.SPHERE_LIST, _TAG)
    set_point(dots.scale, _TAG_SIZE, _TAG_SIZE, _TAG_SIZE)
    dots.points = [_point(tag.position) for tag in mapped.values()]
    yield dots
    for index, (name, tag) in enumerate(list(mapped.items())[-_DETAILED_TAGS:]):
        disc = _disc(frame, tag.position, tag.covariance, _TAG_ELLIPSE)
        disc.id = index
        yield disc
        yield _label(frame, index, name[-_ID_DIGITS:], tag.position, _TAG_SIZE)


def ellipse(frame: str, estimate: Estimate) -> Marker:
    """The 95 % ellipse, as a flat disc."""
    return _disc(frame, (estimate.x, estimate.y, estimate.z), estimate.covariance, _ELLIPSE)


def rays(frame: str, estimate: Estimate, targets: Iterable[Point], *, used: bool) -> Marker:
    """Lines from the robot to `targets`; with none, the order to remove the last ones."""
    lines = _marker(frame, "used" if used else "rejected", Marker.LINE_LIST, _USED if used else _REJECTED)
    lines.scale.x = _LINE_WIDTH if used else 2 * _LINE_WIDTH
    robot = _point((estimate.x, estimate.y, estimate.z))
    lines.points = [end for target in targets for end in (robot, _point(target))]
    lines.action = Marker.ADD if lines.points else Marker.DELETE
    return lines


def _disc(frame: str, centre: Point, covariance: Array, colour: tuple[float, ...]) -> Marker:
    variances, axes = np.linalg.eigh(covariance[:2, :2])
    minor, major = 2 * ELLIPSE_SIGMAS * np.sqrt(variances)
    disc = _marker(frame, "ellipse", Marker.CYLINDER, colour)
    set_pose(disc.pose, *centre, math.atan2(axes[1, 1], axes[0, 1]))
    set_point(disc.scale, major, minor, _LINE_WIDTH)
    return disc


def _label(frame: str, index: int, text: str, below: Point, height: float) -> Marker:
    label = _marker(frame, "labels", Marker.TEXT_VIEW_FACING, _LABEL)
    label.id, label.text, label.scale.z = index, text, height
    set_point(label.pose.position, below[0], below[1], below[2] + height)
    return label


def _marker(frame: str, group: str, shape: int, colour: tuple[float, ...]) -> Marker:
    """Left without a stamp, which tells RViz to use the newest transform."""
    marker = Marker(ns=group, type=shape, color=ColorRGBA(**dict(zip("rgba", colour, strict=True))))
    marker.header.frame_id = frame
    return marker


def _point(position: Point) -> PointMessage:
    point = PointMessage()
    set_point(point, *position)
    return point
