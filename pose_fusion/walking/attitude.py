"""Which way is up in the IMU's frame, by a complementary filter. The heading is left to the EKF.

In plain floats, since it runs for every sample and NumPy is slow on three numbers.
"""

import math

from localization_core.geometry import Point

LEVELLING = 2.0
"""Seconds over which the accelerometer is averaged: a few strides, whose accelerations cancel."""
STEEP = 0.3
"""A direction whose horizontal part is shorter than this has no heading to speak of."""


class Attitude:
    """Gravity as a vector that the gyroscope turns and the accelerometer draws on."""

    def __init__(self, acceleration: Point) -> None:
        self._gravity = acceleration
        self.age = 0.0
        """Seconds of samples that it has seen."""
        self.strength = 0.0
        """The length of that vector, in the accelerometer's unit."""
        self.up: Point = (0.0, 0.0, 1.0)

    def add(self, dt: float, acceleration: Point, rate: Point) -> None:
        """Advance by one sample. At first it is a plain mean, which settles soonest."""
        self.age += dt
        gain = dt / min(self.age + dt, LEVELLING + dt)
        turn = _cross(self._gravity, rate)
        bend = _cross(turn, rate)  # without this second order the vector would grow in every turn
        turned = (g + dt * (a + dt / 2 * b) for g, a, b in zip(self._gravity, turn, bend, strict=True))
        x, y, z = (g + gain * (a - g) for g, a in zip(turned, acceleration, strict=True))
        self._gravity, self.strength = (x, y, z), math.hypot(x, y, z)
        if self.strength:
            self.up = x / self.strength, y / self.strength, z / self.strength

    def vertical(self, vector: Point) -> float:
        """Its upward part."""
        return _dot(vector, self.up)

    def level(self, vector: Point, forward: Point) -> tuple[float, float] | None:
        """Its horizontal part, ahead and to the left; None while `forward` points up or down."""
        left = _cross(self.up, forward)
        length = math.hypot(*left)
        if length < STEEP:
            return None
        return _dot(vector, _cross(left, self.up)) / length, _dot(vector, left) / length


def _dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _cross(a: Point, b: Point) -> Point:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
