"""What a carried IMU measures, in its own frame."""

from dataclasses import dataclass

from localization_core.geometry import Point


@dataclass(frozen=True)
class Imu:
    """One sample of accelerometer and gyroscope."""

    t: float
    acceleration: Point
    """m/s^2 with gravity: at rest it points up."""
    rate: Point
    """rad/s."""
    field: Point | None = None
    """Microtesla."""


@dataclass(frozen=True)
class MagneticField:
    """The field in microtesla, where it does not come with the `Imu` sample. It has the same axes."""

    t: float
    field: Point
