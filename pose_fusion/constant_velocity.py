"""A robot without odometry: its velocity is a Gauss-Markov process (Bar-Shalom, Li and Kirubarajan, 6.2).

The velocity fades, so that without radio the estimate comes to rest and does not fly off.
"""

import math
from functools import lru_cache

import numpy as np

from localization_core.geometry import Array, Point
from localization_core.measurements import Measurement, Tick
from pose_fusion.motion import Move, Prediction

SPEED = 0.7
"""Spread of each horizontal velocity in m/s, unless the site gives `max_speed`."""
CLIMB = 0.5
"""Spread of the vertical velocity, as a share of the horizontal."""
VELOCITY_TAU = 5.0
"""Seconds for which a velocity lasts."""


class ConstantVelocity:
    """States after the pose: the velocity in the map. The heading is not estimated."""

    calibrates = ()
    unproven = 1.0

    def __init__(self, height: float | None, max_speed: float | None) -> None:
        self.free = (0, 1, 2) if height is None else (0, 1)
        self.height = height or 0.0
        self.wander = SPEED if max_speed is None else max_speed / 2
        self.sigmas = self.wander * np.array([1.0, 1.0, CLIMB if height is None else 0.0])
        self.pooling = np.zeros((7, 7))
        self.pooling[:, 4:6] = 0.5
        self._matrices = lru_cache(maxsize=64)(self._discretize)

    def leads(self, measurement: Measurement) -> bool:
        """See `Motion`."""
        return isinstance(measurement, Tick)

    def is_valid(self, sample: Measurement) -> bool:
        """See `Motion`. A tick has nothing but its time."""
        return isinstance(sample, Tick)

    def move(self, before: Measurement, sample: Measurement, _last: Move | None) -> Move:
        """See `Motion`."""
        return Move(sample.t - before.t)

    def predict(self, mean: Array, move: Move) -> Prediction:
        """See `Motion`."""
        jacobian, noise = self._matrices(round(move.dt, 4))
        return Prediction(jacobian.dot(mean), jacobian, noise, math.hypot(*mean[4:].tolist()) * move.dt)

    def velocity(self, mean: Array, _move: Move) -> Point:
        """See `Motion`. Without a heading the base frame is parallel to the map."""
        x, y, z = mean[4:7].tolist()
        return x, y, z

    def _discretize(self, dt: float) -> tuple[Array, Array]:
        tau, lost = VELOCITY_TAU, -math.expm1(-dt / VELOCITY_TAU)
        position, velocity = [0, 1, 2], [4, 5, 6]
        jacobian, noise, variance = np.eye(7), np.zeros((7, 7)), self.sigmas**2
        jacobian[position, velocity] = tau * lost
        jacobian[velocity, velocity] = 1 - lost
        noise[position, position] = variance * max(2 * tau * dt - tau**2 * lost * (2 + lost), 0.0)
        noise[position, velocity] = noise[velocity, position] = variance * tau * lost**2
        noise[velocity, velocity] = variance * lost * (2 - lost)
        return jacobian, noise
