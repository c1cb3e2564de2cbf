"""From the positions of a mount's axes to the pose of what it carries."""

import math
from collections.abc import Mapping

from antenna_mount.pose import AntennaPose
from antenna_mount.settings import MountSettings
from localization_core.geometry import Pose2, wrap

HEAD = AntennaPose(0.0, 0.0)
"""The offset of the head itself."""


def antenna_pose(
    mount: MountSettings, positions: Mapping[str, float], offset: AntennaPose = HEAD
) -> AntennaPose:
    """In the base frame, an antenna fixed to the head at `offset`. `positions` are by axis name.

    The head is lifted, then panned, then tilted. Tilt rolls an antenna that looks sideways; that is left out.
    """
    tilt = positions.get("tilt", 0.0)
    forward, up = _tilted(offset.x, offset.z, tilt)
    yaw, pitch = offset.yaw, offset.pitch + tilt
    if offset.yaw and tilt:
        level = math.cos(offset.pitch)
        ahead, above = _tilted(level * math.cos(offset.yaw), -math.sin(offset.pitch), tilt)
        left = level * math.sin(offset.yaw)
        yaw, pitch = math.atan2(left, ahead), math.atan2(-above, math.hypot(ahead, left))
    x, y, z = mount.position
    planar = Pose2(x, y, mount.yaw + positions.get("pan", 0.0)).compose(Pose2(forward, offset.y, yaw))
    height = z + positions.get("lift", 0.0) + up
    spacing = positions.get("spacing", offset.spacing)
    return AntennaPose(planar.x, planar.y, height, planar.yaw, wrap(pitch), spacing)


def _tilted(forward: float, up: float, tilt: float) -> tuple[float, float]:
    cos, sin = math.cos(tilt), math.sin(tilt)
    return cos * forward + sin * up, cos * up - sin * forward
