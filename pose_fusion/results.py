"""What the localizer gives back."""

from dataclasses import dataclass
from typing import NamedTuple

from localization_core.geometry import Array, Point, Pose2
from localization_core.observation import Source


@dataclass(frozen=True, eq=False)
class Estimate:
    """The pose of the base in the map at time `t`."""

    t: float
    x: float
    y: float
    z: float
    yaw: float
    covariance: Array
    """(4, 4) over x, y, z, yaw. An unknown heading has the variance of a uniform one, about 3.3."""
    velocity: Point
    """Metres per second in the base frame."""
    map_from_odom: Pose2 | None
    """None on a robot without odometry."""


class Residual(NamedTuple):
    """How one row of a measurement compared with the prediction, and whether it was used."""

    t: float
    kind: str
    sources: tuple[Source, ...]
    value: float
    """Measured minus predicted, after calibration; NaN if no position could explain the row."""
    sigma: float
    """The spread that was expected of `value`."""
    used: bool


class Learnt(NamedTuple):
    """One quantity that the filter calibrated. Scales are errors: 0.02 means 2 % more than true."""

    name: str
    source: Source | None
    value: float
    sigma: float
    """NaN where none is estimated."""
    unit: str
