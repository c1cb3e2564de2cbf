"""One axis of a mount, and what passes between the motion logic and a back end."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from localization_core.section import Section

UNITS = {"pan": "rad", "tilt": "rad", "lift": "m", "spacing": "m"}
"""The axes that a mount may have. A rotor is a pan axis."""

AXIS_KEYS = ("limits", "continuous", "max_speed", "max_acceleration", "tolerance", "joint")

_DEFAULTS = {"rad": (1.0, 2.0, 0.02), "m": (0.1, 0.2, 0.002)}
"""Speed, acceleration and tolerance: gentle on an antenna and its cable, and met by a loaded hobby servo."""

_WIDEST = {"pan": 4 * math.tau, "tilt": math.pi, "lift": 10.0, "spacing": 10.0}
"""Limits beyond these were typed in degrees or millimetres."""

_FASTEST = 6.0
"""Per second. Under half a turn between samples half a second apart, so that turns can be counted."""


@dataclass(frozen=True)
class Axis:
    """An entry of `axes`, in radians or metres. A continuous axis has infinite limits."""

    name: str
    joint: str
    low: float
    high: float
    max_speed: float
    max_acceleration: float
    tolerance: float

    @property
    def continuous(self) -> bool:
        """Whether it may turn for ever."""
        return math.isinf(self.high)

    @property
    def unit(self) -> str:
        """Of its position."""
        return UNITS[self.name]

    def clamp(self, position: float) -> float:
        """The nearest position within the limits."""
        return min(max(position, self.low), self.high)

    def stopping_place(self, position: float, velocity: float) -> float:
        """Where braking ends: within the limits, or no further outside them than `position`."""
        place = position + velocity * abs(velocity) / (2 * self.max_acceleration)
        return min(max(place, min(self.low, position)), max(self.high, position))


class Sample(NamedTuple):
    """Where every axis was at `t`, by axis name. A continuous axis counts its turns."""

    t: float
    positions: Mapping[str, float]


class Target(NamedTuple):
    """Where an axis is to go, and how fast at most."""

    position: float
    speed: float


def read_axis(section: Section, name: str, mount: str) -> Axis:
    """Read the keys that every back end shares."""
    speed, acceleration, tolerance = _DEFAULTS[UNITS[name]]
    low, high = _read_limits(section, name)
    return Axis(
        name=name,
        joint=section.text("joint", f"{mount}_{name}"),
        low=low,
        high=high,
        max_speed=section.number("max_speed", speed, low=1e-3, high=_FASTEST),
        max_acceleration=section.number("max_acceleration", acceleration, low=1e-2, high=100.0),
        tolerance=section.number("tolerance", tolerance, low=1e-4, high=0.5),
    )


def _read_limits(section: Section, name: str) -> tuple[float, float]:
    if section.flag("continuous", default=False):
        if name != "pan":
            raise section.error(
                "continuous", "is only for the pan axis", "give 'limits: [low, high]' instead"
            )
        if "limits" in section:
            raise section.error("limits", "contradicts 'continuous: true'", "remove one of the two")
        return -math.inf, math.inf
    low, high = section.coordinates("limits", "low, high")
    if low >= high:
        raise section.error("limits", "leaves no room to move", "write the lower limit first")
    if max(-low, high) > _WIDEST[name]:
        problem = f"goes beyond {_WIDEST[name]:.4g} {UNITS[name]}"
        raise section.error("limits", problem, "write angles in radians and lengths in metres")
    return low, high
