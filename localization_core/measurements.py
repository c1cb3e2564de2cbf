"""Measurements that belong to no radio. Each radio package defines its own."""

from dataclasses import dataclass
from typing import Protocol

from localization_core.geometry import Pose2

MAX_TIME = 1e11
"""Seconds. Well past any date, but a date in milliseconds or nanoseconds is beyond it."""


class Measurement(Protocol):
    """A frozen record of something sensed at time `t`, in seconds."""

    @property
    def t(self) -> float:
        """When it was sensed."""


@dataclass(frozen=True)
class Odometry:
    """The pose of the base in the odometry frame."""

    t: float
    x: float
    y: float
    yaw: float

    @property
    def pose(self) -> Pose2:
        """The same without the time."""
        return Pose2(self.x, self.y, self.yaw)


@dataclass(frozen=True)
class Tick:
    """Time has reached `t`. Takes the place of odometry on a robot that has none."""

    t: float


TICK_RATE = 50
"""Ticks per second. They fall on `k / TICK_RATE` for whole k, live and in replay alike."""


@dataclass(frozen=True)
class InitialPose:
    """Somebody says where the robot is in the map. It applies when it arrives, whatever `t` says.

    A standard deviation of zero means "not stated", and a floor applies. `yaw` is None if unknown.
    """

    t: float
    x: float
    y: float
    yaw: float | None = None
    sigma_xy: float = 0.0
    sigma_yaw: float = 0.0
