"""The site file's `walker` section, which is optional."""

import math
from dataclasses import dataclass

from localization_core.geometry import Point
from localization_core.section import Section


@dataclass(frozen=True)
class WalkerSettings:
    """How the IMU is carried, and how the map lies."""

    forward: Point
    """A unit vector in the IMU's frame: the way the person walks."""
    north: float | None
    """The heading of magnetic north in the map; None if the compass is not to be used."""


def read_walker(section: Section) -> WalkerSettings:
    """The defaults are REP-103's: x forward, and a map with x east and y north."""
    section.allow("forward", "north", "compass")
    x, y, z = section.point("forward", (1.0, 0.0, 0.0))
    length = math.hypot(x, y, z)
    if not length:
        raise section.error(
            "forward", "has no direction", "give the IMU's axis that points ahead, like [1, 0, 0]"
        )
    north = section.number("north", math.pi / 2, low=-6.3, high=6.3)
    compass = section.flag("compass", default=True)
    return WalkerSettings((x / length, y / length, z / length), north if compass else None)
